"""A recording whose samples are read on demand, with its labels and its gaps."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mne
import numpy as np

from dci_torch.data.acquisition import Acquisition
from dci_torch.data.epochs import Epoch
from dci_torch.data.labelling.spans import Labelling, Labels
from dci_torch.data.scalp import standardise
from dci_torch.data.source import GAP, ReadOptions, Source, Span
from dci_torch.data.units import Scale
from dci_torch.errors import InputError

_BREAK = re.compile(rf"{GAP}|(EDGE |BAD )?boundary|New Segment.*", re.IGNORECASE)
_BRIEF_SECONDS = 0.1


class Fault(NamedTuple):
    """A simulated artefact: its kind, the channels it hits, and its seconds."""

    kind: str
    channels: tuple[str, ...]
    start: float
    stop: float


class Trial(NamedTuple):
    """One event, with its label, which is empty if unknown. Times are seconds among the samples.

    `zero` is the moment of the event. The trial lasts from `start`, which differs from it only in
    epochs that leave the event out, to `stop`, which is None if the event has no duration.
    """

    zero: float
    start: float
    stop: float | None
    label: str


@dataclass(frozen=True)
class Recording:
    """Times are in seconds from the first sample."""

    name: str
    subject: str
    channels: tuple[str, ...]
    sfreq: float
    n_times: int
    # (first sample, one past the last) -> (n_channels, n_times) in volts; NaN where there are none.
    read: Callable[[int, int], np.ndarray] = field(repr=False)
    # What identifies the samples, for the cache. A path stands for its file's content.
    identity: tuple[object, ...] | None = field(default=None, repr=False)
    labels: tuple[Span, ...] = field(default=(), repr=False)
    bad: tuple[Span, ...] = ()
    gaps: tuple[Span, ...] = ()
    padding: tuple[Span, ...] = ()
    crop: tuple[float, float] | None = None
    positions: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = field(default=(), repr=False)
    session: str = ""  # empty if the study names none
    subject_named: bool = True  # False if the subject is only inferred from a file's name
    # Our names to the file's own, such as T7 to `EEG T3-Ref`. Empty if there is no file.
    names_in_file: Mapping[str, str] = field(default_factory=dict, repr=False)
    # MNE's `raw.first_time`. `raw.set_annotations` adds it to onsets that have no `orig_time`.
    first_time: float = 0.0
    scale: Scale | None = field(default=None, repr=False)
    acquisition: Acquisition = field(default=Acquisition(), repr=False)
    events: tuple[Span, ...] = field(default=(), repr=False)
    epochs: tuple[Epoch, ...] = field(default=(), repr=False)

    @property
    def duration(self) -> float:
        return self.n_times / self.sfreq

    @property
    def trials(self) -> list[Trial]:
        """One for each epoch, else for each label, else for each known event; in time order."""
        if self.epochs:
            spans = [(epoch.zero, *epoch.trial(self.sfreq)) for epoch in self.epochs]
            return [Trial(zero, a, b, self._label_of(a, b)) for zero, a, b in spans]
        moments = {event.start for event in self.events if event.stop == event.start}
        return [
            Trial(start, start, None if start in moments else stop, label)
            for start, stop, label in sorted(self.labels or self.events)
        ]

    def _label_of(self, start: float, stop: float) -> str:
        middle = (start + stop) / 2
        return next((span.label for span in self.labels if span.start <= middle < span.stop), "")

    def time_of(self, samples: np.ndarray) -> np.ndarray:
        """When samples were recorded. Epochs lie end to end here, but may overlap in time.

        Parameters
        ----------
        samples : ndarray of int, shape (n,)
            Indices, as `read` takes them.

        Returns
        -------
        ndarray, shape (n,)
            Seconds on the clock of the continuous recording.
        """
        if not self.epochs:
            return samples / self.sfreq
        firsts = np.array([round(epoch.start * self.sfreq) for epoch in self.epochs])
        own = np.searchsorted(firsts, samples, "right") - 1
        return np.array([e.time for e in self.epochs])[own] + (samples - firsts[own]) / self.sfreq

    def noting(self, note: str) -> "Recording":
        return replace(self, notes=(*self.notes, note))

    def name_in_file(self, channel: str) -> str:
        return self.names_in_file.get(channel, channel)

    @classmethod
    def from_mne(
        cls,
        instance: Any,
        name: str = "recording",
        subject: str | None = None,
        label: str | None = None,
        events: Mapping[Any, str] | None = None,
        session: str = "",
    ) -> "Recording":
        """Wrap an MNE `Raw` or `Epochs`.

        `label` names the state of the whole recording. Without it the annotations, or the epochs'
        event names, are the labels; `events` maps them to class names.
        """
        if isinstance(instance, mne.BaseEpochs):
            source = Source.from_epochs(instance)
        elif isinstance(instance, mne.io.BaseRaw):
            source = Source.from_raw(instance)
        else:
            raise InputError(f"{name}: {type(instance).__name__} is no MNE Raw or Epochs object.")
        recording = cls.from_source(source, name, subject, ReadOptions(), Labelling(events=events))
        recording = replace(recording, session=str(session))
        if label is None:
            return recording
        return replace(recording, labels=(Span(0, recording.duration, str(label)),))

    @classmethod
    def from_source(
        cls,
        source: Source,
        name: str,
        subject: str | None,
        options: ReadOptions,
        labelling: Labelling | None,
    ) -> "Recording":
        raw, eeg = source.raw, standardise(source, name, options)
        picks = [raw.ch_names.index(channel) for channel in eeg.names]
        gain = np.where([old in raw.info["bads"] for old in eeg.names], np.nan, eeg.gains)[:, None]

        def read(start: int, stop: int) -> np.ndarray:
            try:
                return raw.get_data(picks, start, stop, verbose="warning") * gain
            except (OSError, ValueError, RuntimeError, IndexError, AssertionError) as error:
                raise InputError(
                    f"{name}: the samples after {start / sfreq:g} s cannot be read ({error}). "
                    "Copy or export the file again."
                ) from None

        sfreq, n_times = float(raw.info["sfreq"]), int(raw.n_times)
        padding = _flat_ends(read, n_times, sfreq, name)
        notes = [*source.notes, *eeg.notes]
        if padding:
            notes.append("flat padding at the ends is left out")
        if marked := [new for old, new in eeg.names.items() if old in raw.info["bads"]]:
            notes.append(f"marked as bad and not used: {' '.join(marked)}")
        gaps, bad, events = _sort_marks(source)
        labels = labelling.find(source, events, name) if labelling else Labels()
        return cls(
            name=name,
            subject=subject or name,
            channels=tuple(eeg.names.values()),
            sfreq=sfreq,
            n_times=n_times,
            read=read,
            identity=(*source.files, eeg.names, gain, sfreq, options) if source.files else None,
            labels=tuple(labels.spans),
            bad=tuple(bad),
            gaps=tuple(gaps),
            padding=padding,
            positions=eeg.positions,
            left_out=tuple(channel for channel in source.all_names if channel not in eeg.names),
            notes=(*notes, *labels.notes),
            subject_named=bool(subject),
            names_in_file={new: old for old, new in eeg.names.items()},
            scale=eeg.scale,
            first_time=float(raw.first_time),
            acquisition=Acquisition.from_header(raw.info, eeg.names),
            events=tuple(event._replace(label="") for event in labels.events),
            epochs=tuple(source.epochs),
        )


def _sort_marks(source: Source) -> tuple[list[Span], list[Span], list[Span]]:
    """The gaps, the bad spans and the events. Another file's events replace only the last."""
    own, gaps, bad, events = source.annotations(), [], [], []
    for index, mark in enumerate([*own, *(source.events or ())]):
        if _BREAK.fullmatch(mark.label):
            # EEGLAB's boundary lasts as long as the data that were cut out, which are not there.
            gaps.append(mark if mark.label == GAP else mark._replace(stop=mark.start))
        elif mark.label.lower().startswith("bad"):
            bad.append(mark)
        elif source.events is None or index >= len(own):
            events.append(mark)
    return list(dict.fromkeys(gaps)), list(dict.fromkeys(bad)), events


