"""Each group's nearest training windows, by any of several back ends."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import torch
from torch import Tensor

from dci_torch.budget import tiles
from dci_torch.errors import InputError, Spec, build, check_choice, check_count, check_number
from dci_torch.linalg import whitening
from dci_torch.neighbours.exact import FAR, TorchIndex, by_distance
from dci_torch.neighbours.faiss_index import FastScanIndex, FlatIndex, HNSWIndex, IVFIndex
from dci_torch.neighbours.numpy_index import NumpyIndex


class Index(Protocol):
    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""


INDEXES: dict[str, Callable[[Tensor, float, int | None], Index]] = {
    "faiss": FlatIndex,
    "torch": TorchIndex,
    "faiss_ivf": IVFIndex,
    "faiss_hnsw": HNSWIndex,
    "faiss_fastscan": FastScanIndex,
    "numpy": NumpyIndex,
}
METRICS = ("euclidean", "mahalanobis", "minkowski", "chebyshev")
_FEW = 16
# From this many features or training windows FAISS is the faster. Below, NumPy takes half its time.
_WIDE, _LONG = 128, 2**17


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
        if self.name not in ("auto", "faiss", "torch") and self.order != 2:
            raise InputError(
                f"neighbours={self.name} has no {self.metric} distance. Use neighbours=torch."
            )

    @classmethod
    def of(cls, spec: Spec) -> "Search":
        return build("neighbours", spec, {name: partial(cls, name) for name in ("auto", *INDEXES)})

    @property
    def order(self) -> float:
        return {"minkowski": self.p, "chebyshev": math.inf}.get(self.metric, 2)

    def backend(self, queries: Tensor, n_points: int) -> str:
        """For "auto", the fastest exact search. queries: (n_groups, n_queries, n_features)."""
        if self.name != "auto":
            return self.name
        # The others are called group by group, which costs a live stream's single windows dearly.
        if queries.device.type != "cpu" or self.order != 2 or queries.shape[1] <= _FEW:
            return "torch"
        large = queries.shape[2] >= _WIDE or n_points >= _LONG
        # On macOS, FAISS's OpenMP runtime can clash with torch's.
        return "faiss" if large and sys.platform != "darwin" else "numpy"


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
        # Each unusable window has a place of its own, since a crowd of ties slows a search.
        far = torch.linspace(FAR, 2 * FAR, points.shape[1], device=points.device)
        self.points = points.where(valid[..., None], far[:, None])
        self._indexes: dict[str, Index] = {}

    def index(self, queries: Tensor) -> Index:
        """The index for such queries, built on first use. queries: as in `nearest`."""
        if (name := self.search.backend(queries, self.points.shape[1])) not in self._indexes:
            self._indexes[name] = INDEXES[name](self.points, self.search.order, self.search.effort)
        return self._indexes[name]

    def nearest(self, queries: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """True distances and indices, both (n_queries, n_groups, count), nearest first.

        queries: (n_groups, n_queries, n_features), finite. Equal distances go by index.
        """
        n_groups, n_points, n_features = self.points.shape
        queries = queries if self.whiten is None else queries @ self.whiten
        index = self.index(queries).search(queries, min(count, n_points))
        # The back ends rank by a formula whose rounding depends on the batch. Differences do not.
        distance = torch.empty_like(index, dtype=queries.dtype)
        flat, floats = self.points.flatten(0, 1), index.shape[-1] * max(2, n_features)
        offsets = n_points * torch.arange(n_groups, device=index.device)[:, None, None]
        for part, rows in tiles(n_groups, queries.shape[1], floats, index.device):
            own = index[part, rows]
            gaps = flat.index_select(0, (own + offsets[part]).flatten()).view(*own.shape, -1)
            gaps -= queries[part, rows, None]
            true = torch.linalg.vector_norm(gaps, self.search.order, dim=-1)
            distance[part, rows], index[part, rows] = by_distance(true, own)
        return distance.transpose(0, 1), index.transpose(0, 1)
