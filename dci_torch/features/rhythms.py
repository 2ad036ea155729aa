"""The energy of the five EEG rhythms."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from dci_torch.errors import check_flag
from dci_torch.features.spectrum import FLOOR, Bands, band_spectra, check_bands


@dataclass(frozen=True)
class Rhythms:
    """Power in δ, θ, α, β and γ, from a Hann-tapered periodogram."""

    bands: Bands = ((0, 4), (4, 8), (8, 13), (13, 30), (30, 100))
    log: bool = True
    grouped: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_bands(self.bands)
        check_flag("features.log", self.log)

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, n_bands)."""
        taper = torch.hann_window(windows.shape[-1], device=windows.device)
        spectra = band_spectra(windows, sfreq, self.bands, taper)
        power = torch.stack([band.square().sum(-1) for band in spectra], -1)
        return (power + FLOOR).log() if self.log else power
