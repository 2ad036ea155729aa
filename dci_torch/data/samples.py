"""Reading a recording's samples piece by piece, and finding the padding at its ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from dci_torch.data.scalp import Scalp
from dci_torch.data.source import Span
from dci_torch.errors import InputError

# (first sample, one past the last) -> (n_channels, n_times) in volts; NaN where there are none.
Read = Callable[[int, int], np.ndarray]
_BRIEF_SECONDS = 0.1


def make_reader(raw: mne.io.BaseRaw, eeg: Scalp, dead: Sequence[Span], name: str) -> Read:
    """The EEG in volts. It is NaN in bad channels, and in the one that a `dead` span names."""
    sfreq, channels = raw.info["sfreq"], list(eeg.names.values())
    picks = [raw.ch_names.index(old) for old in eeg.names]
    gains = np.where([old in raw.info["bads"] for old in eeg.names], np.nan, eeg.gains)[:, None]
    blanks = [
        (channels.index(s.label), round(s.start * sfreq), round(s.stop * sfreq)) for s in dead
    ]
    return _Reader(raw, picks, gains, blanks, name)


@dataclass(frozen=True, eq=False)
class _Reader:
    """A `Read` that can be pickled, so that a recording can go to another process."""

    raw: mne.io.BaseRaw
    picks: list[int]
    gains: np.ndarray  # (n_channels, 1)
    blanks: list[tuple[int, int, int]]  # a row, and the samples at which it is dead
    name: str

    def __call__(self, start: int, stop: int) -> np.ndarray:
        try:
            samples = self.raw.get_data(self.picks, start, stop, verbose="warning") * self.gains
        except (OSError, ValueError, RuntimeError, IndexError, AssertionError) as error:
            raise InputError(
                f"{self.name}: the samples after {start / self.raw.info['sfreq']:g} s cannot be "
                f"read ({error}). Copy or export the file again."
            ) from None
        for row, begin, end in self.blanks:
            samples[row, max(begin - start, 0) : max(max(end, begin + 1) - start, 0)] = np.nan
        return samples


def flat_ends(read: Read, n_times: int, sfreq: float, name: str) -> tuple[Span, ...]:
    """The stretches at both ends in which no channel moves: writers fill the last record so."""
    block, brief = max(2, int(4 * sfreq)), min(int(_BRIEF_SECONDS * sfreq), n_times // 4)

    def moves(first: int) -> np.ndarray:
        """Where a block moves for more than a moment: padding may step between levels."""
        first, stop = max(0, first - 2 * brief), min(n_times, first + block + 1)
        found = first + np.flatnonzero(np.diff(np.nan_to_num(read(first, stop))).any(axis=0))
        runs = np.split(found, np.flatnonzero(np.diff(found) > brief) + 1)
        return np.concatenate([s for s in runs if len(s) and s[-1] - s[0] >= brief] or [found[:0]])

    firsts = range(0, n_times, block)
    begin = next((int(found[0]) for found in map(moves, firsts) if len(found)), None)
    if begin is None:
        raise InputError(f"{name}: every channel is flat, empty or marked bad. Check the export.")
    end = next(int(found[-1]) + 1 for found in map(moves, reversed(firsts)) if len(found))
    ends = (Span(0, (begin + 1) / sfreq), Span(end / sfreq, n_times / sfreq))
    return tuple(span for span in ends if (span.stop - span.start) * sfreq > 3)
