"""What the spectral features share."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from dci_torch.errors import InputError, check_number

Bands = Sequence[Sequence[float]]
# In µV², far below any amplifier's noise: the logarithm of an empty band stays finite.
FLOOR = 1e-10


def check_bands(bands: Bands) -> None:
    pairs = isinstance(bands, Sequence) and all(isinstance(b, list | tuple) for b in bands)
    if not bands or not pairs or any(len(band) != 2 for band in bands):
        raise InputError("features.bands must list pairs of Hz, such as [[8,13],[13,30]].")
    for low, high in bands:
        check_number("features.bands", low)
        check_number("features.bands", high, low + 0.01)


def band_spectra(windows: Tensor, sfreq: float, bands: Bands, taper: Tensor) -> list[Tensor]:
    """Each band's (..., 2 × n_bins) real and imaginary parts, whose squares sum to its power.

    windows: (..., n_times). taper: (n_times,). A band holds low ≤ f < high, without the bins at
    0 Hz and at Nyquist.
    """
    n_times = windows.shape[-1]
    spectrum = torch.fft.rfft(windows * (taper * (2 / n_times / taper.square().sum()).sqrt()))

    def first_bin(hertz: float) -> int:
        return min(max(1, math.ceil(hertz * n_times / sfreq - 1e-9)), (n_times + 1) // 2)

    parts = torch.view_as_real(spectrum).flatten(-2)
    return [parts[..., 2 * first_bin(low) : 2 * first_bin(high)] for low, high in bands]
