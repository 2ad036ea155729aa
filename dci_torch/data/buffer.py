"""The latest samples of a signal that arrives in chunks."""

from collections import deque

import numpy as np


class SampleBuffer:
    """Keeps at least the last `keep` samples. Chunks are joined only when they are read."""

    def __init__(self, keep: int) -> None:
        self.keep = keep
        self.n_times = 0  # all that ever arrived
        self._chunks: deque[np.ndarray] = deque()
        self._held = 0

    def append(self, samples: np.ndarray) -> None:
        """samples: (n_channels, n_times). All of them can be read until `trim` is called."""
        self._chunks.append(samples)
        self._held += samples.shape[1]
        self.n_times += samples.shape[1]

    def read(self, start: int, stop: int) -> np.ndarray:
        """(n_channels, stop - start) of the samples that are still held."""
        parts, end = [], self.n_times
        for chunk in reversed(self._chunks):
            begin = end - chunk.shape[1]
            if begin < stop:
                parts.append(chunk[:, max(0, start - begin) : stop - begin])
            if (end := begin) <= start:
                break
        return parts[0] if len(parts) == 1 else np.concatenate(parts[::-1], axis=1)

    def trim(self) -> None:
        """Forget the old samples, and copy the newest chunk, which its owner may overwrite."""
        newest = self._chunks.pop()
        self._chunks.append(newest[:, -self.keep :].copy())
        self._held -= newest.shape[1] - self._chunks[-1].shape[1]
        while self._held - self._chunks[0].shape[1] >= self.keep:
            self._held -= self._chunks.popleft().shape[1]
