"""Judging electrodes without labels or a model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.decoding.electrodes import Electrodes, file_names
from dci_torch.decoding.extraction import extract
from dci_torch.decoding.inputs import as_recordings
from dci_torch.decoding.unsupervised import UnsupervisedDetector, covariance_front, spread_evenly
from dci_torch.features.conditioning import Preprocess
from dci_torch.studies.study import Study, check_names
from dci_torch.studies.windows import Windowing

# The windows of each recording that a glance takes.
GLANCE = 4


def check_electrodes(
    recordings: Any, windows: Windowing | None = None, preprocess: Preprocess | None = None
) -> Electrodes:
    """Judge every window of one or more `Recording`s, or MNE `Raw` or `Epochs` objects.

    What is usual is learnt from the recordings themselves, for each set of channels apart.
    """
    given, caps = as_recordings(recordings), defaultdict[frozenset, list[Recording]](list)
    check_names(given)
    for recording in given:
        caps[frozenset(recording.channels)].append(recording)
    windows, preprocess = windows or Windowing(), preprocess or Preprocess()
    studies = [Study.align(own, windows, preprocess.resample) for own in caps.values()]
    tables = [_checked(study, windows, preprocess).table for study in studies]
    return Electrodes(pd.concat(tables, ignore_index=True))


def glance(study: Study, windows: Windowing) -> Electrodes:
    """The missing, flat and railed channels in a few windows of each recording."""
    few = pd.concat(spread_evenly(own, GLANCE) for _, own in study.windows.groupby("source"))
    front = covariance_front(study.channels, study.sfreq, windows)
    found = extract(replace(study, windows=few), front, lambda _, reasons: {"reasons": reasons})
    return _electrodes(study.recordings, few, found["reasons"], study.channels)


def _checked(study: Study, windows: Windowing, preprocess: Preprocess) -> Electrodes:
    detector = UnsupervisedDetector.of_study(study, windows, preprocess)
    reasons = extract(study, detector.front, detector, progress=True)["reasons"]
    return _electrodes(study.recordings, study.windows, reasons, study.channels)


def _electrodes(
    recordings: Sequence[Recording], windows: pd.DataFrame, reasons: Tensor, channels: Sequence[str]
) -> Electrodes:
    """reasons: (len(windows), n_channels)."""
    return Electrodes.of(windows["recording"], reasons.numpy(), channels, file_names(recordings))