def _flat_ends(
    read: Callable[[int, int], np.ndarray], n_times: int, sfreq: float, name: str
) -> tuple[Span, ...]:
    """The stretches at both ends in which no channel moves: writers fill the last record so."""
    block, brief = max(2, int(4 * sfreq)), min(int(_BRIEF_SECONDS * sfreq), n_times // 4)

    def moves(first: int) -> np.ndarray:
        """Where a block moves for more than a moment: padding may step between levels."""
        first, stop = max(0, first - 2 * brief), min(n_times, first + block + 1)
        found = first + np.flatnonzero(np.diff(np.nan_to_num(read(first, stop))).any(axis=0))
        spells = np.split(found, np.flatnonzero(np.diff(found) > brief) + 1)
        return np.concatenate(
            [s for s in spells if len(s) and s[-1] - s[0] >= brief] or [found[:0]]
        )

    firsts = range(0, n_times, block)
    begin = next((int(found[0]) for found in map(moves, firsts) if len(found)), None)
    if begin is None:
        raise InputError(f"{name}: every channel is flat, empty or marked bad. Check the export.")
    end = next(int(found[-1]) + 1 for found in map(moves, reversed(firsts)) if len(found))
    ends = (Span(0, (begin + 1) / sfreq), Span(end / sfreq, n_times / sfreq))
    return tuple(span for span in ends if (span.stop - span.start) * sfreq > 3)
