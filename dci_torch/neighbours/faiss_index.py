"""Search with FAISS, on the CPU: exact, or through inverted lists, a graph or short codes."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dci_torch.neighbours.exact import FAR
from dci_torch.neighbours.threads import each_group

_BLAS_FROM = 512
# A code's bits for each feature, and the windows from which their levels are learnt.
_BITS, _SAMPLE = 4, 512


def _each_group(work: Callable[[Any, int], Any], n_groups: int) -> list[Any]:
    """`work(faiss, group)` for all groups."""
    # Imported on first use: its OpenMP runtime beside torch's can crash on macOS.
    import faiss

    @contextmanager
    def with_blas() -> Iterator[None]:
        # Below this size of batch FAISS avoids BLAS, which for us is three times slower.
        usual = faiss.cvar.distance_compute_blas_threshold
        faiss.cvar.distance_compute_blas_threshold = min(usual, _BLAS_FROM)
        try:
            yield
        finally:
            faiss.cvar.distance_compute_blas_threshold = usual

    def alone(group: int) -> Any:
        faiss.omp_set_num_threads(1)  # for this thread only
        return work(faiss, group)

    return each_group(alone, n_groups, with_blas)


class FlatIndex:
    """Exact. points: (n_groups, n_points, n_features). `p` is the order of the norm."""

    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        self.points, self.p, self.effort = points.contiguous().cpu().numpy(), p, effort

    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""
        rows = queries.contiguous().cpu().numpy()
        found = _each_group(lambda faiss, g: self._search(faiss, g, rows[g], count), len(rows))
        return torch.from_numpy(np.stack(found)).to(queries.device)

    def _search(self, faiss: Any, group: int, queries: np.ndarray, count: int) -> np.ndarray:
        """queries: (n_queries, n_features) -> (n_queries, count)."""
        named = {1: faiss.METRIC_L1, 2: faiss.METRIC_L2, math.inf: faiss.METRIC_Linf}
        metric = named.get(self.p, faiss.METRIC_Lp)
        return faiss.knn(queries, self.points[group], count, metric, float(self.p))[1]


class _ApproximateIndex(FlatIndex):
    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        super().__init__(points, p, effort)
        self.indexes = _each_group(lambda faiss, g: self._build(faiss, self.points[g]), len(points))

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


class FastScanIndex(_ApproximateIndex):
    """Scans codes of four bits a feature, and re-ranks `effort` times the neighbours exactly."""

    def _build(self, faiss: Any, points: np.ndarray) -> Any:
        n_features = points.shape[1]
        # The codes have few levels, and none to spare for windows that the group cannot use.
        usable = points[points[:, 0] < FAR]
        if len(usable) < 2**_BITS:
            index = faiss.IndexFlatL2(n_features)
        else:
            codes = faiss.IndexPQFastScan(n_features, n_features, _BITS)
            codes.pq.cp.min_points_per_centroid, codes.pq.cp.niter = 1, 5
            index = faiss.IndexRefineFlat(codes)
            index.train(usable[:: -(-len(usable) // _SAMPLE)])
            index.k_factor = self.effort or 2
        index.add(points)
        return index
