"""Cutting recordings into a table of windows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.source import Span
from dci_torch.errors import InputError, check_flag, check_number, try_each
from dci_torch.studies.stretches import Stretch, at_events, between_gaps, in_samples, of_trials

SHORTEST_WINDOW = 0.25  # seconds


@dataclass(frozen=True)
class Windowing:
    """How recordings are cut into windows.

    Parameters
    ----------
    length : float
        Seconds in a window.
    step : float
        Seconds from one window to the next.
    trials : bool
        Cut at events. A trial keeps its event's label however it overlaps others, and shares no
        history with them.
    start : float or None
        Give each trial one window, which begins this many seconds after its event; before it, if
        negative. With None, windows begin at the event and follow by `step` while it lasts.

    Examples
    --------
    >>> Windowing(length=1.0, trials=True, start=-0.2).n_samples(sfreq=250)
    250
    """

    length: float = 5.0
    step: float = 2.0
    trials: bool = False
    start: float | None = None

    def __post_init__(self) -> None:
        check_number("windows.length", self.length, SHORTEST_WINDOW, 600)
        check_number("windows.step", self.step, 0.01)
        check_flag("windows.trials", self.trials)
        if self.start is not None:
            check_number("windows.start", self.start, -600, 600)
            if not self.trials:
                raise InputError(
                    "windows.start places a trial against its event. Add windows.trials=true."
                )

    @property
    def overlap(self) -> int:
        """How many of the following windows share samples with one, where they follow by `step`."""
        return max(0, int(np.ceil(self.length / self.step - 1e-9)) - 1)

    def n_samples(self, sfreq: float) -> int:
        """Count a window's samples.

        Parameters
        ----------
        sfreq : float
            The rate in Hz.

        Returns
        -------
        int
        """
        return round(self.length * sfreq)

    def firsts(self, done: int, n_times: int, sfreq: float) -> np.ndarray:
        """Place windows by `step` in an unbroken signal.

        Parameters
        ----------
        done : int
            How many windows to skip at the beginning.
        n_times : int
            The signal's samples.
        sfreq : float
            Its rate in Hz.

        Returns
        -------
        ndarray of int, shape (n_windows,)
            The first sample of each window that fits.
        """
        most = int(n_times / (self.step * sfreq)) + 2
        firsts = np.round(np.arange(done, most) * self.step * sfreq).astype(np.int64)
        return firsts[firsts + self.n_samples(sfreq) <= n_times]

    def check(self, recording: Recording) -> None:
        """Raise `InputError` if no window fits.

        Parameters
        ----------
        recording : Recording
            The recording to be cut.
        """
        _cut(recording, 0, self)


def cut_windows(recordings: Sequence[Recording], windowing: Windowing) -> pd.DataFrame:
    """One row for each window, in time order within each recording.

    `source` is the recording's index and `first` the window's first sample. `start` and `stop` are
    on the recording's clock, where the windows of two epochs may overlap. `label` is empty unless
    the window is of a labelled trial, or one state covers it. `run` numbers the trials or the
    unbroken stretches, and `bad` marks windows that touch a span annotated as bad.
    """
    tables = try_each(lambda i: _cut(recordings[i], i, windowing), range(len(recordings)))
    table = pd.concat(tables, ignore_index=True)
    table["run"] = table["run"].cumsum() - 1
    return table


def shortened_to_fit(windowing: Windowing, recordings: Sequence[Recording]) -> Windowing:
    """Shorter, if a recording's epochs or all recordings have no room for a window."""

    def room(recording: Recording) -> float:
        sizes = [end - begin for begin, end, _ in _stretches(recording, windowing)]
        return max(sizes) / recording.sfreq if sizes else windowing.length

    of_epochs = (room(own) for own in recordings if own.epochs)
    length = min(windowing.length, max(map(room, recordings)), *of_epochs)
    return replace(windowing, length=max(length, SHORTEST_WINDOW))


