"""The bad-channel detector where there is no training: it learns from the windows it checks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.decoding.extraction import extract
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.features.cap import unpack
from dci_torch.features.conditioning import Preprocess
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing

# Windows from which the usual is learnt: for each recording, and in all.
_EACH, _MOST = 96, 384
# The log power of EEG in its middle band, in µV², lies about here. Far louder is no usual level.
_PLAUSIBLE = (1.0, 4.0)


@dataclass(frozen=True)
class UnsupervisedDetector:
    """A front end and a detector fitted without labels. It judges each window alone."""

    front: FrontEnd
    detector: BadChannelDetector

    @classmethod
    def of_study(
        cls, study: Study, windows: Windowing, preprocess: Preprocess | None = None
    ) -> "UnsupervisedDetector":
        """Learn from a sample of a study's windows."""
        front = covariance_front(study.channels, study.sfreq, windows, preprocess)
        sample = spread_evenly(study.windows, min(_EACH * len(study.recordings), _MOST))
        described = extract(replace(study, windows=sample), front)
        return cls.fit(front, {"features": described["features"][:]})

    @classmethod
    @torch.no_grad()
    def fit(cls, front: FrontEnd, described: Tensors) -> "UnsupervisedDetector":
        """described: from `front.describe`, for one window or more."""
        covariances, live = unpack(described["features"])
        one_class = torch.ones_like(live.T[:1])
        return cls(front, BadChannelDetector().fit(covariances, live, one_class, _PLAUSIBLE))

    def __call__(self, windows: Tensor, defects: Tensor) -> Tensors:
        """The `reasons`, as a `Describe` function gives them. Takes what `condition` returns."""
        return {"reasons": self.reasons(self.front.describe(windows, defects))}

    @torch.no_grad()
    def reasons(self, described: Tensors) -> Tensor:
        """(n_windows, n_channels) `Reason`s. described: from `front.describe`."""
        reasons, defects = self.detector(*unpack(described["features"])), described["reasons"]
        return defects.where(defects > 0, reasons).masked_fill(described["hum"], Reason.HUM)


def covariance_front(
    channels: tuple[str, ...],
    sfreq: float,
    windows: Windowing,
    preprocess: Preprocess | None = None,
) -> FrontEnd:
    """The front end that gives the whole cap's covariances in the usual bands."""
    preprocess = preprocess or Preprocess()
    return FrontEnd(channels, sfreq, ((0,),), "covariance", windows, preprocess, whole_cap=True)


def spread_evenly(windows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The middle windows of equal parts."""
    count = min(most, len(windows))
    return windows.iloc[((np.arange(count) + 0.5) * len(windows) / count).astype(int)]
