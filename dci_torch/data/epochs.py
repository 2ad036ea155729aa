"""When each epoch was recorded. Epochs that share samples must be known to overlap."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

# Samples by which an epoch's beginning is recognised in another; fewer count as no overlap.
_HEAD = 8
_ROUNDING = 1e-2  # in standard deviations: far above float32's error, and far below chance
_LEAST_CORRELATION = 0.5
# Epochs that were altered singly overlap if most match the next closely, over so many samples.
_CLOSE_MATCH, _FEWEST_MATCHED, _SHARE_MATCHING = 0.9, 32, 2 / 3
# Hum or a rhythm matches at many lags, so any other lag must leave this many times the mismatch.
_LEAD = 4


class Epoch(NamedTuple):
    """One of the epochs that a recording holds end to end.

    Parameters
    ----------
    start, stop, zero : float
        Its ends and the moment of its event, in seconds among those samples.
    time : float
        The second of the continuous recording at which it began.
    number : int
        Its index among the epochs as they were given.
    """

    start: float
    stop: float
    zero: float
    time: float
    number: int

    def trial(self, sfreq: float) -> tuple[float, float]:
        """Leave out the baseline. An epoch that ends at its event has none.

        Parameters
        ----------
        sfreq : float
            The rate in Hz.

        Returns
        -------
        start, stop : float
        """
        has_baseline = self.start < self.zero and round((self.stop - self.zero) * sfreq) > 1
        return self.zero if has_baseline else self.start, self.stop


class _Overlap(NamedTuple):
    """The epoch `later` begins `lag` samples after the epoch `earlier`."""

    earlier: int
    later: int
    lag: int


def true_firsts(data: Sequence[np.ndarray], claimed: np.ndarray | None) -> np.ndarray:
    """(n_epochs,) the sample at which each epoch began in the recording that it was cut from.

    data: each (n_channels, n_times). claimed: (n_epochs,) those samples as the events give them.
    Events are often made up, or shifted by concatenation, so they hold only if the samples agree.
    Otherwise epochs that share samples are placed by those, and the rest follow one another.
    """
    traces = _traces(data)
    overlaps = _find_overlaps(traces)
    if claimed is not None and _explains(claimed, overlaps) and _is_borne_out(claimed, traces):
        return claimed
    lengths = [epoch.shape[-1] for epoch in data]
    chained = _chain(overlaps, lengths)
    # A signal that repeats itself, as a test tone does, fits in many places.
    return chained if _explains(chained, overlaps) else _chain([], lengths)


def near_copies(data: Sequence[np.ndarray]) -> list[tuple[int, int]]:
    """The pairs of epochs that share half of their samples. data: each (n_channels, n_times)."""
    traces = _traces(data)
    overlaps = [own for own in _find_overlaps(traces) if own.earlier != own.later]
    lags = Counter((own.earlier, own.later) for own in overlaps)  # many, for a test tone
    return [(a, b) for a, b, lag in overlaps if 2 * lag <= len(data[a].T) and lags[a, b] == 1]


def _traces(data: Sequence[np.ndarray]) -> list[np.ndarray]:
    """One mix of the channels for each epoch, which no baseline correction or detrending alters."""

    def curvature(epoch: np.ndarray) -> np.ndarray:
        return np.diff(np.nan_to_num(epoch.astype(float), posinf=0, neginf=0), 2)

    sizes = np.sqrt(sum((curvature(epoch) ** 2).sum(1) for epoch in data))
    # Unequal weights, since channels with an average reference add up to nothing.
    weights = np.random.default_rng(0).normal(size=len(sizes)) / np.where(sizes, sizes, np.inf)
    traces = [weights @ curvature(epoch) for epoch in data]
    usual = np.median([trace.std() for trace in traces if len(trace)] or [0]) or 1
    return [trace / usual for trace in traces]


def _shared(earlier: np.ndarray, later: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """What two traces have in common if one begins `lag` samples later. Both: (n_times,)."""
    return earlier[lag : lag + len(later)], later[: max(0, len(earlier) - lag)]


def _find_overlaps(traces: Sequence[np.ndarray]) -> list[_Overlap]:
    """traces: each (n_times,)."""
    return list(dict.fromkeys([*_exact_overlaps(traces), *_near_overlaps(traces)]))


def _exact_overlaps(traces: Sequence[np.ndarray]) -> list[_Overlap]:
    """Look for each epoch's first samples in all epochs. traces: each (n_times,)."""
    usable = [i for i, t in enumerate(traces) if len(t) >= _HEAD and t[:_HEAD].std() > _ROUNDING]
    if not usable:
        return []
    heads, overlaps = scipy.spatial.KDTree([traces[i][:_HEAD] for i in usable]), []
    for earlier in usable:
        stretches = sliding_window_view(traces[earlier], _HEAD)
        distances, nearest = heads.query(stretches, p=np.inf, distance_upper_bound=_ROUNDING)
        for lag in np.flatnonzero(np.isfinite(distances)).tolist():
            later = usable[nearest[lag]]
            if np.abs(np.subtract(*_shared(traces[earlier], traces[later], lag))).max() < _ROUNDING:
                overlaps.append(_Overlap(earlier, later, lag))
    return overlaps


