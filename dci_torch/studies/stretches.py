"""The unbroken ranges of samples in which windows are cut: between gaps, or around events."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dci_torch.data.recording import Recording, Trial
from dci_torch.data.source import Span


class Stretch(NamedTuple):
    """The samples from `begin` to just before `end`, with a label if they are of a trial."""

    begin: int
    end: int
    label: str = ""


def in_samples(spans: Iterable[Span], sfreq: float) -> list[tuple[int, int]]:
    """Spans in samples, with those that meet or overlap joined."""
    merged: list[tuple[int, int]] = []
    for begin, end in sorted((round(s.start * sfreq), round(s.stop * sfreq)) for s in spans):
        if merged and begin <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((begin, end))
    return merged


def of_trials(recording: Recording, trials: Sequence[Trial]) -> list[Span]:
    """The trials' spans. One without a duration lasts as its label does, or until the next."""
    onsets = sorted({trial.start for trial in trials})
    stops = dict(zip(onsets, [*onsets[1:], recording.duration], strict=True))
    stops |= {span.start: span.stop for span in recording.labels}
    return [Span(own.start, own.stop or stops[own.start], own.label) for own in trials]


def between_gaps(recording: Recording, spans: Sequence[Span]) -> list[Stretch]:
    """The unbroken parts of some spans."""
    sfreq, (low, high) = recording.sfreq, recording.crop or (0, recording.duration)
    gaps, stretches = _gaps(recording), []
    for span in spans:
        start, stop = max(low, span.start), min(high, span.stop)
        begin = round(start * sfreq)
        # Rounding both ends must not cost a span the window that just fits.
        end = max(round(stop * sfreq), begin + round((stop - start) * sfreq))
        for gap_begin, gap_end in _among(gaps, begin, end):
            stretches.append(Stretch(begin, gap_begin, span.label))
            begin = gap_end
        stretches.append(Stretch(begin, min(end, recording.n_times), span.label))
    return [own for own in stretches if own.end > own.begin]


def unbroken_ranges(recording: Recording) -> list[range]:
    """The samples between gaps, joins and padding."""
    whole = replace(recording, gaps=(*recording.gaps, *recording.padding), crop=None)
    return [range(own.begin, own.end) for own in between_gaps(whole, [Span(0, whole.duration)])]


def at_events(
    recording: Recording, trials: Sequence[Trial], start: float, length: float
) -> list[Stretch]:
    """One window's samples for each trial, unless a gap lies in it or parts it from its trial."""
    sfreq, (low, high) = recording.sfreq, recording.crop or (0, recording.duration)
    gaps, stretches = _gaps(recording), []
    for trial in (trial for trial in trials if low <= trial.start < high):
        begin = round(trial.zero * sfreq) + round(start * sfreq)
        end, own = begin + round(length * sfreq), round(trial.start * sfreq)
        broken = _among(gaps, min(begin, own), max(end, own + 1))
        if begin >= 0 and end <= recording.n_times and not broken:
            stretches.append(Stretch(begin, end, trial.label))
    return stretches


def _gaps(recording: Recording) -> np.ndarray:
    """(n_gaps, 2) samples."""
    return np.array(in_samples(recording.gaps, recording.sfreq), np.int64).reshape(-1, 2)


def _among(gaps: np.ndarray, begin: int, end: int) -> list[list[int]]:
    """Those of gaps: (n_gaps, 2) that break a range of samples."""
    return gaps[(gaps[:, 0] < end) & (gaps[:, 1] > begin)].tolist()
