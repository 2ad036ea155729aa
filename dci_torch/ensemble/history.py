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
        """Set `age`: (n_windows,) counts of earlier windows in the same run.

        Parameters
        ----------
        runs : ndarray, shape (n_windows,), or None
            Ids of unbroken stretches. Without them each window is alone.
        n_windows : int
        device : torch.device
        """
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

        Parameters
        ----------
        name : str
            It tells this series from others.
        values : Tensor, shape (n_windows, n_columns)
            Before its run, a window sees zeros.
        length : int
        """
        before = self.kept.get(name, values[:0])
        series = torch.cat([before, values])
        self.kept[name] = series[max(0, len(series) - length + 1) :].clone()
        lags = min(length, len(series))
        padded = pad(series, (0, 0, lags - 1 - len(before), 0))
        for first, lag in enumerate(reversed(range(lags))):
            yield padded[first : first + len(values)] * (self.age[:, None] >= lag)

    def total(self, name: str, values: Tensor, length: int) -> Tensor:
        """Add up what `recent` yields.

        Parameters
        ----------
        name, values, length
            As there.

        Returns
        -------
        Tensor, shape (n_windows, n_columns)
        """
        return reduce(torch.add, self.recent(name, values, length))

    def smooth(self, shares: Tensor, length: int, inertia: Tensor | float = 1) -> Tensor:
        """Add up the last windows' votes.

        Earlier windows may give a class only so much of a lead. Weak evidence then adds up over
        all of them, while a clear change of state takes over within two or three.

        Parameters
        ----------
        shares : Tensor, shape (n_windows, n_classes)
            Each row sums to 1.
        length : int
            How many windows count, with the current one.
        inertia : float or Tensor
            It scales that lead.

        Returns
        -------
        Tensor, shape (n_windows, n_classes)
        """
        most = inertia * max(_LEAST_LEAD, _LEAD_PER_WINDOW * length)

        def carry(total: Tensor, current: Tensor) -> Tensor:
            excess = (total.amax(1, keepdim=True) - most).clamp(min=0)
            return (total - excess).clamp(min=0) + current

        return reduce(carry, self.recent("shares", shares, length))
