"""The default model against its rivals, as electrodes fail."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from dci_torch.data.simulation.corruption import KINDS, Corruption
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_list,
    check_number,
)
from dci_torch.experiments.ablation import Ablation as Ablation
from dci_torch.experiments.context import Context, Outcome
from dci_torch.experiments.interpolation import interpolating_rival
from dci_torch.experiments.rivals import Rival, TangentSVM
from dci_torch.experiments.smoothing import Smoothing as Smoothing
from dci_torch.experiments.smoothing import delays as delays
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section

METHODS = (
    *("robust", "paper", "best single group", "vote of all groups", "all-channel SVM"),
    *("tangent space", "tangent space, interpolated"),
)


@dataclass(frozen=True)
class Robustness:
    """Accuracy against the share of failed channels.

    `duration`, `training` and `table` are those of `Corruption`. `methods` narrows the comparison.
    """

    shares: Sequence[float] = (0.0, 0.05, 0.15, 0.3, 0.5)
    kinds: Sequence[str] = ("noise",)
    duration: float | None = None
    seeds: int = 3
    training: bool = False
    table: str | None = None
    methods: Sequence[str] | None = None
    unsmoothed: bool = True

    def __post_init__(self) -> None:
        check_list("experiment.shares", self.shares, partial(check_number, most=1))
        check_list("experiment.kinds", self.kinds, partial(check_choice, choices=KINDS))
        check_list(
            "experiment.methods", self.methods or METHODS, partial(check_choice, choices=METHODS)
        )
        check_count("experiment.seeds", self.seeds)
        for name in ("training", "unsmoothed"):
            check_flag(f"experiment.{name}", getattr(self, name))
        if "recorded" in self.kinds and self.table is None:
            raise InputError("The kind `recorded` needs real failures. Add experiment.table=FILE.")

    def __call__(self, context: Context) -> list[Section]:
        cases = [(kind, float(share)) for kind in self.kinds for share in self.shares]
        methods, notes = rivals(context)
        lengths = sorted(
            {context.smoothing, 1 if self.unsmoothed else context.smoothing}, reverse=True
        )
        rows = []
        for seed in context.seeds(self.seeds):
            fail = partial(
                Corruption,
                duration=self.duration,
                seed=seed,
                training=self.training,
                table=self.table,
            )
            faults = [fail(kind, share) if share else None for kind, share in cases]
            for method, smoothing in itertools.product(methods, lengths):
                if method in (self.methods or METHODS):
                    title = f"{method}, smoothing {smoothing}, seed {seed}"
                    recipe = replace(methods[method](smoothing=smoothing), seed=seed)
                    outcomes = context.run(title, recipe, corruptions=faults, reuse=True)
                    about = {"method": method, "smoothing": smoothing}
                    rows += [found | about | {"case": n} for n, found in enumerate(outcomes)]
            context.forget_votes()
        if not rows:
            raise InputError(f"experiment.methods leaves nothing to run. {' '.join(notes)}")
        return self._sections(rows, cases, context, notes)

    def _sections(
        self,
        rows: list[Outcome],
        cases: list[tuple[str, float]],
        context: Context,
        notes: list[str],
    ) -> list[Section]:
        table = pd.DataFrame(rows)
        table[["failure", "share of channels failed"]] = [
            cases[index] for index in table.pop("case")
        ]
        table["share of channels failed"] = table["share of channels failed"].astype(float)
        table["votes"] = np.where(table["smoothing"] > 1, "smoothed", "unsmoothed")
        keys = ["failure", "method", "votes"]
        wide = table.pivot_table(context.score, keys, "share of channels failed", sort=False)
        wide = wide.rename(columns="{:.0%} failed".format).rename_axis(columns=None)
        table["panel"] = table["failure"] + ", " + table["votes"]
        where = "training and test recordings" if self.training else "the test recordings only"
        about = (
            f"The mean of {self.seeds} seeds. Failures were put into {where}. "
            f"Smoothed votes add up over {context.smoothing} windows, for every method alike."
        )
        figure = plot_curves(table, "share of channels failed", context.score, "method", "panel")
        return [
            Section(
                f"{context.score.capitalize()} as electrodes fail",
                [about, *notes],
                wide.reset_index(),
                list(wide),
                {"robustness": figure},
                "results",
            )
        ]


def rivals(context: Context) -> tuple[dict[str, Callable[..., Recipe]], list[str]]:
    """Those of `METHODS` that can run, each given its `smoothing`, and notes on the others."""
    study = context.runner.study
    front = context.method("robust").front_end(study)
    # The fixed rivals get the default model's own bands and groups.
    grouped = partial(
        context.method, "static", front.features, {"name": "grid", "size": len(front.groups[0])}
    )
    joined = partial(
        context.method, "static", "wavelet", "single", selector=None, fusion="concatenate"
    )
    methods: dict[str, Callable[..., Recipe]] = {
        "robust": partial(context.method, "robust"),
        "paper": partial(context.method, "paper"),
        "best single group": partial(grouped, selector="forward", n_channels=1),
        "vote of all groups": partial(grouped, selector=None),
        "all-channel SVM": partial(joined, heads=["libsvm"]),
    }
    if not find_spec("pyriemann"):
        return methods, ["The tangent-space rivals are left out: they need the extra `riemann`."]
    methods["tangent space"] = partial(context.rival, Rival(TangentSVM()))
    if np.isnan(study.positions).any():
        return methods, ["Interpolation is left out: it needs every channel's position."]
    repairing = interpolating_rival(tuple(map(tuple, study.positions.tolist())))
    return methods | {"tangent space, interpolated": partial(context.rival, repairing)}, []
