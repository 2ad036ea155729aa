"""The statistics of the signal itself, which some channel selectors judge by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from dci_torch.errors import InputError, check_number
from dci_torch.features.conditioning import Preprocess

# [low, high] in Hz, or None for the signal as it is.
Band = Sequence[float] | None
_BINS = 32


@dataclass(frozen=True)
class Statistics:
    """What a selector needs to know of the signal in its `band`. Equal ones share their results."""

    band: tuple[float, float] | None = None

    @classmethod
    def of(cls, band: Band, option: str = "selector.band") -> "Statistics":
        if band is None:
            return cls()
        if not isinstance(band, list | tuple) or len(band) != 2:
            raise InputError(f"{option}={band} needs two edges in Hz, such as [8,30].")
        check_number(option, band[0])
        check_number(option, band[1], band[0] + 0.1)
        return cls((float(band[0]), float(band[1])))

    def __call__(self, windows: Tensor, sfreq: float | None = None) -> Tensor:
        """`signal_statistics`, with the variances of two derivatives before the last column.

        windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, n_channels + 3).
        """
        if self.band is not None:
            if sfreq is None:
                raise InputError("selector.band needs the sampling rate. Pass sfreq to fit.")
            if self.band[0] >= sfreq / 2:
                raise InputError(f"selector.band lies above Nyquist ({sfreq / 2:g} Hz). Lower it.")
            windows = Preprocess(self.band).filter(windows, sfreq, windows.shape[-1])
        plain = signal_statistics(windows)
        derivatives = [windows.diff(n).square().mean(-1, keepdim=True) for n in (1, 2)]
        return torch.cat([plain[..., :-1], *derivatives, plain[..., -1:]], -1)


def signal_statistics(windows: Tensor) -> Tensor:
    """Each channel's row of the covariance matrix, followed by its entropy in bits.

    windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, n_channels + 1).
    """
    centred = windows - windows.mean(-1, keepdim=True)
    covariance = centred @ centred.mT / windows.shape[-1]
    # The bins span each channel's own range, so the entropy does not repeat the variance.
    low, high = windows.amin(-1, keepdim=True), windows.amax(-1, keepdim=True)
    bins = ((windows - low) / (high - low) * _BINS).nan_to_num(0).long().clamp(0, _BINS - 1)
    counts = windows.new_zeros(*windows.shape[:2], _BINS)
    shares = counts.scatter_add_(-1, bins, torch.ones_like(windows)) / windows.shape[-1]
    entropy = torch.special.entr(shares).sum(-1, keepdim=True) / math.log(2)
    return torch.cat([covariance, entropy], -1)
