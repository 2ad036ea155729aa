"""Checking the electrodes without a model, while the cap is fitted."""

from typing import Any, NamedTuple

import numpy as np

from dci_torch.data.buffer import SampleBuffer
from dci_torch.decoding.decision import reasons_in_words
from dci_torch.decoding.unsupervised import UnsupervisedDetector, covariance_front
from dci_torch.studies.windows import Windowing

# Seconds: long enough for a steady covariance, and short enough to show a mended contact soon.
_LENGTH, _STEP = 2.0, 1.0


class Status(NamedTuple):
    """A window, in seconds, and why each of its bad electrodes is so."""

    start: float
    stop: float
    reasons: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"distrusted": list(self.reasons)}


class CapCheck:
    """Used as a `Stream` is. It keeps no past, in which a bad contact would pass for the usual."""

    def __init__(self, channels: tuple[str, ...], sfreq: float, step: float | None = None) -> None:
        self.windows = Windowing(_LENGTH, _STEP if step is None else step)
        self._front = covariance_front(channels, sfreq, self.windows)
        self._size = self.windows.n_samples(sfreq)
        self.reset()

    def reset(self) -> None:
        self._buffer, self._done = SampleBuffer(self._size), 0

    def push(self, samples: np.ndarray) -> list[Status]:
        """samples: (n_channels, n_times) in volts."""
        self._buffer.append(samples)
        firsts = self.windows.firsts(self._done, self._buffer.n_times, self._front.sfreq)
        found = [self._check(first) for first in firsts.tolist()]
        self._done += len(found)
        self._buffer.trim()
        return found

    def _check(self, first: int) -> Status:
        front, stop = self._front, first + self._size
        samples = self._buffer.read(first, stop)
        window = front.cut(samples, front.channels, np.array([0]), front.sfreq)
        described = front.describe(*front.condition(window, front.sfreq))
        (reasons,) = UnsupervisedDetector.fit(front, described).reasons(described).numpy()
        words = reasons_in_words(reasons, front.channels)
        return Status(first / front.sfreq, stop / front.sfreq, words)
