"""Causal memory of earlier windows, alike for a batch and a stream."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

# In unanimous windows' worth of votes.
_LEAST_LEAD, _LEAD_PER_WINDOW = 1.5, 0.15


class History:
    """Pass one to successive calls of `explain`, and they continue where the last one stopped."""

    def __init__(self) -> None:
        self.kept: dict[str, Tensor] = {}
        self.age = torch.empty(0)
        self._last: tuple[Any, int] | None = None

    def advance(self, runs: np.ndarray | None, n_windows: int, device: torch.device) -> None:
        """Set `age`: (n_windows,) counts of earlier windows in the same run. runs: (n_windows,)."""
        if runs is None:
            self.age, self._last = torch.zeros(n_windows, dtype=torch.int64, device=device), None
            return
        index = np.arange(n_windows)
        origin = np.maximum.accumulate(np.where(np.r_[True, runs[1:] != runs[:-1]], index, 0))
        age = index - origin
        if self._last and self._last[0] == runs[0]:
            age[origin == 0] += self._last[1] + 1
        self.age, self._last = torch.from_numpy(age).to(device), (runs[-1], int(age[-1]))

    def recent(self, name: str, values: Tensor, length: int) -> Iterator[Tensor]:
        """Yield `values` as they were `length` − 1 windows ago, and so on up to now.

        values: (n_windows, n_columns). Before its run, a window sees zeros. `name` tells this
        series from others.
        """
        before = self.kept.get(name, values[:0])
        series = torch.cat([before, values])
        self.kept[name] = series[max(0, len(series) - length + 1) :].clone()
        lags = min(length, len(series))
        padded = pad(series, (0, 0, lags - 1 - len(before), 0))
        for first, lag in enumerate(reversed(range(lags))):
            yield padded[first : first + len(values)] * (self.age[:, None] >= lag)

    def total(self, name: str, values: Tensor, length: int) -> Tensor:
        """The sum of `recent`. values: (n_windows, n_columns)."""
        return reduce(torch.add, self.recent(name, values, length))

    def smooth(self, shares: Tensor, length: int, inertia: Tensor | float = 1) -> Tensor:
        """Add up the last `length` windows' votes. shares: (n_windows, n_classes), rows of sum 1.

        Earlier windows may give a class only so much of a lead. Weak evidence then adds up over
        all of them, while a clear change of state takes over within two or three. `inertia` scales
        that lead.
        """
        most = inertia * max(_LEAST_LEAD, _LEAD_PER_WINDOW * length)

        def carry(total: Tensor, current: Tensor) -> Tensor:
            excess = (total.amax(1, keepdim=True) - most).clamp(min=0)
            return (total - excess).clamp(min=0) + current

        return reduce(carry, self.recent("shares", shares, length))
