"""Stretches of a recording that are repaired, or cannot be."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Mark(NamedTuple):
    """The samples from `start` to just before `stop`, of one channel or else of all."""

    start: int
    stop: int
    channel: int | None
    reason: str
    # The samples over which a repair fades in and out. There are none at a run's ends.
    fades: tuple[int, int] = (0, 0)

    def weights(self, times: np.ndarray) -> np.ndarray:
        """(n_times,) the estimate's share of the samples at times: (n_times,), all within."""
        rising = (times - self.start + 1) / (self.fades[0] + 1)
        falling = (self.stop - times) / (self.fades[1] + 1)
        return np.sin(np.pi / 2 * np.minimum(np.minimum(rising, falling), 1)) ** 2


class Change(NamedTuple):
    """New samples for one channel, from the sample `start` on."""

    channel: int
    start: int
    volts: np.ndarray  # (n_times,)

    @property
    def stop(self) -> int:
        return self.start + len(self.volts)


def among(marks: Sequence[Mark], start: int, stop: int) -> range:
    """The indices of the marks that hold one of these samples. Marks are in order, and apart."""
    return range(
        bisect_right(marks, start, key=lambda mark: mark.stop),
        bisect_left(marks, stop, key=lambda mark: mark.start),
    )
