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
# What a signed 64-bit key has left beside a query's byte and a float32.
_PLACE_BITS = 23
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
    # One buffer serves all pieces: fresh memory would cost as much as the product itself.
    buffer, found = np.empty(table[..., 0].size * min(size, len(queries)), queries.dtype), []
    for piece in np.split(columns, range(size, len(queries), size), axis=1):
        ranks = buffer[: table[..., 0].size * piece.shape[1]].reshape(*table.shape[:2], -1)
        found.append(_smallest(np.matmul(table, piece.copy(), out=ranks), count, width))
    return np.concatenate(found)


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
    inside = ranks.reshape(depth, -1).take(cells, axis=1)
    hits = np.flatnonzero(inside <= np.tile(limit, n_blocks).take(cells))
    level = hits // len(cells)
    cell = cells.take(hits - level * len(cells))
    block = cell // n_queries
    query = cell - block * n_queries
    order, sizes = _by_query_and_rank(query, inside.take(hits)), np.bincount(query)
    best = order.take((np.cumsum(sizes) - sizes)[:, None] + np.arange(count))
    return (level * n_blocks + block).take(best)


def _by_query_and_rank(query: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """As `np.lexsort((ranks, query))`, by a vectorised sort of one key. Both: (n_hits,)."""
    if ranks.dtype != np.float32 or len(ranks) >> _PLACE_BITS:
        return np.lexsort((ranks, query))
    # A float's bits rank as the float does, once those of a negative one are turned round.
    bits = ranks.view(np.int32)
    ordered = (query << 32) + (bits ^ (bits >> 31 & 0x7FFFFFFF))
    keys = np.sort(ordered << _PLACE_BITS | np.arange(len(ranks)))
    return keys & (2**_PLACE_BITS - 1)
