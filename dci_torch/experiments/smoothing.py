"""What smoothing gains in accuracy, and costs in delay."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, check_count, check_list
from dci_torch.experiments.context import Context
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section


@dataclass(frozen=True)
class Smoothing:
    """What smoothing gains in accuracy, and costs in delay after a change of state."""

    lengths: Sequence[int] = (1, 3, 5, 10, 15, 20)
    seeds: int = 3

    def __post_init__(self) -> None:
        check_list("experiment.lengths", self.lengths, check_count)
        check_count("experiment.seeds", self.seeds)

    def __call__(self, context: Context) -> list[Section]:
        recordings, rows = context.runner.study.recordings, []
        if context.recipe.windows.trials:
            raise InputError(
                "experiment=smoothing has nothing to compare: trials are decided one by one. "
                "Leave windows.trials out."
            )
        if all(len({span.label for span in r.labels}) < 2 for r in recordings):
            raise InputError(
                "experiment=smoothing needs states that change within a recording. "
                "Try data=simulated."
            )
        for seed in context.seeds(self.seeds):
            for length in self.lengths:
                recipe = replace(context.method("robust", smoothing=length), seed=seed)
                (found,) = context.run(
                    f"smoothing {length}, seed {seed}",
                    recipe,
                    reuse=True,
                    extra=lambda result: {"delays": delays(result, recordings)},
                )
                seconds = found["delays"]
                scores = [found[name] for name in context.score_columns]
                rows.append([length, *scores, np.median(seconds), np.mean(seconds)])
            context.forget_votes()
        columns = ["smoothing", *context.score_columns, "median delay (s)", "mean delay (s)"]
        table = pd.DataFrame(rows, columns=columns).groupby("smoothing", as_index=False).mean()
        about = (
            "The delay runs from a change of state to the end of the first window that is given "
            "the new state. A state that is never recognised counts with its whole length."
        )
        figure = plot_curves(table.assign(model="robust"), "mean delay (s)", context.score, "model")
        return [
            Section(
                "Smoothing and delay",
                [about],
                table,
                context.score_columns,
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