def _near_overlaps(traces: Sequence[np.ndarray]) -> list[_Overlap]:
    """Those of successive epochs that were filtered or scaled singly. traces: each (n_times,)."""
    lags = [_matching_lag(earlier, later) for earlier, later in pairwise(traces)]
    found = [_Overlap(index, index + 1, lag) for index, lag in enumerate(lags) if lag]
    return found if len(found) > _SHARE_MATCHING * len(lags) else []


def _matching_lag(earlier: np.ndarray, later: np.ndarray) -> int:
    """The one lag at which two traces, both (n_times,), are alike; 0 if there is none."""
    if min(len(earlier), len(later)) <= _FEWEST_MATCHED:
        return 0
    size, lags = len(earlier) + len(later), np.arange(len(earlier) - _FEWEST_MATCHED + 1)
    products = np.fft.irfft(np.fft.rfft(earlier, size) * np.fft.rfft(later, size).conj(), size)
    shared = np.minimum(len(earlier) - lags, len(later))
    before, after = (np.cumsum(np.r_[0, trace**2]) for trace in (earlier, later))
    norms = np.sqrt((before[lags + shared] - before[lags]) * after[shared])
    match = products[lags] / np.where(norms > _ROUNDING, norms, np.inf)
    best = int(match.argmax())
    padded = np.r_[-1, match, -1]
    rivals = match[(match >= padded[:-2]) & (match >= padded[2:]) & (lags != best)]
    is_alone = 1 - rivals.max(initial=0) > _LEAD * max(1 - match[best], _ROUNDING**2)
    return best if match[best] > _CLOSE_MATCH and is_alone else 0


def _explains(firsts: np.ndarray, overlaps: Sequence[_Overlap]) -> bool:
    """firsts: (n_epochs,)."""
    return all(abs(firsts[b] - firsts[a] - lag) < 1 for a, b, lag in overlaps)


def _is_borne_out(firsts: np.ndarray, traces: Sequence[np.ndarray]) -> bool:
    """Whether epochs are alike where `firsts`, (n_epochs,), make them overlap.

    Alike and not equal, since each may have been filtered or resampled by itself.
    """
    steps = np.diff(np.sort(firsts))
    if len(steps) and np.median(steps) <= 1:  # MNE numbers the epochs of an array 0, 1, 2
        return False
    correlations = []
    for a, b in pairwise(np.argsort(firsts)):
        lag = firsts[b] - firsts[a]
        one, other = _shared(traces[a], traces[b], round(lag))
        # After decimation, two epochs may have kept different samples.
        if abs(lag - round(lag)) < 0.25 and len(one) >= _HEAD and one.std() and other.std():
            correlations.append(np.corrcoef(one, other)[0, 1])
    return not correlations or bool(np.median(correlations) > _LEAST_CORRELATION)


def _chain(overlaps: Sequence[_Overlap], lengths: Sequence[int]) -> np.ndarray:
    """(n_epochs,) first samples: each group of overlapping epochs begins where the last ends."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in lengths]
    for earlier, later, lag in overlaps:
        neighbours[earlier].append((later, lag))
        neighbours[later].append((earlier, -lag))
    firsts, end = np.full(len(lengths), np.nan), 0
    for seed in range(len(lengths)):
        if not np.isnan(firsts[seed]):
            continue
        firsts[seed], group = 0, [seed]
        for member in group:
            for other, lag in neighbours[member]:
                if np.isnan(firsts[other]):
                    firsts[other] = firsts[member] + lag
                    group.append(other)
        firsts[group] += end - firsts[group].min()
        end = max(firsts[member] + lengths[member] for member in group)
    return firsts
