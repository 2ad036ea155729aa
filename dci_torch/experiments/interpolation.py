"""The rival that repairs: our detector names the bad channels, and MNE's splines replace them."""

from dataclasses import dataclass
from functools import lru_cache

import mne
import numpy as np
from torch import Tensor

from dci_torch.data.channels import placed_info
from dci_torch.experiments.rivals import Rival, TangentSVM
from dci_torch.preprocessing.bad_channels import BadChannelDetector

Positions = tuple[tuple[float, ...], ...]
# The centre of a standard cap in the head frame, in metres.
_ORIGIN = (0, 0.015, 0.04)
_FEWEST_SOURCES = 3


@dataclass
class SplineRepair:
    """Shapes are as in `measures`. positions: for each channel, x, y and z."""

    positions: Positions

    def fit(self, covariances: Tensor, live: Tensor, members: Tensor) -> None:
        self.detector = BadChannelDetector().fit(covariances, live, members)

    def __call__(self, covariances: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
        """The interpolated covariances, and the (w, n) trusted channels."""
        trusted = self.detector(covariances, live) == 0
        maps = [_splines(self.positions, tuple(row)) for row in trusted.tolist()]
        matrices = covariances.new_tensor(np.stack(maps))[:, None]
        return matrices @ covariances @ matrices.mT, trusted


def interpolating_rival(positions: Positions) -> Rival:
    """A tangent space under an SVM, which repairs in training and test alike."""
    # Interpolation lowers a covariance's rank, which only strong shrinkage forgives. Inner folds
    # without failures could not show that, so these were chosen on inner folds with some.
    return Rival(TangentSVM(shrinkages=(0.3,), costs=(1, 10)), SplineRepair(positions))


@lru_cache(maxsize=4096)
def _splines(positions: Positions, trusted: tuple[bool, ...]) -> np.ndarray:
    """(n_channels, n_channels). Interpolation is linear, so that of the identity is its matrix."""
    if all(trusted) or sum(trusted) < _FEWEST_SOURCES:
        return np.diag(trusted).astype(np.float32)
    raw = mne.io.RawArray(np.eye(len(trusted)), _info(positions).copy(), verbose="error")
    raw.info["bads"] = [name for name, good in zip(raw.ch_names, trusted, strict=True) if not good]
    return raw.interpolate_bads(origin=_ORIGIN, verbose="error").get_data().astype(np.float32)


@lru_cache(maxsize=1)
def _info(positions: Positions) -> mne.Info:
    return placed_info([str(index) for index in range(len(positions))], np.array(positions))
