"""Exact Euclidean search on a CPU, in pieces that stay in its cache."""

from contextlib import AbstractContextManager
from functools import cache, partial

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from dci_torch.neighbours.threads import each_group

# Queries go in multiples of `_LANES` whose distances fill about 2 MB. A byte must number them.
_LANES, _MOST, _DISTANCES = 32, 256, 2**19
# Heaps for each neighbour: with more, the limit is tighter and costs more to find.
_SPARE = 4
_libraries = cache(ThreadpoolController)


class NumpyIndex:
    """points: (n_groups, n_points, n_features)."""

    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        self.points = points.cpu().numpy()
        self._tables: list[np.ndarray] = []

    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""
        rows, tables, n_points = queries.cpu().numpy(), self._tables, self.points.shape[1]
        width = min(n_points, _SPARE * count)
        # This balances two costs in `_smallest`: scanning the minima, and reading the best blocks.
        n_blocks = width * max(1, round((n_points / width) ** 0.5 / 2))
        each = partial(each_group, n_groups=len(rows), settings=_one_thread)
        if not tables or tables[0].shape[1] != n_blocks:
            tables = self._tables = each(lambda group: _table(self.points[group], n_blocks))
        found = each(lambda group: _search(tables[group], rows[group], count, width))
        return torch.from_numpy(np.stack(found)).to(queries.device)


def _one_thread() -> AbstractContextManager:
    return _libraries().limit(limits=1, user_api="blas")


def _table(points: np.ndarray, n_blocks: int) -> np.ndarray:
    """points: (n_points, n_features) -> (depth, n_blocks, n_features + 1).

    [point, ‖point‖²] @ [−2 query, 1] ranks like the distance. The padding ranks last.
    """
    n_points, n_features = points.shape
    table = np.zeros((n_points + -n_points % n_blocks, n_features + 1), points.dtype)
    table[:n_points, :-1], table[:n_points, -1] = points, np.einsum("pf,pf->p", points, points)
    table[n_points:, -1] = np.finfo(points.dtype).max
    return table.reshape(-1, n_blocks, n_features + 1)


def _search(table: np.ndarray, queries: np.ndarray, count: int, width: int) -> np.ndarray:
    """table: from `_table`. queries: (n_queries, n_features) -> (n_queries, count)."""
    columns = np.vstack([-2 * queries.T, np.ones(len(queries), queries.dtype)])
    size = _LANES * int(np.clip(_DISTANCES // (_LANES * table[..., 0].size), 1, _MOST // _LANES))
    pieces = np.split(columns, range(size, len(queries), size), axis=1)
    return np.concatenate([_smallest(table @ piece.copy(), count, width) for piece in pieces])


def _smallest(ranks: np.ndarray, count: int, width: int) -> np.ndarray:
    """(n_queries, count) places of the smallest ranks, along the first two axes taken as one.

    ranks: (depth, n_blocks, n_queries). They are dealt into `width` heaps. The `count`-th smallest
    of the heaps' minima is a limit that holds the answer, and few other ranks. Ties go by place.
    """
    depth, n_blocks, n_queries = ranks.shape
    minima = ranks.min(axis=0)
    heaps = minima.reshape(-1, width, n_queries).min(axis=0)
    limit = np.sort(heaps.T.copy())[:, count - 1].copy()
    cells = np.flatnonzero(minima <= limit)
    block, query = np.divmod(cells, n_queries)
    inside = ranks.reshape(depth, -1).take(cells, axis=1)
    hits = np.flatnonzero(inside <= limit[query])
    level, cell = np.divmod(hits, len(cells))
    query = query[cell].astype(np.uint8)  # which NumPy sorts in linear time
    order = np.lexsort((inside.take(hits), query))
    firsts = np.searchsorted(query[order], np.arange(n_queries))
    return (level * n_blocks + block[cell])[order[firsts[:, None] + np.arange(count)]]
