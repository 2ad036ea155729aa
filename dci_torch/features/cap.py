"""The covariance of the whole cap in each band, for models that judge channels beside others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.features.conditioning import rereference
from dci_torch.features.covariance import Covariance, band_covariances
from dci_torch.features.evoked import time_course
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal


@dataclass(frozen=True)
class CapCovariance(Covariance):
    """The matrices as they are. The model shrinks them, and sets the reference, after repair.

    For trials, `n_steps` amplitudes of each channel's time course follow in its row.
    """

    n_steps: int = 0
    grouped: ClassVar[bool] = False

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """windows: (n_windows, n_channels, n_times) -> what `Cap.of` takes."""
        packed = pack(band_covariances(windows, sfreq, self.bands))
        if not self.n_steps:
            return packed
        return torch.cat([packed, time_course(windows, self.n_steps)], -1)


class Cap(NamedTuple):
    """Windows of the whole cap, in which a dead channel is zero."""

    covariances: Tensor  # (n_windows, n_bands, n_channels, n_channels)
    live: Tensor  # (n_windows, n_channels) booleans
    amplitudes: Tensor  # (n_windows, n_channels, n_steps)

    @classmethod
    def of(cls, features: Tensor, n_steps: int = 0) -> "Cap":
        """features: (n_windows, n_channels, n_features), from `CapCovariance`."""
        packed, amplitudes = features.split([features.shape[-1] - n_steps, n_steps], -1)
        return cls(*unpack(packed), amplitudes.nan_to_num(0, 0, 0))

    def rereferenced(self, reference: Sequence[int] | None) -> "Cap":
        """With the mean of these channels taken off all."""
        if reference is None:
            return self
        wanted = torch.from_numpy(np.isin(range(self.live.shape[1]), reference))
        usable = wanted.to(self.live.device) & (diagonal(self.covariances).amax(1) > 0)
        amplitudes = rereference(self.amplitudes, usable)
        return Cap(rereferenced(self.covariances, usable), self.live, amplitudes)


def row_length(n_channels: int) -> int:
    """A channel's features in one band."""
    return n_channels // 2 + 1


def pack(covariances: Tensor) -> Tensor:
    """(n_windows, n_bands, n, n) -> (n_windows, n, n_bands × `row_length`), with n channels.

    Each channel keeps its covariance with itself and with the half of the cap that follows it,
    going round. That halves the memory, and leaves a row for each channel like other features.
    """
    n_channels = covariances.shape[-1]
    own = torch.arange(n_channels, device=covariances.device)[:, None]
    following = (own + torch.arange(row_length(n_channels), device=own.device)) % n_channels
    bands = torch.arange(covariances.shape[1], device=own.device)[:, None]
    place = (bands * n_channels + own[:, None]) * n_channels + following[:, None]
    return covariances.flatten(1).index_select(1, place.flatten()).unflatten(1, (n_channels, -1))


def unpack(features: Tensor) -> tuple[Tensor, Tensor]:
    """Undo `pack`: the matrices, zero for a dead channel, and (n_windows, n_channels) `live`."""
    n_windows, n_channels, _ = features.shape
    length, live = row_length(n_channels), features.sum(-1).isfinite()
    row = torch.arange(n_channels, device=features.device)[:, None]
    ahead = (row.T - row) % n_channels
    place = (row * length + ahead).where(ahead < length, row.T * length + ahead.T)
    by_band = features.nan_to_num(0, 0, 0).unflatten(2, (-1, length)).transpose(1, 2).flatten(2)
    matrices = by_band.gather(2, place.flatten().expand(*by_band.shape[:2], -1))
    return matrices.view(n_windows, -1, n_channels, n_channels).mul_(pairs(live).float()), live


def pairs(channels: Tensor) -> Tensor:
    """(n_windows, n_channels) booleans -> (n_windows, 1, n_channels, n_channels): both are."""
    return channels[:, None, :, None] & channels[:, None, None, :]


def shrink(covariances: Tensor, share: float) -> Tensor:
    """Move covariances: (..., size, size) towards their mean variance, by `share`."""
    shrunk = covariances * (1 - share)
    diagonal(shrunk).add_(share * diagonal(covariances).mean(-1, keepdim=True) + FLOOR)
    return shrunk


def mean_shape(covariances: Tensor, weights: Tensor | None = None) -> Tensor:
    """(n_bands, size, size) mean in which a loud window counts no more than a quiet one.

    covariances: (n_windows, n_bands, size, size). weights: (n_windows,).
    """
    weights = torch.ones_like(covariances[:, 0, 0, 0]) if weights is None else weights
    scales = (weights / weights.sum())[:, None] / (diagonal(covariances).mean(-1) + FLOOR)
    return (covariances * scales[..., None, None]).sum(0)


def rereferenced(covariances: Tensor, reference: Tensor) -> Tensor:
    """As if the mean of some channels had been taken off all.

    covariances: (n_windows, n_bands, size, size). reference: (n_windows, size) booleans.
    """
    weights = (reference / reference.sum(1, keepdim=True).clamp(min=1))[:, None, :, None]
    shared = covariances @ weights
    return covariances - shared - shared.mT + weights.mT @ shared
