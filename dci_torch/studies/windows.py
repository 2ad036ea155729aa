"""Cutting recordings into a table of windows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.source import Span
from dci_torch.errors import InputError, check_flag, check_number, try_each


@dataclass(frozen=True)
class Windowing:
    """Seconds per window and between windows. With `trials`, each labelled span is cut alone."""

    length: float = 5.0
    step: float = 2.0
    trials: bool = False

    def __post_init__(self) -> None:
        check_number("windows.length", self.length, 0.25, 600)
        check_number("windows.step", self.step, 0.01)
        check_flag("windows.trials", self.trials)

    @property
    def overlap(self) -> int:
        """How many of the following windows share samples with a window."""
        return max(0, int(np.ceil(self.length / self.step - 1e-9)) - 1)

    def n_samples(self, sfreq: float) -> int:
        return round(self.length * sfreq)

    def firsts(self, done: int, n_times: int, sfreq: float) -> np.ndarray:
        """(n_windows,) first samples of the windows that fit `n_times`, after the first `done`."""
        most = int(n_times / (self.step * sfreq)) + 2
        firsts = np.round(np.arange(done, most) * self.step * sfreq).astype(np.int64)
        return firsts[firsts + self.n_samples(sfreq) <= n_times]

    def check(self, recording: Recording) -> None:
        """Raise `InputError` if no window fits."""
        _cut(recording, 0, self)


def cut_windows(recordings: Sequence[Recording], windowing: Windowing) -> pd.DataFrame:
    """One row for each window, in time order within each recording.

    `source` is the recording's index and `first` the window's first sample. `label` is empty
    unless one state covers the whole window. `run` numbers the unbroken stretches, and `bad`
    marks windows that touch a span annotated as bad.
    """
    tables = try_each(lambda i: _cut(recordings[i], i, windowing), range(len(recordings)))
    table = pd.concat(tables, ignore_index=True)
    table["run"] = table["run"].cumsum() - 1
    return table


def _cut(recording: Recording, index: int, windowing: Windowing) -> pd.DataFrame:
    sfreq, size = recording.sfreq, windowing.n_samples(recording.sfreq)
    stretches = _stretches(recording, windowing.trials)
    parts = [begin + windowing.firsts(0, end - begin, sfreq) for begin, end in stretches]
    first = np.concatenate([np.empty(0, np.int64), *parts])
    stretch = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    # A window at the very end of padding is as much a clue to the file as one inside it.
    kept = ~_touching(first, size, recording.padding, sfreq)
    first, stretch = first[kept], stretch[kept]
    if not len(first):
        longest = max((end - begin for begin, end in stretches), default=0) / sfreq
        raise InputError(
            f"{recording.name}: its longest stretch lasts {longest:.3g} s with any padding, too "
            f"short for a window of {windowing.length:g} s. Lower windows.length, or leave it out."
        )
    label = np.full(len(first), "", dtype=object)
    claims = np.zeros(len(first), int)
    for name in sorted({span.label for span in recording.labels}):
        own = [span for span in recording.labels if span.label == name]
        for begin, end in _merged(own, sfreq):
            label[(first >= begin) & (first + size <= end)] = name
        claims += _touching(first, size, own, sfreq)
    label[claims > 1] = ""
    return pd.DataFrame(
        {
            "recording": recording.name,
            "subject": recording.subject,
            "start": first / sfreq,
            "stop": (first + size) / sfreq,
            "label": label,
            "source": index,
            "first": first,
            "run": np.diff(stretch, prepend=-1) != 0,
            "bad": _touching(first, size, recording.bad, sfreq),
            "session": recording.session,
            "named": recording.subject_named,
        }
    )


def _merged(spans: Iterable[Span], sfreq: float) -> list[tuple[int, int]]:
    """Spans in samples, with those that meet or overlap joined."""
    merged: list[tuple[int, int]] = []
    for begin, end in sorted((round(s.start * sfreq), round(s.stop * sfreq)) for s in spans):
        if merged and begin <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((begin, end))
    return merged


def _touching(first: np.ndarray, size: int, spans: Iterable[Span], sfreq: float) -> np.ndarray:
    """(n_windows,) whether each window shares a sample with a span. first: (n_windows,)."""
    begins, ends = np.array(_merged(spans, sfreq), dtype=np.int64).reshape(-1, 2).T
    return np.searchsorted(begins, first + size) > np.searchsorted(ends, first, "right")


def _stretches(recording: Recording, trials: bool) -> list[tuple[int, int]]:
    """The unbroken ranges of samples to be cut."""
    low, high = recording.crop or (0, recording.duration)
    spans = sorted(recording.labels) if trials and recording.labels else [Span(low, high)]
    gaps, stretches = _merged(recording.gaps, recording.sfreq), []
    for span in spans:
        begin = round(max(low, span.start) * recording.sfreq)
        end = min(round(min(high, span.stop) * recording.sfreq), recording.n_times)
        for gap_begin, gap_end in gaps:
            if gap_begin < end and gap_end > begin:
                stretches.append((begin, gap_begin))
                begin = gap_end
        stretches.append((begin, end))
    return [(begin, end) for begin, end in stretches if end > begin]


def runs_within(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) ids of the unbroken stretches in a selection of rows from `cut_windows`."""
    return unbroken_runs(windows.index.to_numpy(), windows["run"].to_numpy())


def unbroken_runs(rows: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """(n,) ids that change where a row is skipped or its run ends. rows, runs: (n,)."""
    broken = (np.diff(rows) != 1) | (runs[1:] != runs[:-1])
    return np.cumsum(np.r_[0, broken])[: len(rows)]
