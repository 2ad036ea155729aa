"""What the default model's experts see of a repaired window."""

from typing import NamedTuple

import torch
from torch import Tensor

from dci_torch.features.cap import Cap, shrink
from dci_torch.features.geometry import channel_powers, group_vectors, main_axes, tangent_vectors
from dci_torch.fitted import Fitted

# The whole cap is seen along this many components: more cost time, and gained nothing.
_AXES, _CAP_SHRINKAGE = 16, 0.03


class Vectors(NamedTuple):
    """All start with the windows."""

    cap: Tensor  # (n_features,)
    groups: Tensor  # (n_groups, n_features)
    powers: Tensor  # (n_channels, 2, n_bands); empty without the local expert
    amplitudes: Tensor  # (n_channels, n_steps); empty without trials

    @property
    def by_channel(self) -> Tensor:
        """(n_windows, n_channels, n_features): what each channel shows by itself."""
        return torch.cat([self.powers[:, :, 0], self.amplitudes], -1)

    def take(self, rows: Tensor) -> "Vectors":
        """rows: (n,) indices of windows."""
        return Vectors(*(part[rows] for part in self))


class Vectoriser(Fitted):
    groups: Tensor  # (n_groups, size) channel indices
    axes: Tensor  # (n_bands, n_channels, n_axes)

    def __init__(self, shrinkage: float, with_powers: bool, n_steps: int) -> None:
        super().__init__()
        self.shrinkage, self.with_powers, self.n_steps = shrinkage, with_powers, n_steps

    def fit(self, typical: Tensor, groups: Tensor) -> "Vectoriser":
        """typical: (n_bands, n_channels, n_channels). groups: (n_groups, size)."""
        self.groups, self.axes = groups, main_axes(shrink(typical, _CAP_SHRINKAGE), _AXES)
        return self

    def of_cap(self, cap: Cap) -> Tensor:
        """`Vectors.cap`."""
        return tangent_vectors(cap.covariances, self.axes, _CAP_SHRINKAGE)

    def forward(self, cap: Cap) -> Tensor:
        """(n_windows, 1, n_features): all vectors in one row, so that one shift centres them."""
        parts = [self.of_cap(cap), group_vectors(cap.covariances, self.groups, self.shrinkage)]
        if self.with_powers:
            parts.append(channel_powers(cap.covariances))
        return torch.cat([part.flatten(1) for part in (*parts, cap.amplitudes)], 1)[:, None]

    def split(self, row: Tensor) -> Vectors:
        """row: (n_windows, 1, n_features), from `forward`."""
        (n_bands, n_channels, n_axes), (n_groups, size) = self.axes.shape, self.groups.shape
        shapes = [
            torch.Size([_length(n_bands, n_axes)]),
            torch.Size([n_groups, _length(n_bands, size)]),
            torch.Size([n_channels, 2, n_bands * self.with_powers]),
            torch.Size([n_channels, self.n_steps]),
        ]
        parts = row[:, 0].split([shape.numel() for shape in shapes], 1)
        return Vectors(*(p.view(len(row), *s) for p, s in zip(parts, shapes, strict=True)))


def _length(n_bands: int, size: int) -> int:
    """Of a vector for matrices of this size: each band's triangle and level, and the mean level."""
    return n_bands * (size * (size + 1) // 2 + 1) + 1
