"""The robust rule: against its rivals as electrodes fail, part by part, and over time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from dci_torch.data.corrupt import KINDS, Corruption
from dci_torch.data.recording import Recording
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, check_choice, check_count, check_number
from dci_torch.experiments.lab import Lab, Outcome, check_list
from dci_torch.experiments.tangent import tangent_accuracies
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section


@dataclass(frozen=True)
class Robustness:
    """Accuracy against the share of failed channels. `duration` makes the failures pass."""

    shares: Sequence[float] = (0.0, 0.05, 0.15, 0.3, 0.5)
    kinds: Sequence[str] = ("noise",)
    duration: float | None = None
    seeds: int = 3

    def __post_init__(self) -> None:
        check_list("shares", self.shares, partial(check_number, most=1))
        check_list("kinds", self.kinds, partial(check_choice, choices=KINDS))
        check_count("experiment.seeds", self.seeds)

    def __call__(self, lab: Lab) -> list[Section]:
        cases = [(kind, float(share)) for kind in self.kinds for share in self.shares]
        rows, notes, rivals = [], [], {"tangent space": False, "tangent space, interpolated": True}
        if not find_spec("pyriemann"):
            notes.append("The tangent-space rivals are left out: they need the extra `riemann`.")
            rivals.clear()
        elif np.isnan(lab.runner.study.positions).any():
            notes.append("Interpolation is left out: it needs every channel's position.")
            rivals.popitem()
        for seed in lab.seeds(self.seeds):
            faults = [
                Corruption(k, share, duration=self.duration, seed=seed) if share else None
                for k, share in cases
            ]
            rows += self._own_methods(lab, faults, seed)
            lab.forget_votes()
            for method, repaired in rivals.items():
                measure = partial(tangent_accuracies, lab, faults, repaired)
                found = lab.remember(
                    f"{method}, seed {seed}", (lab.recipe, lab.split, faults), measure
                )
                rows += [row | {"method": method} for row in found]
        table = pd.DataFrame(rows)
        table[["failure", "share of channels failed"]] = [
            cases[index] for index in table.pop("case")
        ]
        table["share of channels failed"] = table["share of channels failed"].astype(float)
        table["votes"] = np.where(table["smoothing"] > 1, "smoothed", "unsmoothed")
        keys = ["failure", "method", "votes"]
        wide = table.pivot_table("accuracy", keys, "share of channels failed", sort=False)
        wide = wide.rename(columns="{:.0%} failed".format).rename_axis(columns=None)
        table["panel"] = table["failure"] + ", " + table["votes"]
        about = (
            f"The mean of {self.seeds} seeds. Failures are simulated, in the test recordings only. "
            f"Smoothed votes add up over {lab.smoothing} windows, for every method alike."
        )
        figure = plot_curves(table, "share of channels failed", "accuracy", "method", "panel")
        return [
            Section(
                "Accuracy as electrodes fail",
                [about, *notes],
                wide.reset_index(),
                list(wide),
                {"robustness": figure},
                "results",
            )
        ]

    def _own_methods(
        self, lab: Lab, faults: Sequence[Corruption | None], seed: int
    ) -> list[Outcome]:
        robust = lab.method("robust")
        size = len(robust.front_end(lab.runner.study).groups[0])
        # The fixed rivals get the robust rule's own features and groups.
        static = partial(
            lab.method,
            "static",
            "covariance" if robust.features == "auto" else robust.features,
            {"name": "grid", "size": size},
        )
        methods = {
            "robust": partial(lab.method, "robust"),
            "paper": partial(lab.method, "paper"),
            "best single group": partial(static, selector="forward", n_channels=1),
            "vote of all groups": partial(static, selector=None),
            "all-channel SVM": partial(
                lab.method,
                "static",
                "wavelet",
                "single",
                selector=None,
                fusion="concatenate",
                heads=["libsvm"],
            ),
        }
        rows = []
        for method, make in methods.items():
            for smoothing in sorted({lab.smoothing, 1}, reverse=True):
                title = f"{method}, smoothing {smoothing}, seed {seed}"
                recipe = replace(make(smoothing=smoothing), seed=seed)
                for case, found in enumerate(
                    lab.run(title, recipe, corruptions=faults, reuse=True)
                ):
                    rows.append(found | {"case": case, "method": method, "smoothing": smoothing})
        return rows


@dataclass(frozen=True)
class Ablation:
    """The robust rule without each of its five parts, on clean data and with `share` noisy."""

    share: float = 0.15
    seeds: int = 3

    def __post_init__(self) -> None:
        check_number("experiment.share", self.share, 0, 1)
        check_count("experiment.seeds", self.seeds)

    def __call__(self, lab: Lab) -> list[Section]:
        robust = partial(lab.method, "robust")
        variants = {
            "robust": robust(),
            "without covariance features": robust("wavelet"),
            "without out-of-fold competence": robust(out_of_fold=False),
            "without the novelty gate": robust(gate=None),
            "without top-n fusion": robust(top_n=1),
            "without smoothing": robust(smoothing=1),
            "paper": lab.method("paper"),
        }
        rows = []
        for seed in lab.seeds(self.seeds):
            faults = [None, Corruption("noise", self.share, seed=seed)]
            for name, recipe in variants.items():
                clean, failed = lab.run(
                    f"{name}, seed {seed}",
                    replace(recipe, seed=seed),
                    corruptions=faults,
                    reuse=True,
                )
                rows.append(
                    [name, clean["accuracy"], failed["accuracy"], clean["calibration error"]]
                )
            lab.forget_votes()
        columns = ["model", "clean", f"{self.share:.0%} failed", "calibration error"]
        table = (
            pd.DataFrame(rows, columns=columns).groupby("model", sort=False, as_index=False).mean()
        )
        about = f"The mean of {self.seeds} seeds. The calibration error is that on clean data."
        return [Section("The five parts", [about], table, columns, name="results")]


@dataclass(frozen=True)
class Smoothing:
    """What smoothing gains in accuracy, and costs in delay after a change of state."""

    lengths: Sequence[int] = (1, 3, 5, 10, 15, 20)
    seeds: int = 3

    def __post_init__(self) -> None:
        check_list("lengths", self.lengths, check_count)
        check_count("experiment.seeds", self.seeds)

    def __call__(self, lab: Lab) -> list[Section]:
        recordings, rows = lab.runner.study.recordings, []
        if all(len({span.label for span in r.labels}) < 2 for r in recordings):
            raise InputError(
                "experiment=smoothing needs states that change within a recording. "
                "Try data=simulated."
            )
        for seed in lab.seeds(self.seeds):
            for length in self.lengths:
                recipe = replace(lab.method("robust", smoothing=length), seed=seed)
                (found,) = lab.run(
                    f"smoothing {length}, seed {seed}",
                    recipe,
                    reuse=True,
                    extra=lambda result: {"delays": delays(result, recordings)},
                )
                seconds = found["delays"]
                rows.append([length, found["accuracy"], np.median(seconds), np.mean(seconds)])
            lab.forget_votes()
        columns = ["smoothing", "accuracy", "median delay (s)", "mean delay (s)"]
        table = pd.DataFrame(rows, columns=columns).groupby("smoothing", as_index=False).mean()
        about = (
            "The delay runs from a change of state to the end of the first window that is given "
            "the new state. A state that is never recognised counts with its whole length."
        )
        figure = plot_curves(table.assign(model="robust"), "mean delay (s)", "accuracy", "model")
        return [
            Section(
                "Smoothing and delay",
                [about],
                table,
                ["accuracy"],
                {"smoothing": figure},
                "results",
            )
        ]


def delays(result: Result, recordings: Sequence[Recording]) -> list[float]:
    """Seconds from each change of state until it is first recognised."""
    found = []
    for recording in recordings:
        table = result.table[result.table["recording"] == recording.name]
        for before, span in itertools.pairwise(sorted(recording.labels)):
            if span.label != before.label:
                ends = table["stop"][table["predicted"] == span.label]
                seen = ends[ends > span.start]
                found.append(float(min([span.stop, *seen[:1]]) - span.start))
    return found
