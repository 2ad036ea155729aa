"""Exact search in pure torch, on any device."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from dci_torch.budget import chunks

# Where the windows that a group cannot use begin: beyond any z-scored feature.
FAR = 1e4
_BLOCK = 16


class TorchIndex:
    """points: (n_groups, n_points, n_features). `p` is the order of the norm."""

    def __init__(self, points: Tensor, p: float, effort: int | None) -> None:
        self.p, self.columns = p, points.mT
        if p == 2:
            # [query, 1] @ [−2 point, ‖point‖²] ranks like the distance.
            self.columns = torch.cat([-2 * points.mT, points.square().sum(-1)[:, None]], 1)
        self.columns = self.columns.contiguous()

    def search(self, queries: Tensor, count: int) -> Tensor:
        """queries: (n_groups, n_queries, n_features) -> (n_groups, n_queries, count) indices."""
        n_groups, n_queries, _ = queries.shape
        # The feature-by-feature path passes over its array many times, so it takes smaller ones.
        floats = max(self.columns.shape[1:]) * (2 if self.p == 2 else 16)
        found = queries.new_empty(n_groups, n_queries, count, dtype=torch.int64)
        for rows in chunks(n_queries, floats, queries.device):
            for part in chunks(n_groups, floats * (rows.stop - rows.start), queries.device):
                ranks = self._ranks(queries[part, rows], self.columns[part])
                found[part, rows] = smallest(ranks, count)
        return found

    def _ranks(self, queries: Tensor, columns: Tensor) -> Tensor:
        """(n_groups, n_queries, n_points) values in the order of the distances.

        queries: (n_groups, n_queries, n_features). columns: (n_groups, n_features, n_points).
        """
        if self.p == 2:
            return pad(queries, (0, 1), value=1) @ columns
        total = queries.new_zeros(*queries.shape[:2], columns.shape[-1])
        gap = torch.empty_like(total)
        for query, column in zip(queries.unbind(-1), columns.unbind(1), strict=True):
            torch.sub(query[..., None], column[:, None], out=gap).abs_()
            if self.p == torch.inf:
                torch.maximum(total, gap, out=total)
            else:
                total.add_(gap.pow_(self.p))
        return total


def smallest(values: Tensor, count: int) -> Tensor:
    """Indices of the `count` smallest values, in no order. values: (..., n_values).

    They all lie in the `count` blocks with the smallest minima, and minima cost far less than
    `topk` over everything.
    """
    n_values = values.shape[-1]
    n_blocks = n_values // _BLOCK
    if n_blocks < 2 * count:
        return values.topk(count, largest=False, sorted=False).indices
    minima = values[..., : n_blocks * _BLOCK].unflatten(-1, (_BLOCK, n_blocks)).amin(-2)
    blocks = minima.topk(count, largest=False, sorted=False).indices
    strides = n_blocks * torch.arange(_BLOCK, device=values.device)
    rest = torch.arange(n_blocks * _BLOCK, n_values, device=values.device)
    inside = (strides[:, None] + blocks[..., None, :]).flatten(-2)
    index = torch.cat([inside, rest.expand(*blocks.shape[:-1], -1)], -1)
    best = values.gather(-1, index).topk(count, largest=False, sorted=False).indices
    return index.gather(-1, best)


def by_distance(distance: Tensor, index: Tensor) -> tuple[Tensor, Tensor]:
    """Both sorted, nearest first. Equal distances go by index.

    distance: (..., n), not negative. index: (..., n) or (n,).
    """
    # The bits of such floats rank as the floats do, so one sort of integers orders by both keys.
    keys = distance.float().view(torch.int32).long().bitwise_left_shift_(32).bitwise_or_(index)
    if keys.device.type == "cpu":
        keys.numpy().sort()  # vectorised, unlike torch's
    else:
        keys = keys.sort().values
    return (keys >> 32).int().view(torch.float32), keys.bitwise_and_(2**32 - 1)
