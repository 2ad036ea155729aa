"""Each group's nearest training windows, by any of several back ends."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.errors import InputError, Spec, build, check_choice, check_count, check_number
from dci_torch.linalg import whitening
from dci_torch.neighbours.exact import TorchIndex
from dci_torch.neighbours.faiss_index import FlatIndex, HNSWIndex, IVFIndex


class Index(Protocol):
    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""


INDEXES: dict[str, Callable[[Tensor, float, int | None], Index]] = {
    "faiss": FlatIndex,
    "torch": TorchIndex,
    "faiss_ivf": IVFIndex,
    "faiss_hnsw": HNSWIndex,
}
METRICS = ("euclidean", "mahalanobis", "minkowski", "chebyshev")
# Where a window that a group cannot use is put: beyond any z-scored feature.
_FAR = 1e4
_FEW = 16


@dataclass(frozen=True)
class Search:
    """How to search. `p` is Minkowski's order; `effort` trades time for recall."""

    name: str = "auto"
    metric: str = "euclidean"
    p: float = 3
    effort: int | None = None

    def __post_init__(self) -> None:
        check_choice("neighbours.metric", self.metric, METRICS)
        check_number("neighbours.p", self.p, 1, 8)
        if self.effort is not None:
            check_count("neighbours.effort", self.effort)
        if self.name in ("faiss_ivf", "faiss_hnsw") and self.order != 2:
            raise InputError(
                f"neighbours={self.name} has no {self.metric} distance. Use neighbours=torch."
            )

    @classmethod
    def of(cls, spec: Spec) -> "Search":
        return build("neighbours", spec, {name: partial(cls, name) for name in ("auto", *INDEXES)})

    @property
    def order(self) -> float:
        return {"minkowski": self.p, "chebyshev": math.inf}.get(self.metric, 2)

    def backend(self, queries: Tensor) -> str:
        """queries: (n_groups, n_queries, n_features)."""
        if self.name != "auto":
            return self.name
        at_home = queries.device.type == "cpu" and sys.platform != "darwin"
        # FAISS is called group by group, which costs a live stream's single windows dearly.
        return "faiss" if at_home and self.order == 2 and queries.shape[1] > _FEW else "torch"


class Bank:
    """The training windows of every group.

    points: (n_groups, n_points, n_features), z-scored. valid: (n_groups, n_points) booleans.
    """

    def __init__(self, points: Tensor, valid: Tensor, search: Search) -> None:
        self.search, self.whiten = search, None
        if search.metric == "mahalanobis":
            count = valid.sum(1).clamp(min=1)[:, None, None]
            centred = (points - points.sum(1, keepdim=True) / count) * valid[..., None]
            self.whiten = whitening(centred.mT @ centred / count, 1e-4).mT
            points = points @ self.whiten
        self.points = points.masked_fill(~valid[..., None], _FAR)
        self._indexes: dict[str, Index] = {}

    def index(self, queries: Tensor) -> Index:
        """The index for such queries, built on first use. queries: as in `nearest`."""
        if (name := self.search.backend(queries)) not in self._indexes:
            self._indexes[name] = INDEXES[name](self.points, self.search.order, self.search.effort)
        return self._indexes[name]

    def nearest(self, queries: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """True distances and indices, both (n_queries, n_groups, count), nearest first.

        queries: (n_groups, n_queries, n_features), finite. Equal distances go by index.
        """
        n_groups, n_points, n_features = self.points.shape
        queries = queries if self.whiten is None else queries @ self.whiten
        index = self.index(queries).search(queries, min(count, n_points)).sort().values
        # The back ends rank by a formula whose rounding depends on the batch. Differences do not.
        distance = torch.empty_like(index, dtype=queries.dtype)
        flat, floats = self.points.flatten(0, 1), 2 * index.shape[-1] * n_features
        offsets = n_points * torch.arange(n_groups, device=index.device)[:, None, None]
        for rows in chunks(queries.shape[1], floats, index.device):
            for part in chunks(n_groups, floats * (rows.stop - rows.start), index.device):
                own = index[part, rows] + offsets[part]
                gaps = flat.index_select(0, own.flatten()).view(*own.shape, n_features)
                gaps -= queries[part, rows, None]
                distance[part, rows] = torch.linalg.vector_norm(gaps, self.search.order, dim=-1)
        distance, order = distance.sort(stable=True)
        return distance.transpose(0, 1), index.gather(-1, order).transpose(0, 1)
