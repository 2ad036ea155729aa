"""Recordings that are put together from others as they are read."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import mne
import numpy as np
import scipy

from dci_torch.data.source import GAP

# (rows, first sample, one past the last) -> (n_rows, n_times)
Read = Callable[[np.ndarray, int, int], np.ndarray]
# Samples on each side from which a new one is interpolated, as in SciPy's `resample_poly`.
_REACH = 10


class StoredPart(NamedTuple):
    """`length` stored samples from `first` on, which belong at sample `at` of the true clock."""

    first: int
    length: int
    at: int


class LazyRaw(mne.io.BaseRaw):
    """`like` lends its file's name. `read` counts samples from 0, whatever `first_samp` is."""

    def __init__(
        self,
        info: mne.Info,
        n_times: int,
        read: Read,
        like: mne.io.BaseRaw | None = None,
        first_samp: int = 0,
    ) -> None:
        super().__init__(
            info,
            first_samps=[first_samp],
            last_samps=[first_samp + n_times - 1],
            filenames=[None] if like is None else like.filenames[:1],
            raw_extras=[{"read": read, "rows": np.arange(info["nchan"]), "first": first_samp}],
        )

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        """MNE's hook for readers. data: (n_picks, stop - start), to be filled."""
        extras = self._raw_extras[fi]
        first = extras["first"]
        data[:] = extras["read"](extras["rows"][idx], int(start - first), int(stop - first))


def with_pauses(raw: mne.io.BaseRaw, stretches: Sequence[StoredPart]) -> LazyRaw:
    """Put each stretch at its time, with annotated NaN between. `raw`'s annotations are dropped."""

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        samples = np.full((len(rows), stop - start), np.nan)
        for first, length, at in stretches:
            if (begin := max(start, at)) < (end := min(stop, at + length)):
                piece = raw.get_data(rows, first + begin - at, first + end - at)
                samples[:, begin - start : end - start] = piece
        return samples

    begins = np.array([stretch.at for stretch in stretches])
    ends = begins + [stretch.length for stretch in stretches]
    joined, sfreq = LazyRaw(raw.info.copy(), int(ends[-1]), read, raw), raw.info["sfreq"]
    pauses = (begins[1:] - ends[:-1]) / sfreq
    return joined.set_annotations(mne.Annotations(ends[:-1] / sfreq, pauses, GAP))


def at_one_rate(raws: Sequence[mne.io.BaseRaw], names: Sequence[str]) -> LazyRaw:
    """The channels of `raws`, which last equally long, at the highest rate among them."""
    fastest = max(raws, key=lambda raw: raw.n_times)

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        found: dict[str, np.ndarray] = {}
        for raw in (raw for raw in raws if set(raw.ch_names) & set(names)):
            ratio = Fraction(int(fastest.n_times), int(raw.n_times))
            found |= dict(zip(raw.ch_names, _upsampled(raw, ratio, start, stop), strict=True))
        return np.array([found[names[row]] for row in rows])

    info = mne.create_info(list(names), fastest.info["sfreq"], "eeg")
    with info._unlock():  # MNE has no other way to pass on a header's filters
        info.update(highpass=fastest.info["highpass"], lowpass=fastest.info["lowpass"])
    joined = LazyRaw(info, fastest.n_times, read, fastest).set_meas_date(fastest.info["meas_date"])
    return joined.set_annotations(fastest.annotations, on_missing="ignore")


def _upsampled(raw: mne.io.BaseRaw, ratio: Fraction, start: int, stop: int) -> np.ndarray:
    """(n_channels, stop - start) at the higher rate; the same, whatever piece is asked for."""
    up, down = ratio.as_integer_ratio()
    if up == down:
        return raw.get_data(None, start, stop)
    # Every `down` old samples make `up` new ones: take whole blocks, and enough around them.
    margin = _REACH // down + 1
    blocks = (start // up - margin, stop // up + 1 + margin)
    first, last = (block * down for block in blocks)
    samples = raw.get_data(None, max(first, 0), min(last, raw.n_times))
    samples = np.pad(samples, ((0, 0), (max(-first, 0), max(last - raw.n_times, 0))), "edge")
    taps = scipy.signal.firwin(2 * _REACH * up + 1, 1 / up, window=("kaiser", 5.0))
    for phase in range(up):  # with unequal gains, an electrode's offset would become a tone
        taps[phase::up] /= up * taps[phase::up].sum()
    offset = start - blocks[0] * up
    return scipy.signal.resample_poly(samples, up, down, 1, taps)[:, offset : offset + stop - start]
