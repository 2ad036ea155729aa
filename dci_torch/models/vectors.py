"""What the default model's experts see of a repaired window."""

from typing import NamedTuple

import torch
from torch import Tensor

from dci_torch.features.cap import shrink
from dci_torch.features.geometry import group_vectors, main_axes, tangent_vectors
from dci_torch.fitted import Fitted

# The whole cap is seen along this many components: more cost time, and gained nothing.
_AXES, _CAP_SHRINKAGE = 16, 0.03


class Vectors(NamedTuple):
    cap: Tensor  # (n_windows, n_features)
    groups: Tensor  # (n_windows, n_groups, n_features)


class Vectoriser(Fitted):
    """Covariances are (n_windows, n_bands, n_channels, n_channels)."""

    groups: Tensor  # (n_groups, size) channel indices
    axes: Tensor  # (n_bands, n_channels, n_axes)

    def __init__(self, shrinkage: float) -> None:
        super().__init__()
        self.shrinkage = shrinkage

    def fit(self, typical: Tensor, groups: Tensor) -> "Vectoriser":
        """typical: (n_bands, n_channels, n_channels). groups: (n_groups, size)."""
        self.groups, self.axes = groups, main_axes(shrink(typical, _CAP_SHRINKAGE), _AXES)
        return self

    def of_cap(self, covariances: Tensor) -> Tensor:
        """`Vectors.cap`."""
        return tangent_vectors(covariances, self.axes, _CAP_SHRINKAGE)

    def forward(self, covariances: Tensor) -> Tensor:
        """(n_windows, 1, n_features): all vectors in one row, so that one shift centres them."""
        groups = group_vectors(covariances, self.groups, self.shrinkage)
        return torch.cat([self.of_cap(covariances), groups.flatten(1)], 1)[:, None]

    def split(self, row: Tensor) -> Vectors:
        """row: (n_windows, 1, n_features), from `forward`."""
        n_bands, _, size = self.axes.shape
        length = n_bands * (size * (size + 1) // 2 + 1) + 1
        return Vectors(row[:, 0, :length], row[:, 0, length:].unflatten(1, (len(self.groups), -1)))
