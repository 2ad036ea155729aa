"""The energy of each scale of the dyadic wavelet transform."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
import pywt
import torch
from torch import Tensor

from dci_torch.errors import InputError, check_count, check_flag
from dci_torch.features.spectrum import FLOOR

# Outputs per row of the filter matrix. A banded matmul is several times faster than conv1d.
_BLOCK = 16


@dataclass(frozen=True)
class Wavelet:
    """Mean squares of the approximation and the details, in the order of `pywt.wavedec`."""

    wavelet: str = "db4"
    levels: int = 8
    log: bool = True
    grouped: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise InputError(f"features.wavelet={self.wavelet} is unknown. Try db4, sym5 or haar.")
        check_count("features.levels", self.levels, most=20)
        check_flag("features.log", self.log)

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, levels + 1)."""
        filters = torch.from_numpy(_filter_matrices(self.wavelet)).to(windows.device)
        approximation, energies = windows, []
        for _ in range(self.levels):
            approximation, detail = _halve(approximation, filters)
            energies.append(_mean_square(detail))
        energy = torch.stack([_mean_square(approximation), *reversed(energies)], -1)
        return (energy + FLOOR).log() if self.log else energy


def _mean_square(coefficients: Tensor) -> Tensor:
    """coefficients: (..., n_times) -> (...)."""
    return torch.linalg.vector_norm(coefficients, dim=-1).square() / coefficients.shape[-1]


@lru_cache
def _filter_matrices(name: str) -> np.ndarray:
    """(2, span, _BLOCK): the low and the high pass, which also drop every second sample."""
    taps = np.array(pywt.Wavelet(name).filter_bank[:2], np.float32)[:, ::-1]
    matrices = np.zeros((2, 2 * _BLOCK + taps.shape[1] - 2, _BLOCK), np.float32)
    for output in range(_BLOCK):
        matrices[:, 2 * output : 2 * output + taps.shape[1], output] = taps
    return matrices


def _halve(signal: Tensor, filters: Tensor) -> tuple[Tensor, Tensor]:
    """One level, with mirrored edges. signal: (..., n_times). filters: (2, span, _BLOCK)."""
    n_times, span = signal.shape[-1], filters.shape[1]
    lead = span - 2 * _BLOCK
    n_out = (n_times + lead + 1) // 2
    end = 2 * _BLOCK * -(-n_out // _BLOCK)

    def mirrored(start: int, stop: int) -> Tensor:
        index = torch.arange(start, stop, device=signal.device) % (2 * n_times)
        return signal[..., torch.minimum(index, 2 * n_times - 1 - index)]

    padded = torch.cat([mirrored(-lead, 0), signal, mirrored(n_times, end)], -1)
    blocks = padded.unfold(-1, span, 2 * _BLOCK).contiguous()
    low, high = ((blocks @ matrix).flatten(-2)[..., :n_out] for matrix in filters)
    return low, high
