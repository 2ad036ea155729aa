"""Search with FAISS, on the CPU: exact, or through inverted lists or a graph."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor


def _faiss() -> Any:
    # Imported on first use: its OpenMP runtime beside torch's can crash on macOS.
    import faiss

    faiss.omp_set_num_threads(torch.get_num_threads())
    return faiss


class FlatIndex:
    """Exact. points: (n_groups, n_points, n_features). `p` is the order of the norm."""

    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        self.points, self.p, self.effort = points.contiguous().cpu().numpy(), p, effort

    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""
        faiss, rows = _faiss(), queries.contiguous().cpu().numpy()
        found = [self._search(faiss, group, own, count) for group, own in enumerate(rows)]
        return torch.from_numpy(np.stack(found)).to(queries.device)

    def _search(self, faiss: Any, group: int, queries: np.ndarray, count: int) -> np.ndarray:
        """queries: (n_queries, n_features) -> (n_queries, count)."""
        named = {1: faiss.METRIC_L1, 2: faiss.METRIC_L2, math.inf: faiss.METRIC_Linf}
        metric = named.get(self.p, faiss.METRIC_Lp)
        return faiss.knn(queries, self.points[group], count, metric, float(self.p))[1]


class _ApproximateIndex(FlatIndex):
    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        super().__init__(points, p, effort)
        faiss = _faiss()
        self.indexes = [self._build(faiss, own) for own in self.points]

    def _build(self, faiss: Any, points: np.ndarray) -> Any:
        """points: (n_points, n_features)."""
        raise NotImplementedError

    def _search(self, faiss: Any, group: int, queries: np.ndarray, count: int) -> np.ndarray:
        found = self.indexes[group].search(queries, count)[1]
        # FAISS fills a short answer with −1, which indexing would take for the last window.
        if (short := (found < 0).any(axis=1)).any():
            found[short] = super()._search(faiss, group, queries[short], count)
        return found


class IVFIndex(_ApproximateIndex):
    """Searches `effort` of about √n clusters."""

    def _build(self, faiss: Any, points: np.ndarray) -> Any:
        lists = max(1, min(round(len(points) ** 0.5), len(points) // 40))
        index = faiss.index_factory(points.shape[1], f"IVF{lists},Flat")
        index.cp.min_points_per_centroid, index.cp.max_points_per_centroid = 1, 64
        index.train(points)
        index.add(points)
        index.nprobe = self.effort or 8
        return index


class HNSWIndex(_ApproximateIndex):
    """Walks a graph, keeping `effort` candidates."""

    def _build(self, faiss: Any, points: np.ndarray) -> Any:
        index = faiss.IndexHNSWFlat(points.shape[1], 16)
        index.add(points)
        index.hnsw.efSearch = self.effort or 48
        return index
