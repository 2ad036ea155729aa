"""Placing a stream's samples in time as they arrive, so that lost ones leave a gap."""

from typing import NamedTuple

import numpy as np

from dci_torch.data.buffer import SampleBuffer
from dci_torch.data.readers.xdf import SHORTEST_GAP
from dci_torch.stream import LATEST_EVENT

# As in a file, a gap is a delay of `SHORTEST_GAP` that so many seconds do not make up.
_SETTLING = 0.5


class Chunk(NamedTuple):
    """Unbroken samples. `first` counts from the stream's first sample, gaps included."""

    first: int
    values: np.ndarray  # (n_channels, n_times)
    stamps: np.ndarray  # (n_times,) on LSL's clock
    after_gap: bool = False

    @property
    def stop(self) -> int:
        return self.first + len(self.stamps)

    def until(self, stop: int) -> "Chunk":
        size = stop - self.first
        return self._replace(values=self.values[:, :size], stamps=self.stamps[:size])


class Clock:
    """Wireless devices stamp samples late and in bursts, so a late one is held until that shows."""

    def __init__(self, sfreq: float) -> None:
        self.sfreq, self.n_times = sfreq, 0
        self._settling = round(_SETTLING * sfreq)
        self._stamps = Stamps(sfreq, 0)
        self._held: tuple[np.ndarray, np.ndarray] | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """Let the next sample follow a gap, whatever its stamp says."""
        self._held, self._interrupted = None, self.n_times > 0

    def place(self, values: np.ndarray, stamps: np.ndarray) -> list[Chunk]:
        """values: (n_channels, n_times). stamps: (n_times,)."""
        if self._held:
            values, stamps = np.c_[self._held[0], values], np.r_[self._held[1], stamps]
        self._held, chunks = None, []
        ends = np.flatnonzero(np.diff(stamps) > SHORTEST_GAP + 1 / self.sfreq) + 1
        for begin, end in zip([0, *ends], [*ends, len(stamps)], strict=True):
            delay = self._delay(stamps[begin : begin + self._settling])
            if delay and len(stamps) - begin < self._settling and not self._interrupted:
                self._held = values[:, begin:], stamps[begin:]
                break
            chunks.append(self._take(values[:, begin:end], stamps[begin:end], delay))
        return chunks

    def _delay(self, stamps: np.ndarray) -> float:
        """The seconds by which all of the next stamps are late, or 0. stamps: (n_times,)."""
        if not self.n_times or stamps[0] - self._stamps.last < SHORTEST_GAP + 1 / self.sfreq:
            return 0.0
        before = self._stamps.latest(self._settling)
        offsets = np.r_[before, stamps] - np.arange(len(before) + len(stamps)) / self.sfreq
        delay = offsets[len(before) :].min() - offsets[: len(before)].min()
        return float(delay) if delay >= SHORTEST_GAP else 0.0

    def _take(self, values: np.ndarray, stamps: np.ndarray, delay: float) -> Chunk:
        """values: (n_channels, n_times). stamps: (n_times,)."""
        first = self.n_times + round(delay * self.sfreq)
        chunk = Chunk(first, values, stamps, delay > 0 or self._interrupted)
        if chunk.after_gap:
            self._stamps = Stamps(self.sfreq, first)
        self._stamps.extend(stamps)
        self.n_times, self._interrupted = chunk.stop, False
        return chunk


class Stamps:
    """The latest stamps of an unbroken stretch, which begins at the sample `origin`."""

    def __init__(self, sfreq: float, origin: int) -> None:
        self.sfreq, self.origin, self.last = sfreq, origin, -np.inf
        self._buffer = SampleBuffer(round(LATEST_EVENT * sfreq))

    def extend(self, stamps: np.ndarray) -> None:
        """stamps: (n_times,)."""
        self._buffer.append(stamps[None])
        self._buffer.trim()
        self.last = float(stamps[-1])

    def latest(self, most: int) -> np.ndarray:
        """(n_times,) up to `most` stamps."""
        now = self._buffer.n_times
        return self._buffer.read(max(0, now - most), now)[0]

    def sample_at(self, stamp: float) -> int:
        """By the samples' own stamps, so that a drifting clock moves no marker off its sample."""
        rising = np.maximum.accumulate(self.latest(self._buffer.keep))
        places = self.origin + self._buffer.n_times + np.arange(-len(rising), 0)
        earlier = max(0, rising[0] - stamp) * self.sfreq
        return round(np.interp(stamp, rising, places) - earlier)
