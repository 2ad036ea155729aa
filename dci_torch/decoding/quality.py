"""Judging electrodes without labels or a model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.decoding.decoder import as_recordings
from dci_torch.decoding.electrodes import Electrodes, file_names
from dci_torch.decoding.extraction import extract
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.features.cap import unpack
from dci_torch.features.conditioning import Preprocess
from dci_torch.preprocessing import measures
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study, check_names
from dci_torch.studies.windows import Windowing

# Windows from which the usual is learnt, and those of each recording that a glance takes.
_SAMPLE, GLANCE = 384, 4
# The logarithm of a hundredth of the cap's power, which is a tenth of its amplitude.
_FAINT = -4.6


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
    tables = [_judged(study, _front(study, windows, preprocess)).table for study in studies]
    return Electrodes(pd.concat(tables, ignore_index=True))


def glance(study: Study, windows: Windowing) -> Electrodes:
    """The missing, flat and railed channels in a few windows of each recording."""
    few = pd.concat(_spread(own, GLANCE) for _, own in study.windows.groupby("source"))
    front = _front(study, windows, Preprocess())
    found = extract(replace(study, windows=few), front, lambda _, reasons: {"reasons": reasons})
    return _electrodes(study.recordings, few, found["reasons"], study.channels)


def _front(study: Study, windows: Windowing, preprocess: Preprocess) -> FrontEnd:
    return FrontEnd(study.channels, study.sfreq, ((0,),), "covariance", windows, preprocess, True)


def _spread(windows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The middle windows of equal parts."""
    count = min(most, len(windows))
    return windows.iloc[((np.arange(count) + 0.5) * len(windows) / count).astype(int)]


@torch.no_grad()
def _judged(study: Study, front: FrontEnd) -> Electrodes:
    sample = replace(study, windows=_spread(study.windows, _SAMPLE))
    covariances, live = unpack(extract(sample, front)["features"])
    judge = BadChannelDetector().fit(covariances, live, torch.ones(1, len(live), dtype=torch.bool))

    def describe(windows: Tensor, defects: Tensor) -> Tensors:
        covariances, live = unpack(front.describe(windows, defects)["features"])
        # The judge would take a channel that is always faint for usual.
        power = measures.power(covariances)
        faint = (power - measures.across_channels(power, live, 0.5)).mean(1) < _FAINT
        reasons = judge(covariances, live).masked_fill(faint, Reason.FAINT)
        return {"reasons": defects.where(defects > 0, reasons)}

    reasons = extract(study, front, describe, progress=True)["reasons"]
    return _electrodes(study.recordings, study.windows, reasons, study.channels)


def _electrodes(
    recordings: Sequence[Recording], windows: pd.DataFrame, reasons: Tensor, channels: Sequence[str]
) -> Electrodes:
    """reasons: (len(windows), n_channels)."""
    return Electrodes.of(windows["recording"], reasons.numpy(), channels, file_names(recordings))
