"""Causal memory of earlier windows, alike for a batch and a stream."""

from typing import Any

import numpy as np
import torch
from torch import Tensor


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

    def total(self, name: str, values: Tensor, length: int) -> Tensor:
        """Sum over each window and up to `length` − 1 before it in its run.

        values: (n_windows, n_columns). `name` tells this series from others.
        """
        before = self.kept.get(name, values[:0])
        series = torch.cat([before, values])
        self.kept[name] = series[max(0, len(series) - length + 1) :].clone()
        total = values.clone()
        for lag in range(1, min(length, len(series))):
            first = max(0, lag - len(before))
            earlier = series[len(before) + first - lag : len(series) - lag]
            total[first:] += earlier * (self.age[first:, None] >= lag)
        return total
