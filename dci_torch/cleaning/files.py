"""Cleaned copies of recordings as FIF files, written piece by piece."""

from pathlib import Path

import mne
import numpy as np

from dci_torch.cleaning.annotating import annotate_epochs, annotate_raw, remaining_bads
from dci_torch.cleaning.repaired import Repaired
from dci_torch.data.readers.lazy import LazyRaw
from dci_torch.data.recording import Recording
from dci_torch.data.source import VOLTS, Source

# The length of a FIF file's records, each of which is repaired at once.
_RECORD_SECONDS = 10


def write_cleaned(found: Repaired, folder: Path, stem: str) -> list[str]:
    """Write a copy with the file's own names, times and other sensors.

    Returns the channels that it lacks: a table's other columns, and those faster than the EEG.
    """
    recording = found.recording
    source = recording.source or _bare_source(recording)
    with mne.use_log_level("error"):
        raw = _cleaned_raw(found, source)
        if source.epochs and source.files and mne.what(source.files[0]) == "epochs":
            _as_epochs(raw, found, source).save(folder / f"{stem}_cleaned-epo.fif")
        else:
            path = folder / f"{stem}_cleaned_raw.fif"
            annotate_raw(raw, found).save(path, buffer_size_sec=_RECORD_SECONDS)
    return [name for name in source.all_names if name not in raw.ch_names]


def _bare_source(recording: Recording) -> Source:
    """For a simulated recording, which has no file."""
    info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
    raw = LazyRaw(info, recording.n_times, lambda rows, *span: recording.read(*span)[rows])
    return Source(raw, labels=list(recording.labels))


def _cleaned_raw(found: Repaired, source: Source) -> LazyRaw:
    recording, parts = found.recording, [source.raw, *source.open_others()]
    rows = [source.raw.ch_names.index(recording.name_in_file(name)) for name in recording.channels]
    gains = _gains(source, recording, rows)

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        samples = np.vstack([part.get_data(start=start, stop=stop) for part in parts])
        samples[: len(gains)] *= gains[:, None]
        # A channel that is marked as bad reads as NaN, and keeps its own samples unless repaired.
        eeg = recording.read(start, stop)
        samples[rows] = np.where(np.isnan(eeg), samples[rows], eeg)
        for change in found.changes(start, stop):
            samples[rows[change.channel], change.start - start : change.stop - start] = change.volts
        return samples[picks]

    raw = LazyRaw(_joint_info(parts), recording.n_times, read, first_samp=source.raw.first_samp)
    raw.info["bads"] = remaining_bads(raw.info, found)
    raw.set_annotations(
        source.raw.annotations if raw.info["meas_date"] else _from_start(source.raw)
    )
    source.add_labels_to(raw)
    return raw


def _from_start(raw: mne.io.BaseRaw) -> mne.Annotations:
    """Without a date, `set_annotations` counts from the first sample, and a Raw does not."""
    marks = raw.annotations.copy()
    marks.onset -= raw.first_time
    return marks


def _gains(source: Source, recording: Recording, rows: list[int]) -> np.ndarray:
    """(n_channels,) factors for the source's channels, which bring all its EEG to volts."""
    volts = VOLTS[recording.scale.unit] if recording.scale else 1
    kinds = enumerate(zip(source.raw.ch_names, source.raw.get_channel_types(), strict=True))
    return np.array(
        [
            volts / source.stored_as(name).factor if kind == "eeg" or row in rows else 1
            for row, (name, kind) in kinds
        ]
    )


def _joint_info(parts: list[mne.io.BaseRaw]) -> mne.Info:
    """MNE joins channels only once they are loaded, so this joins one sample of each."""
    first, *rest = (mne.io.RawArray(np.zeros((len(p.ch_names), 1)), p.info) for p in parts)
    return (first.add_channels(rest, force_update_info=True) if rest else first).info


def _as_epochs(raw: mne.io.BaseRaw, found: Repaired, source: Source) -> mne.BaseEpochs:
    """The file's own epochs, with the samples of `raw`, in which they lie in time order."""
    epochs, order = mne.read_epochs(source.files[0]), [own.number for own in source.epochs]
    epochs.get_data(copy=False)[order] = np.hsplit(raw.get_data(), len(order))
    epochs.info["bads"] = raw.info["bads"]
    return annotate_epochs(epochs, found, np.array(order))
