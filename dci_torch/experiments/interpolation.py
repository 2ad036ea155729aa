"""The rival that repairs: our detector names the bad channels, and MNE's splines replace them."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from dci_torch.data.splines import Positions, spline_matrix
from dci_torch.experiments.rivals import Rival, TangentSVM
from dci_torch.preprocessing.bad_channels import BadChannelDetector


@dataclass
class SplineRepair:
    """Shapes are as in `measures`. positions: for each channel, x, y and z."""

    positions: Positions

    def fit(self, covariances: Tensor, live: Tensor, members: Tensor) -> None:
        self.detector = BadChannelDetector().fit(covariances, live, members)

    def __call__(self, covariances: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
        """The interpolated covariances, and the (w, n) trusted channels."""
        trusted = self.detector(covariances, live) == 0
        maps = [spline_matrix(self.positions, tuple(row)) for row in trusted.tolist()]
        matrices = covariances.new_tensor(np.stack(maps))[:, None]
        return matrices @ covariances @ matrices.mT, trusted


def interpolating_rival(positions: Positions) -> Rival:
    """A tangent space under an SVM, which repairs in training and test alike."""
    # Interpolation lowers a covariance's rank, which only strong shrinkage forgives. Inner folds
    # without failures could not show that, so these were chosen on inner folds with some.
    return Rival(TangentSVM(shrinkages=(0.3,), costs=(1, 10)), SplineRepair(positions))