def _cut(recording: Recording, index: int, windowing: Windowing) -> pd.DataFrame:
    sfreq, size = recording.sfreq, windowing.n_samples(recording.sfreq)
    stretches = _stretches(recording, windowing)
    parts = [begin + windowing.firsts(0, end - begin, sfreq) for begin, end, _ in stretches]
    first = np.concatenate([np.empty(0, np.int64), *parts])
    stretch = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    # A window at the very end of padding is as much a clue to the file as one inside it.
    kept = np.flatnonzero(~_touching(first, size, recording.padding, sfreq))
    if not len(kept):
        raise InputError(f"{recording.name}: {_why_none_fits(recording, stretches, windowing)}")
    kept = kept[np.argsort(first[kept], kind="stable")]
    first, stretch = first[kept], stretch[kept]
    if by_trial := windowing.trials and bool(recording.trials):
        label = np.array([own.label for own in stretches], object)[stretch]
    else:
        label = _states(first, size, recording)
    # A model of trials has no history, even where it knows of no event.
    alone = windowing.trials and not by_trial
    start = recording.time_of(first)
    return pd.DataFrame(
        {
            "recording": recording.name,
            "subject": recording.subject,
            "start": start,
            "stop": start + size / sfreq if recording.epochs else (first + size) / sfreq,
            "label": label,
            "source": index,
            "first": first,
            "run": (np.diff(stretch, prepend=-1) != 0) | alone,
            "bad": _touching(first, size, recording.bad, sfreq),
            "session": recording.session,
            "named": recording.subject_named,
        }
    )


def _stretches(recording: Recording, windowing: Windowing) -> list[Stretch]:
    if not (windowing.trials or recording.epochs) or not (trials := recording.trials):
        return between_gaps(recording, [Span(0, recording.duration)])
    if windowing.start is not None:
        return at_events(recording, trials, windowing.start, windowing.length)
    spans = of_trials(recording, trials)
    # An event lasts until the next by convention only: a pause must not multiply its trial.
    brief = (
        np.median([span.stop - span.start for span in spans]) < windowing.length + windowing.step
    )
    if brief and all(trial.stop is None for trial in trials):
        return at_events(recording, trials, 0, windowing.length)
    return between_gaps(recording, spans)


def _why_none_fits(recording: Recording, stretches: Sequence[Stretch], windowing: Windowing) -> str:
    if windowing.start is not None and recording.trials:
        return (
            f"no window of {windowing.length:g} s from {windowing.start:g} s after an event lies "
            "within unbroken signal. Change windows.start or windows.length, or leave it out."
        )
    longest = max((end - begin for begin, end, _ in stretches), default=0) / recording.sfreq
    advice = ""
    if any(epoch.zero > epoch.start for epoch in recording.epochs):
        advice = " With windows.trials=true, a negative windows.start takes in the baseline."
    elif windowing.trials and recording.trials and not recording.epochs:
        advice = " windows.start=0 lets a window outlast its event."
    return (
        f"its longest stretch lasts {longest:.3g} s with any padding, too short for a window of "
        f"{windowing.length:g} s. Lower windows.length, or leave it out.{advice}"
    )


def _states(first: np.ndarray, size: int, recording: Recording) -> np.ndarray:
    """(n_windows,) the one state that covers each window, or "". first: (n_windows,) samples."""
    label = np.full(len(first), "", dtype=object)
    claims = np.zeros(len(first), int)
    for name in sorted({span.label for span in recording.labels}):
        own = [span for span in recording.labels if span.label == name]
        for begin, end in in_samples(own, recording.sfreq):
            label[(first >= begin) & (first + size <= end)] = name
        claims += _touching(first, size, own, recording.sfreq)
    label[claims > 1] = ""
    return label


def _touching(first: np.ndarray, size: int, spans: Iterable[Span], sfreq: float) -> np.ndarray:
    """(n_windows,) whether each window shares a sample with a span. first: (n_windows,)."""
    begins, ends = np.array(in_samples(spans, sfreq), dtype=np.int64).reshape(-1, 2).T
    return np.searchsorted(begins, first + size) > np.searchsorted(ends, first, "right")


def overlap_counts(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) how many of the following rows share samples with each of some windows."""
    start, stop = time_line(windows)
    earliest = np.minimum.accumulate(start[::-1])[::-1]  # windows of epochs may go back in time
    return (np.searchsorted(earliest, stop - 1e-6) - np.arange(len(start)) - 1).clip(min=0)


def time_line(windows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """(n_windows,) starts and stops in seconds, with the recordings one after another."""
    shift = windows["source"].to_numpy() * (windows["stop"].max() - windows["start"].min() + 1)
    return windows["start"].to_numpy() + shift, windows["stop"].to_numpy() + shift


def runs_within(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) ids of the unbroken stretches in a selection of rows from `cut_windows`."""
    return unbroken_runs(windows.index.to_numpy(), windows["run"].to_numpy())


def unbroken_runs(rows: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """(n,) ids that change where a row is skipped or its run ends. rows, runs: (n,)."""
    broken = (np.diff(rows) != 1) | (runs[1:] != runs[:-1])
    return np.cumsum(np.r_[0, broken])[: len(rows)]
