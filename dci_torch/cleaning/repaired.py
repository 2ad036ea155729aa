"""A recording with its distrusted stretches repaired, piece by piece. Shapes as in `windows`."""

import numpy as np

from dci_torch.cleaning.locating import (
    narrowed,
    sound_ends,
    too_short,
    whole_cap,
    whole_windows,
    widened,
)
from dci_torch.cleaning.marks import Change
from dci_torch.cleaning.regression import SampleRegression
from dci_torch.cleaning.verdicts import Verdicts

# With no more than this share of the cap trusted, or a single channel, a repair would be a guess.
_TOO_FEW = 1 / 3


class Repaired:
    """`repairs`, `bridges` and `unrepaired` say where, and `changes` gives the new samples.

    `fewest` is the number of trusted channels that a repair needs.
    """

    def __init__(
        self, verdicts: Verdicts, regression: SampleRegression, fewest: int | None = None
    ) -> None:
        self._windows, self._regression = verdicts.windows, regression
        self.recording, self.bridges = verdicts.windows.recording, verdicts.bridges
        self._offsets = verdicts.offsets.by_window(regression.offsets)
        verdicts = verdicts.excusing(regression.reference)
        fewest = fewest or max(2, int(_TOO_FEW * len(self.recording.channels)) + 1)
        enough = ((verdicts.trusted & regression.known).sum(1) >= fewest) | verdicts.trusted.all(1)
        repairable = enough[:, None] & regression.estimable
        ends = sound_ends(verdicts, ~verdicts.trusted & repairable, self._estimate)
        wider = widened(verdicts, ends)
        ends |= sound_ends(wider, verdicts.trusted & ~wider.trusted & repairable, self._estimate)
        self._trusted, self._replaced = wider.trusted, ~wider.trusted & repairable
        marks = whole_windows(wider, self._replaced)
        self.repairs = [narrowed(mark, self._windows, ends) for mark in marks]
        self.unrepaired = [
            *whole_windows(verdicts, ~verdicts.trusted & enough[:, None] & ~repairable),
            *whole_cap(verdicts.windows, ~enough),
            *too_short(verdicts.windows, ~regression.known & ~regression.reference),
            *verdicts.bridges.too_long,
        ]
        self._bounds = np.array([mark[:2] for mark in self.repairs]).reshape(-1, 2)

    def changes(self, start: int, stop: int) -> list[Change]:
        """All that changes among these samples, to be applied in order."""
        found = self.bridges.changes(start, stop)
        near = np.flatnonzero((self._bounds[:, 0] < stop) & (self._bounds[:, 1] > start))
        if not len(near):
            return found
        own, estimate = self.recording.read(start, stop), self._overlap_add(start, stop)
        for mark in (self.repairs[index] for index in near):
            assert mark.channel is not None
            times = np.arange(max(start, mark.start), min(stop, mark.stop))
            old, new = own[mark.channel, times - start], estimate[mark.channel, times - start]
            kept = (1 - mark.weights(times)) * np.where(np.isfinite(old), old - new, 0)
            found.append(Change(mark.channel, int(times[0]), new + kept))
        return found

    def _overlap_add(self, start: int, stop: int) -> np.ndarray:
        """(n, stop - start): the mean over the windows that replace a channel, under a taper."""
        windows, size = self._windows, self._windows.size
        rows = windows.overlapping(start, stop)
        total, weight = np.zeros((2, len(self.recording.channels), stop - start + 2 * size))
        taper = np.hanning(size + 2)[1:-1]
        for part, samples in windows.read(rows[self._replaced[rows].any(1)]):
            replaced = self._replaced[part]
            estimates = self._estimate(samples, part, self._trusted[part], replaced)
            firsts = windows.firsts[part] - start + size
            for (row, channel), estimate in zip(np.argwhere(replaced), estimates, strict=True):
                total[channel, firsts[row] : firsts[row] + size] += taper * estimate
                weight[channel, firsts[row] : firsts[row] + size] += taper
        return np.divide(total, weight, out=total, where=weight > 0)[:, size:-size]

    def _estimate(
        self, samples: np.ndarray, rows: np.ndarray, sources: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """An `Estimate`, as `locating` describes it."""
        return self._regression.estimate(samples, self._offsets[rows], sources, wanted)
