"""Telling MNE what was repaired, and what could not be."""

import mne
import numpy as np

from dci_torch.cleaning.repaired import Repaired


def annotate_raw(raw: mne.io.BaseRaw, found: Repaired) -> mne.io.BaseRaw:
    """Add to the annotations of `raw`, whose samples are those of `found`."""
    starts, stops, descriptions, names = _marks(found)
    sfreq = raw.info["sfreq"]
    if descriptions:
        onsets = (raw.first_samp + starts) / sfreq
        raw.annotations.append(onsets, (stops - starts) / sfreq, descriptions, names)
    return raw


def annotate_epochs(
    epochs: mne.BaseEpochs, found: Repaired, order: np.ndarray | None = None
) -> mne.BaseEpochs:
    """As `annotate_raw`. Epochs may overlap, so the extra field `epoch` tells whose a mark is.

    order: (n_epochs,) their indices as they lie in `found`, if not one after the other.
    """
    starts, stops, descriptions, names = _marks(found)
    if not descriptions:
        return epochs
    numbers, firsts = np.divmod(starts, len(epochs.times))
    numbers = numbers if order is None else order[numbers]
    # Events count the samples of the recording, whatever the epochs were resampled to.
    onsets = epochs.events[numbers, 0] / epochs._raw_sfreq + epochs.times[firsts]
    marks = mne.Annotations([], [], []) if epochs.annotations is None else epochs.annotations
    extras = [{"epoch": number} for number in numbers.tolist()]
    marks.append(
        onsets, (stops - starts) / epochs.info["sfreq"], descriptions, names, extras=extras
    )
    return epochs.set_annotations(marks, on_missing="ignore")


def remaining_bads(info: mne.Info, found: Repaired) -> list[str]:
    """`info["bads"]`, without those that were replaced."""
    recording, rows = found.recording, {mark.channel for mark in found.repairs}
    replaced = [
        recording.name_in_file(name) for row, name in enumerate(recording.channels) if row in rows
    ]
    return [name for name in info["bads"] if name not in replaced]


def _marks(found: Repaired) -> tuple[np.ndarray, np.ndarray, list[str], list[tuple[str, ...]]]:
    """(n_marks,) first samples and stops, descriptions, and the channels' names in the file."""
    recording, descriptions, names = found.recording, [], []
    done = [*found.repairs, *found.bridges.marks]
    for kind, marks in (("repaired", done), ("BAD_unrepaired", found.unrepaired)):
        for each in marks:
            own = () if each.channel is None else (recording.channels[each.channel],)
            names.append(tuple(map(recording.name_in_file, own)))
            descriptions.append(" ".join([kind, *names[-1], f"({each.reason})"]))
    starts, stops = np.array([each[:2] for each in done + found.unrepaired]).reshape(-1, 2).T
    return starts, stops, descriptions, names
