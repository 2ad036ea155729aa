"""Decisions from a live signal."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from dci_torch.data.buffer import SampleBuffer
from dci_torch.data.picking import scalp_channels
from dci_torch.data.source import HIGHEST_RATE, LOWEST_RATE
from dci_torch.decoding.decision import Decision, decisions_of
from dci_torch.decoding.decoder import Decoder
from dci_torch.ensemble.history import History
from dci_torch.errors import InputError, check_flag, check_number, listing
from dci_torch.studies.warnings import MANY_MISSING

# How many seconds after it happened an event can still be told.
LATEST_EVENT = 30.0
# Windows that are decided at once, when a long chunk completes many.
_BATCH = 16
# Volts. A typical channel that moves by more was almost surely given in µV.
_LARGEST_SWING = 0.5


class _Window(NamedTuple):
    first: int  # samples since the start
    past: History | None  # None if it is decided alone


class Stream:
    """Decide a signal as it arrives. The decisions equal those for the whole recording.

    Parameters
    ----------
    decoder : Decoder
        The trained model.
    channels : iterable of str, optional
        The names of the pushed rows. By default those of the first training recording, as
        `read_recording` gives it. A model for a few channels then takes just those, or all.
    sfreq : float, optional
        The rate in Hz; by default that of the first training recording.
    subject : str, optional
        Picks a per-subject model or a calibration.
    device : str or torch.device, optional
        Runs a copy of the decoder there.
    session : str
        Picks among a subject's calibrations.
    step : float, optional
        Seconds between decisions; by default as in training. With a shorter step, history still
        consists of windows that lie about training's step apart, so confidence keeps its meaning.
    events : bool
        For a model of trials: decide only the trials that `add_event` tells of.

    Examples
    --------
    >>> from dci_torch import Simulation, fit
    >>> *known, new = Simulation(n_subjects=2, minutes=4).recordings()
    >>> stream = Stream(fit(known), step=1.0)
    >>> [decision.stop for decision in stream.push(new.read(0, round(7 * new.sfreq)))]
    [5.0, 6.0, 7.0]
    """

    def __init__(
        self,
        decoder: Decoder,
        channels: Iterable[str] | None = None,
        sfreq: float | None = None,
        subject: str | None = None,
        device: str | torch.device | None = None,
        session: str = "",
        step: float | None = None,
        events: bool = False,
    ) -> None:
        _check_decoder(decoder, events)
        self.front, self._who = decoder.front, (subject or "", session, subject is not None)
        self._use(decoder if device is None else deepcopy(decoder).to(device))
        self.channels = _as_names(decoder.input_channels if channels is None else channels)
        self._recorded = decoder.training.get("recorded_channels", []) if channels is None else []
        self._names = _as_the_models(self.channels, self.front.channels)
        self.sfreq = decoder.input_sfreq if sfreq is None else sfreq
        check_number("sfreq", self.sfreq, LOWEST_RATE, HIGHEST_RATE)
        trained = self.front.windows
        self.windows = trained if step is None else replace(trained, step=step)
        self.events = events
        self._size = trained.n_samples(self.sfreq)
        self._offset = round((trained.start or 0) * self.sfreq)
        self.reset()

    @classmethod
    def from_checkpoint(cls, path: str | Path, **options: Any) -> "Stream":
        """Open a saved model as a stream.

        Parameters
        ----------
        path : str or Path
            The checkpoint.
        **options
            The other parameters of `Stream`.

        Returns
        -------
        Stream
        """
        return cls(Decoder.load(path), **options)

    def calibrate(self, recordings: Any) -> None:
        """Adapt from now on, as `Decoder.calibrate` does. `decoder` is then the one to save.

        Parameters
        ----------
        recordings : Recording, mne.io.Raw, mne.Epochs, or a list of them
            Short labelled recordings of all states.
        """
        self._use(self.decoder.calibrate(recordings))

    def reset(self) -> None:
        """Start afresh, as after a gap: history and events are forgotten, and time is 0 again."""
        late = round(LATEST_EVENT * self.sfreq) - min(0, self._offset) if self.events else 0
        self._buffer = SampleBuffer(self._size + late)
        self._done = 0
        self._waiting: list[_Window] = []
        self._past: dict[int, History] = defaultdict(History)

    def push(self, samples: Any) -> list[Decision]:
        """Take the next samples, in a chunk of any size.

        Parameters
        ----------
        samples : array, shape (n_channels, n_times)
            In volts, with NaN for a missing sample.

        Returns
        -------
        list of Decision
            For the windows that these samples complete, in time order.
        """
        if not (samples := self._checked(samples)).size:
            return []
        self._buffer.append(samples)
        try:
            if not self.events:
                self._slide()
            return self._decide_complete()
        finally:
            self._buffer.trim()

    def add_event(self, onset: float, duration: float | None = None) -> list[Decision]:
        """Tell of an event, before its trial's samples arrive or up to 30 s after it.

        Parameters
        ----------
        onset : float
            Seconds since the first sample. The model's `windows.start` places the trial from there.
        duration : float, optional
            For a model without `windows.start`: windows follow by the step for so many seconds.
            By default a trial is one window.

        Returns
        -------
        list of Decision
            What can be decided already. `push` returns the rest when its samples have come.
        """
        if not self.events:
            raise InputError("This stream decides at every step. Make it with events=True.")
        check_number("onset", onset, most=1e9)
        if duration is not None:
            check_number("duration", duration)
        first = round(onset * self.sfreq) + self._offset
        if first < max(0, self._buffer.n_times - self._buffer.keep):
            cause = "before the first sample" if first < 0 else f"over {LATEST_EVENT:g} s ago"
            raise InputError(f"The trial at onset={onset:g} began {cause}. Leave it out.")
        length = round((duration or 0) * self.sfreq) if self.windows.start is None else 0
        firsts = first + self.windows.firsts(0, max(self._size, length), self.sfreq)
        self._waiting += [_Window(own, None) for own in firsts.tolist()]
        self._waiting.sort(key=attrgetter("first"))
        return self._decide_complete()

    def _use(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.model, self._profile = decoder.adapted_to(*self._who)
        for warning in decoder.calibration_cautions(self._who):
            warnings.warn(warning, stacklevel=3)

    def _checked(self, given: Any) -> np.ndarray:
        """(n_channels, n_times) in volts."""
        samples = _as_numbers(given)
        if samples.ndim == 2 and len(samples) == len(self._recorded) > len(self.channels):
            samples = samples[[self._recorded.index(name) for name in self.channels]]
        if samples.ndim != 2 or len(samples) != len(self.channels):
            raise InputError(
                f"samples has the shape {samples.shape}. Give ({len(self.channels)}, n_times), "
                f"with the rows {listing(self.channels, 4)}."
            )
        # A lone sample swings only against the one before it.
        now = self._buffer.n_times
        before = self._buffer.read(now - 1, now) if now else np.nan
        if samples.size and _swings_by_volts(samples, before):
            raise InputError("samples swing by volts, which no EEG does. Convert µV to volts.")
        return samples

    def _slide(self) -> None:
        """Queue the windows that fit by now. At a short step, several histories take turns."""
        turns = max(1, round(self.front.windows.step / self.windows.step))
        for first in self.windows.firsts(self._done, self._buffer.n_times, self.sfreq).tolist():
            past = None if self.windows.trials else self._past[self._done % turns]
            self._waiting.append(_Window(first, past))
            self._done += 1

    def _decide_complete(self) -> list[Decision]:
        n_complete = sum(own.first + self._size <= self._buffer.n_times for own in self._waiting)
        complete, self._waiting = self._waiting[:n_complete], self._waiting[n_complete:]
        decisions = []
        for begin in range(0, n_complete, _BATCH):
            batch = complete[begin : begin + _BATCH]
            for past in dict.fromkeys(own.past for own in batch):
                firsts = np.array([own.first for own in batch if own.past is past])
                decisions += self._decide(firsts, past)
        return sorted(decisions, key=attrgetter("start"))

    def _decide(self, firsts: np.ndarray, past: History | None) -> list[Decision]:
        """firsts: (n_windows,) samples since the start, ascending."""
        front, samples = self.front, self._buffer.read(firsts[0], firsts[-1] + self._size)
        windows = front.cut(samples, self._names, firsts - firsts[0], self.sfreq)
        described = front.describe(*front.condition(windows.to(self.model.device), self.sfreq))
        runs = None if past is None else np.zeros(len(firsts))
        why = self.model.explain(described["features"], runs, past, self._profile)
        spans = np.c_[firsts, firsts + self._size] / self.sfreq
        return list(decisions_of(spans, why, described, front, list(map(str, self.model.classes_))))


def _check_decoder(decoder: Decoder, events: bool) -> None:
    if not isinstance(decoder, Decoder):
        raise InputError(
            f"decoder is a {type(decoder).__name__}. Give what `fit` returns, or open a file with "
            "Stream.from_checkpoint."
        )
    if decoder.recentre:
        raise InputError("A stream cannot see later windows. Train with recentre=false.")
    check_flag("events", events)
    if events and not decoder.front.windows.trials:
        raise InputError("events=True needs a model of trials. Train with windows.trials=true.")


def _as_names(channels: Any) -> tuple[str, ...]:
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        raise InputError(f"channels={channels} is no list. Give the name of each pushed row.")
    return tuple(map(str, channels))


def _as_the_models(channels: tuple[str, ...], known: tuple[str, ...]) -> list[str]:
    """Each of `channels` as a model spells it that has the `known` ones."""
    standard = scalp_channels(channels, {})
    names = [name if name in known else standard.get(name, "") for name in channels]
    missing = [name for name in known if name not in names]
    if len(missing) == len(known):
        raise InputError(f"channels has none of the model's: {listing(known)}.")
    if len(missing) > MANY_MISSING * len(known):
        warnings.warn(
            f"channels lacks {len(missing)} of the model's {len(known)} ({listing(missing, 6)}), "
            "so expect worse decisions. Check their names, or train on the channels that you have.",
            stacklevel=3,
        )
    return names


def _as_numbers(samples: Any) -> np.ndarray:
    try:
        if not np.iscomplexobj(samples):
            return np.asarray(samples, float)
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError("samples is no array of real numbers. Give (n_channels, n_times) in volts.")


def _swings_by_volts(samples: np.ndarray, before: np.ndarray | float) -> bool:
    """samples: (n_channels, n_times). before: (n_channels, 1), or NaN."""
    high = np.fmax(np.fmax.reduce(samples, axis=1, keepdims=True), before)
    low = np.fmin(np.fmin.reduce(samples, axis=1, keepdims=True), before)
    return bool(np.mean(high > low + _LARGEST_SWING) > 0.5)
