"""Setting up a live run: from the options to open streams and a monitor."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.recording import Recording
from dci_torch.data.selection import Names, as_list
from dci_torch.data.source import ReadOptions
from dci_torch.decoding.decoder import Decoder
from dci_torch.errors import InputError, check_number
from dci_torch.live.clock import Chunk
from dci_torch.live.fitting import CapCheck
from dci_torch.live.markers import Markers
from dci_torch.live.monitor import Monitor
from dci_torch.live.receiver import receive, understand
from dci_torch.stream import Stream
from dci_torch.studies.study import Study


@dataclass(frozen=True)
class Options:
    """The settings under `data`, which `conf/data/lsl.yaml` describes."""

    stream: str | None = None
    seconds: float | None = None
    timeout: float = 10
    outlet: str | None = None
    markers: str | None = None
    events: Mapping[Any, str | None] | None = None
    event_duration: float | None = None
    subject: str | None = None
    session: str | None = None
    channels: Names = None
    rename: Mapping[str, str] | None = None
    montage: str | None = None
    unit: str | None = None
    sfreq: float | None = None

    def __post_init__(self) -> None:
        check_number("data.timeout", self.timeout)
        if self.seconds is not None:
            check_number("data.seconds", self.seconds, 1, 1e8)
        self.reading, self.labelling  # noqa: B018  (both check their options)

    @property
    def reading(self) -> ReadOptions:
        channels = tuple(as_list(self.channels) or ())
        return ReadOptions(self.sfreq, self.unit, self.rename, self.montage, channels=channels)

    @property
    def labelling(self) -> Labelling:
        return Labelling("annotations", self.events, self.event_duration)


class Session(NamedTuple):
    """`study` is the stream as it was understood, with one window and no samples."""

    monitor: Monitor
    chunks: Iterator[Chunk]
    study: Study


def connect(
    lsl: ModuleType, options: Options, decoder: Decoder | None, step: float | None
) -> Session:
    """Open the streams through `dci_torch.live.lsl`, and wait for the first second of signal."""
    marker_inlet = _open_markers(lsl, options, decoder) if decoder else None
    inlet = lsl.open_eeg(options.stream, options.timeout)
    channels, chunks = understand(inlet, receive(inlet, options.seconds), options.reading)
    recording = _of_subject(channels.recording, options.subject, options.session)
    stream: Stream | CapCheck
    if decoder:
        windows = decoder.front.windows
        study = decoder.study([replace(recording, n_times=windows.n_samples(recording.sfreq))])
        stream = _stream(decoder, recording, step)
    else:
        stream = CapCheck(recording.channels, recording.sfreq, step)
        windows = stream.windows
        study = Study.align(
            [replace(recording, n_times=windows.n_samples(recording.sfreq))], windows
        )
    markers = marker_inlet and Markers(marker_inlet, options.labelling, recording.sfreq)
    monitor = Monitor(inlet, channels.read_as(study.recordings[0]), stream, markers)
    return Session(monitor, chunks, study)


def _open_markers(lsl: ModuleType, options: Options, decoder: Decoder) -> Any:
    trials = decoder.front.windows.trials
    if not (trials or options.markers or options.events or options.event_duration):
        return None
    try:
        return lsl.open_markers(options.markers, options.timeout)
    except InputError as error:
        need = "This model decides trials, and needs a marker for each event. " * trials
        raise InputError(f"{need}{error}") from None


def _of_subject(recording: Recording, subject: str | None, session: str | None) -> Recording:
    recording = replace(recording, session=session or "")
    return replace(recording, subject=subject, subject_named=True) if subject else recording


def _stream(decoder: Decoder, recording: Recording, step: float | None) -> Stream:
    subject = recording.subject if recording.subject_named else None
    if decoder.per_subject and subject is None:
        raise InputError("There is a model for each subject. Name one with data.subject.")
    with warnings.catch_warnings(action="ignore"):  # the study gives them, as it does for a file
        return Stream(
            decoder,
            recording.channels,
            recording.sfreq,
            subject,
            session=recording.session,
            step=step,
            events=decoder.front.windows.trials,
        )
