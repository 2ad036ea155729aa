"""The logarithm of each group's covariance matrix, band by band."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from dci_torch.errors import check_number
from dci_torch.features.spectrum import FLOOR, Bands, band_spectra, check_bands
from dci_torch.linalg import eigh

# The share of a window that its Tukey taper fades. A Hann taper would waste half of the samples.
TAPER = 0.2


@dataclass(frozen=True)
class Covariance:
    """Each matrix is split into its level, the mean of its diagonal, and the shape that remains.

    The features are the shapes, each band's level against the mean level, and that mean. Nothing
    is lost, but a person's overall amplitude now moves one feature instead of all the diagonals.
    """

    bands: Bands = ((1, 4), (4, 8), (8, 13), (13, 25), (25, 45))
    shrinkage: float = 0.01
    grouped: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_bands(self.bands)
        check_number("features.shrinkage", self.shrinkage, 1e-5, 1)

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """Return (n_windows, n_groups, n_bands × (size × (size + 1) / 2 + 1) + 1).

        windows: (n_windows, n_channels, n_times). groups: (n_groups, size).
        """
        whole = band_covariances(windows, sfreq, self.bands)
        covariance = whole[..., groups[:, :, None], groups[:, None, :]].transpose(1, 2)
        values, vectors = eigh(covariance)
        values = values.clamp(min=0)
        logs = (values.lerp(values.mean(-1, keepdim=True), self.shrinkage) + FLOOR).log()
        level = logs.mean(-1)
        shape = (vectors * (logs - level[..., None])[..., None, :]) @ vectors.mT
        rows, columns = torch.triu_indices(groups.shape[1], groups.shape[1], device=groups.device)
        overall = level.mean(-1, keepdim=True)
        return torch.cat([shape[..., rows, columns].flatten(2), level - overall, overall], -1)


def band_covariances(windows: Tensor, sfreq: float, bands: Bands) -> Tensor:
    """(n_windows, n_channels, n_times) -> (n_windows, n_bands, n_channels, n_channels)."""
    place = torch.linspace(0, 1, windows.shape[-1], device=windows.device)
    taper = (torch.pi * (torch.minimum(place, 1 - place) / TAPER).clamp(max=0.5)).sin().square()
    return torch.stack([band @ band.mT for band in band_spectra(windows, sfreq, bands, taper)], 1)
