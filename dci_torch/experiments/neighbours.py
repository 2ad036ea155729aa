"""Approximate neighbour search against exact search."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from torch import Tensor

from dci_torch.ensemble.pools import Grouping, Scaler, join_groups
from dci_torch.errors import check_choice
from dci_torch.experiments.context import Context, check_list
from dci_torch.neighbours import INDEXES, Bank, Search
from dci_torch.report.page import Section

_CANDIDATES = 30


@dataclass(frozen=True)
class Neighbours:
    """Recall and time on the first fold, and accuracy over all, for each back end."""

    backends: Sequence[str] = tuple(INDEXES)

    def __post_init__(self) -> None:
        check_list("backends", self.backends, partial(check_choice, choices=INDEXES))

    def __call__(self, context: Context) -> list[Section]:
        name = "paper" if context.recipe.name == "paper" else "robust"
        front = context.method(name).front_end(context.runner.study)
        features = context.runner.data(front).described["features"].to(context.runner.device)
        train, test = next(context.split(context.runner.study.windows))
        scaler = Scaler().fit(features[train])
        rows = Grouping.check(front.groups, features, front.feature.grouped).rows
        (points, valid), (queries, _) = (
            join_groups(scaler(features[part]), rows) for part in (train, test)
        )
        farthest = Bank(points, valid, Search("torch")).nearest(queries, _CANDIDATES)[0][..., -1:]
        table = []
        for backend in self.backends:
            measure = partial(_search, points, valid, queries, farthest, backend)
            search = context.remember(
                f"{backend}: search", (context.recipe, context.split), measure
            )
            (found,) = context.run(
                f"{backend}: accuracy", context.method(name, neighbours=backend), reuse=True
            )
            table.append({"neighbours": backend, "accuracy": found["accuracy"], **search})
        about = (
            f"model={name}, with {len(train):,} training and {len(test):,} test windows in the "
            f"first fold, and {len(rows)} groups. Recall is the share of the {_CANDIDATES} true "
            "nearest neighbours that were found."
        )
        return [
            Section(
                "Neighbour search",
                [about],
                pd.DataFrame(table),
                ["accuracy", "recall"],
                name="results",
            )
        ]


def _search(
    points: Tensor, valid: Tensor, queries: Tensor, farthest: Tensor, backend: str
) -> dict[str, float]:
    """points, valid: as for `Bank`. queries: (n_groups, n_queries, n_features).

    farthest: (n_queries, n_groups, 1), the distance of the last true neighbour.
    """
    began = time.perf_counter()
    bank = Bank(points, valid, Search(backend))
    bank.index(queries)
    built = time.perf_counter()
    recall = float((bank.nearest(queries, _CANDIDATES)[0] <= farthest).float().mean())
    searched = time.perf_counter()
    for index in range(count := min(20, queries.shape[1])):
        bank.nearest(queries[:, index : index + 1], _CANDIDATES)[0].cpu()
    return {
        "recall": recall,
        "build (s)": built - began,
        "search (s)": searched - built,
        "one window (ms)": 1000 * (time.perf_counter() - searched) / count,
    }
