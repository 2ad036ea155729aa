"""Checking electrodes without labels or a model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.decoding.electrodes import Electrodes, contact, file_names
from dci_torch.decoding.extraction import extract
from dci_torch.decoding.inputs import as_recordings
from dci_torch.decoding.unsupervised import UnsupervisedDetector, covariance_front, spread_evenly
from dci_torch.errors import InputError, counted
from dci_torch.features.conditioning import Preprocess
from dci_torch.studies.losses import loss_note
from dci_torch.studies.study import Study, check_names
from dci_torch.studies.windows import Windowing, shortened_to_fit

# The windows of each recording that a glance takes.
GLANCE = 4
_MOST_NOTES = 3


def check_electrodes(
    recordings: Any, windows: Windowing | None = None, preprocess: Preprocess | None = None
) -> Electrodes:
    """Find the bad electrodes of recordings, without labels or a model.

    Each channel is held against the rest of its cap, and against what is usual in the recordings
    themselves, for each set of channels apart. One file is enough, but a swap of two plugs shows
    only beside other files.

    Parameters
    ----------
    recordings : Recording, mne.io.Raw, mne.Epochs, or a list of them
        What to check.
    windows : Windowing, optional
        Each window gets a verdict for each channel. By default they last 5 s, and step by 2 s.
        Shorter epochs are checked whole, but for their baseline.
    preprocess : Preprocess, optional
        Filters to apply first. Hum that they remove is not named.

    Returns
    -------
    Electrodes
        The share of bad windows and the reason, for each recording and channel.

    Examples
    --------
    >>> from dci_torch import Corruption, Simulation, check_electrodes
    >>> recording = Corruption("hum", share=0.01)(Simulation(1, 1).recordings()[0])
    >>> check_electrodes(recording).bad["reason"].tolist()
    ['hum']
    """
    given, caps = as_recordings(recordings), defaultdict[frozenset, list[Recording]](list)
    check_names(given)
    for recording in given:
        caps[frozenset(recording.channels)].append(recording)
    windows = windows or shortened_to_fit(Windowing(), given)
    preprocess = preprocess or Preprocess()
    if not (isinstance(windows, Windowing) and isinstance(preprocess, Preprocess)):
        raise InputError("Give windows as Windowing(length, step), and preprocess as Preprocess().")
    studies = [Study.align(own, windows, preprocess.resample) for own in caps.values()]
    found = [_checked(study, windows, preprocess) for study in studies]
    return Electrodes(
        pd.concat([own.table for own in found], ignore_index=True),
        {name: share for own in found for name, share in own.whole_cap.items()},
        _losses_in_words(given),
    )


def glance(study: Study, windows: Windowing) -> Electrodes:
    """The missing, flat and railed channels in a few windows of each recording."""
    few = pd.concat(spread_evenly(own, GLANCE) for _, own in study.windows.groupby("source"))
    front = covariance_front(study.channels, study.sfreq, windows)
    found = extract(replace(study, windows=few), front, lambda _, reasons: {"reasons": reasons})
    return _electrodes(study, few, found["reasons"][:])


def _checked(study: Study, windows: Windowing, preprocess: Preprocess) -> Electrodes:
    unmarked = study.windows[~study.windows["bad"]]
    sample = replace(study, windows=unmarked) if len(unmarked) else study
    detector = UnsupervisedDetector.of_study(sample, windows, preprocess)
    reasons = extract(study, detector.front, detector, progress=True)["reasons"]
    return _electrodes(study, study.windows, reasons[:])


def _electrodes(study: Study, windows: pd.DataFrame, reasons: Tensor) -> Electrodes:
    """reasons: (len(windows), n_channels)."""
    counted, names = contact(reasons.numpy(), None, windows), file_names(study.recordings)
    return Electrodes.of(windows["recording"], counted, study.channels, names)


def _losses_in_words(recordings: Sequence[Recording]) -> tuple[str, ...]:
    notes = [f"{own.name} has {note}." for own in recordings if (note := loss_note(own))]
    rest = len(notes) - _MOST_NOTES
    return (
        *notes[:_MOST_NOTES],
        *[f"{counted(rest, 'more recording')} lost packets."] * (rest > 0),
    )
