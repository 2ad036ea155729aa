"""A recording's windows, with the detector's verdicts. Shapes are as in `windows`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dci_torch.cleaning.bridges import Bridges
from dci_torch.cleaning.offsets import Offsets
from dci_torch.cleaning.windows import Windows
from dci_torch.decoding.unsupervised import UnsupervisedDetector, covariance_front
from dci_torch.features.conditioning import Preprocess
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors

# The most windows from which the detector and the regression learn what is usual.
_SAMPLE = 128


@dataclass(frozen=True)
class Sample:
    """Some of the windows, and the detector that has learnt from them."""

    rows: np.ndarray  # (n_rows,)
    described: Tensors  # from `FrontEnd.describe`
    detector: UnsupervisedDetector

    @classmethod
    def of(cls, windows: Windows, preprocess: Preprocess | None = None) -> "Sample":
        recording, rows = windows.recording, windows.spread(_SAMPLE)
        front = covariance_front(recording.channels, recording.sfreq, windows.windowing, preprocess)
        described = front.extract(recording, windows.firsts[rows])
        return cls(rows, described, UnsupervisedDetector.fit(front, described))


@dataclass(frozen=True)
class Verdicts:
    windows: Windows  # of the recording with its `bridges`
    bridges: Bridges
    reasons: np.ndarray  # (w, n) `Reason`s

    @classmethod
    def by(
        cls, detector: UnsupervisedDetector, windows: Windows, sample: Sample | None = None
    ) -> "Verdicts":
        """The windows of a `sample` are not described again."""
        recording, rest = windows.recording, np.ones(len(windows.firsts), bool)
        reasons = np.empty((len(rest), len(recording.channels)), np.int8)
        if sample:
            reasons[sample.rows], rest[sample.rows] = detector.reasons(sample.described), False
        if rest.any():
            found = detector.front.extract(recording, windows.firsts[rest], detector)
            reasons[rest] = found["reasons"]
        bridges = Bridges(recording)
        bridged = replace(recording, read=bridges.read, identity=None)
        return cls(replace(windows, recording=bridged), bridges, reasons)

    def excusing(self, reference: np.ndarray) -> "Verdicts":
        """With trust in the reference: (n,) booleans, where it is flat."""
        excused = reference & (self.reasons == Reason.FLAT)
        return replace(self, reasons=np.where(excused, np.int8(Reason.TRUSTED), self.reasons))

    @cached_property
    def trusted(self) -> np.ndarray:
        """(w, n) booleans."""
        return self.reasons == Reason.TRUSTED

    @cached_property
    def offsets(self) -> Offsets:
        return Offsets(self.windows, self.reasons)
