"""Approximate neighbour search against exact search."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, check_choice, check_list
from dci_torch.experiments.context import Context
from dci_torch.neighbours import INDEXES, Bank, Search
from dci_torch.report.page import Section

_CANDIDATES = 30


@dataclass(frozen=True)
class Neighbours:
    """Recall and time on the first fold, and accuracy over all, for each back end."""

    backends: Sequence[str] = tuple(INDEXES)

    def __post_init__(self) -> None:
        check_list("experiment.backends", self.backends, partial(check_choice, choices=INDEXES))

    def __call__(self, context: Context) -> list[Section]:
        study = context.runner.study
        own = context.recipe.make_model(context.recipe.front_end(study))
        name = context.recipe.name if hasattr(own, "searched") else "robust"
        train, test = next(context.split(study.windows))
        points, queries = _searched(context, context.method(name), train, test)
        valid = points.new_ones(points.shape[:2], dtype=torch.bool)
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
            scores = {name: found[name] for name in context.score_columns}
            table.append({"neighbours": backend, **scores, **search})
        about = (
            f"model={name}, with {len(train):,} training and {len(test):,} test windows in the "
            f"first fold, and {len(points)} groups, each searched along {points.shape[-1]} axes. "
            f"Recall is the share of the {_CANDIDATES} true nearest neighbours that were found."
        )
        return [
            Section(
                "Neighbour search",
                [about],
                pd.DataFrame(table),
                [*context.score_columns, "recall"],
                name="results",
            )
        ]


def _searched(
    context: Context, recipe: Recipe, train: np.ndarray, test: np.ndarray
) -> list[Tensor]:
    """Where train: (n_train,) and test: (n_test,) rows lie in the space that the model searches.

    Each is (n_groups, n_windows, n_axes).
    """
    windows, front = context.runner.study.windows, recipe.front_end(context.runner.study)
    model: Any = recipe.make_model(front)
    if "groups" not in model.get_params().get("experts", ["groups"]):
        raise InputError("This model searches no neighbours. Add groups to model.experts.")
    seen, new = (context.runner.data(front).take(rows)["features"] for rows in (train, test))
    blocks = context.split.inner_units(windows, train)
    model.fit(seen, windows["label"].to_numpy(str)[train], blocks)
    return [model.searched(features) for features in (seen, new)]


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
