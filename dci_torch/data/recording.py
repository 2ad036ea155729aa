"""A recording whose samples are read on demand, with its labels and its gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from typing import Any, NamedTuple

import mne
import numpy as np

from dci_torch.data.acquisition import Acquisition
from dci_torch.data.epochs import Epoch
from dci_torch.data.labelling.marks import sort_marks
from dci_torch.data.labelling.spans import Labelling, Labels
from dci_torch.data.samples import Read, flat_ends, make_reader
from dci_torch.data.scalp import standardise
from dci_torch.data.source import ReadOptions, Source, Span
from dci_torch.data.units import Scale
from dci_torch.errors import InputError, listing


class Fault(NamedTuple):
    """A simulated artefact or event.

    Parameters
    ----------
    kind : str
    channels : tuple of str
        Those that it hits.
    start, stop : float
        Its seconds.
    """

    kind: str
    channels: tuple[str, ...]
    start: float
    stop: float


class Trial(NamedTuple):
    """One event with its label. Times are seconds among a recording's samples.

    Parameters
    ----------
    zero : float
        The moment of the event.
    start : float
        The same, except in epochs that leave their event out.
    stop : float or None
        The trial's end; None if the event has no duration.
    label : str
        Empty if unknown.
    """

    zero: float
    start: float
    stop: float | None
    label: str


@dataclass(frozen=True)
class Recording:
    """One person's EEG with its labels. Make one with `from_mne` or `load_recordings`.

    Times are in seconds from the first sample. A span is a tuple of start, stop and label.

    Parameters
    ----------
    name, subject : str
        The recording's name, unique within a study, and the person's.
    channels : tuple of str
        The EEG channels, by their standard names.
    sfreq : float
        The rate in Hz.
    n_times : int
        The number of samples.
    read : callable
        `read(start, stop)` gives those samples as (n_channels, stop - start) volts, NaN if absent.
    identity : tuple or None
        What identifies the samples, for the cache. A path stands for its file's content.
    labels, bad, gaps, padding : tuple of Span
        The states; what is not trained on; what no window crosses; the flat ends.
    crop : (float, float) or None
        The part that is used.
    positions : mapping
        Each channel's (3,) position in metres, where its name does not give it.
    left_out, notes : tuple of str
        The file's other channels, and remarks on how it was read.
    faults : tuple of Fault
        What a simulator has planted.
    session : str
        Empty if the study names none.
    subject_named : bool
        False if the subject is only inferred from a file's name.
    names_in_file : mapping
        The standard names to the file's own, such as T7 to `EEG T3-Ref`.
    first_time : float
        MNE's `raw.first_time`, which `raw.set_annotations` adds to onsets without a date.
    scale, acquisition : Scale, Acquisition
        The file's unit, and the reference and filters that its header names.
    events, epochs : tuple of Span, tuple of Epoch
        Where the `trials` come from. Epochs lie end to end among the samples; see `time_of`.
    meas_date : datetime or None
        MNE's date of measurement, from which the times of epochs count.
    source : Source or None
        All that the reader found, from which a cleaned copy takes what is no EEG.
    """

    name: str
    subject: str
    channels: tuple[str, ...]
    sfreq: float
    n_times: int
    read: Read = field(repr=False)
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
    session: str = ""
    subject_named: bool = True
    names_in_file: Mapping[str, str] = field(default_factory=dict, repr=False)
    first_time: float = 0.0
    scale: Scale | None = field(default=None, repr=False)
    acquisition: Acquisition = field(default=Acquisition(), repr=False)
    events: tuple[Span, ...] = field(default=(), repr=False)
    epochs: tuple[Epoch, ...] = field(default=(), repr=False)
    meas_date: datetime | None = field(default=None, repr=False)
    source: Source | None = field(default=None, repr=False, compare=False)

    @property
    def duration(self) -> float:
        """The seconds that the samples last."""
        return self.n_times / self.sfreq

    @property
    def trials(self) -> list[Trial]:
        """One for each epoch, or else for each label and unlabelled event; in time order."""
        if self.epochs:
            spans = [(epoch.zero, *epoch.trial(self.sfreq)) for epoch in self.epochs]
            return [Trial(zero, a, b, self._label_of(a, b)) for zero, a, b in spans]
        moments = {event.start for event in self.events if event.stop == event.start}
        unlabelled = [event for event in self.events if not event.label]
        return [
            Trial(start, start, None if start in moments else stop, label)
            for start, stop, label in sorted([*self.labels, *unlabelled])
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
        """Add a remark on how the recording was read.

        Parameters
        ----------
        note : str
            A clause, which the log prints after the recording's name.

        Returns
        -------
        Recording
        """
        return replace(self, notes=(*self.notes, note))

    def name_in_file(self, channel: str) -> str:
        """Spell a channel as the file does.

        Parameters
        ----------
        channel : str
            One of `channels`.

        Returns
        -------
        str
        """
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
        """Take the EEG of an MNE object as it is now. Samples that are on disk stay there.

        Parameters
        ----------
        instance : mne.io.Raw or mne.Epochs
            Its annotations, or the epochs' event names, are the labels.
        name, subject, session : str
            The recording's name, unique within a study; the person's, by default the same; and
            the session's.
        label : str, optional
            The state of the whole recording, in place of those labels.
        events : mapping, optional
            Descriptions or codes to class names, such as ``{"T1": "left"}``. Other events are
            dropped. It cannot be given with `label`.

        Returns
        -------
        Recording

        Examples
        --------
        >>> volts = np.random.default_rng(0).normal(0, 1e-5, (2, 1280))
        >>> info = mne.create_info(["EEG T3-Ref", "ECG"], 128, "eeg")
        >>> own = Recording.from_mne(mne.io.RawArray(volts, info, verbose=False), label="rest")
        >>> own.channels, own.labels
        (('T7',), (Span(start=0, stop=10.0, label='rest'),))
        """
        if label is not None and events is not None:
            raise InputError(
                f"{name}: label gives the whole recording one state, and events gives it several. "
                "Give one of them."
            )
        source = _source_of(instance, name)
        recording = cls.from_source(source, name, subject, ReadOptions(), Labelling(events=events))
        recording = replace(recording, session=str(session))
        if label is None:
            return recording
        return replace(recording, labels=(Span(0, recording.duration, str(label)),), events=())

    @classmethod
    def from_source(
        cls,
        source: Source,
        name: str,
        subject: str | None,
        options: ReadOptions,
        labelling: Labelling | None,
    ) -> "Recording":
        """Take the EEG that a reader has found.

        Parameters
        ----------
        source : Source
            The reader's result.
        name, subject : str
            As in `from_mne`.
        options : ReadOptions
            What the file may fail to say about itself.
        labelling : Labelling or None
            Where the labels come from; None for no labels.

        Returns
        -------
        Recording
        """
        raw, eeg = source.raw, standardise(source, name, options)
        sfreq, n_times = float(raw.info["sfreq"]), int(raw.n_times)
        marks = sort_marks(source, eeg.names)
        read = make_reader(raw, eeg, marks.dead, name)
        padding = flat_ends(read, n_times, sfreq, name)
        labels = labelling.find(source, marks, name) if labelling else Labels()
        notes = [*source.notes, *eeg.notes]
        if padding:
            notes.append("flat padding at the ends is left out")
        if bads := [new for old, new in eeg.names.items() if old in raw.info["bads"]]:
            notes.append(f"marked as bad and not used: {' '.join(bads)}")
        if at_times := dict.fromkeys(span.label for span in marks.dead):
            notes.append(f"marked as bad at times, and not used then: {listing(at_times)}")
        identity = (*source.files, eeg.names, eeg.gains, bads, marks.dead, sfreq, options)
        return cls(
            name=name,
            subject=subject or name,
            channels=tuple(eeg.names.values()),
            sfreq=sfreq,
            n_times=n_times,
            read=read,
            identity=identity if source.files else None,
            labels=tuple(labels.spans),
            bad=tuple(marks.bad),
            gaps=tuple(marks.gaps),
            padding=padding,
            positions=eeg.positions,
            left_out=tuple(channel for channel in source.all_names if channel not in eeg.names),
            notes=(*notes, *labels.notes),
            subject_named=bool(subject),
            names_in_file={new: old for old, new in eeg.names.items()},
            scale=eeg.scale,
            first_time=float(raw.first_time),
            acquisition=Acquisition.from_header(raw.info, eeg.names),
            events=tuple(labels.events),
            epochs=tuple(source.epochs),
            source=source,
            meas_date=raw.info["meas_date"],
        )


def _source_of(instance: Any, name: str) -> Source:
    if isinstance(instance, mne.BaseEpochs):
        return Source.from_epochs(instance)
    if isinstance(instance, mne.io.BaseRaw):
        return Source.from_raw(instance)
    advice = "Give one at a time."
    if isinstance(instance, str | PathLike):
        advice = "load_recordings(path) opens files."
    elif isinstance(instance, np.ndarray):
        advice = "Wrap it in mne.io.RawArray, or give trials to EEGClassifier."
    raise InputError(f"{name}: {type(instance).__name__} is no MNE Raw or Epochs object. {advice}")
