"""The statistics of the signal itself, which some channel selectors judge by."""

import math

import torch
from torch import Tensor

_BINS = 32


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
