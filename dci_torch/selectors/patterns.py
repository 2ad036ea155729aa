"""Filters that read the coefficients of common spatial patterns (CSP)."""

import numpy as np
import torch
from torch import Tensor

from dci_torch.errors import check_count, check_number
from dci_torch.features.statistics import Band
from dci_torch.selectors import covariances as cov
from dci_torch.selectors.base import BandSelector, Candidates, descending, in_turn

# From a penalty that changes next to nothing to one that leaves each filter a single channel.
_PENALTIES = np.geomspace(1e-3, 1, 80).tolist()
# A coefficient has vanished below this share of its filter's largest.
_VANISHED = 1e-3


class _SpatialPatterns(BandSelector):
    """Uses `n_filters` common spatial patterns for each class, against the other classes."""

    def __init__(self, n_channels: int = 8, n_filters: int = 1, band: Band = None) -> None:
        self.n_channels, self.n_filters, self.band = n_channels, n_filters, band

    def _filters(self, candidates: Candidates) -> Tensor:
        """(n_classes × n_filters, n) absolute coefficients, of unit length."""
        check_count("selector.n_filters", self.n_filters)
        own = cov.class_covariances(candidates.covariances, candidates.targets)
        filters = cov.spatial_filters(own, own + cov.others(own), 1e-3)
        filters = filters[:, : self.n_filters].transpose(0, 1).flatten(0, 1)
        return filters.abs() / filters.norm(dim=1, keepdim=True)


class CSPRank(_SpatialPatterns):
    """Each spatial filter in turn gives the channel with its next largest coefficient."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return in_turn(self._filters(candidates).argsort(stable=True, descending=True))


class CSPL1(_SpatialPatterns):
    """The largest ℓ1 norm of a channel's coefficients, over all spatial filters."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return descending(self._filters(candidates).sum(0))


class SparseCSP(BandSelector):
    """Raise an ℓ1 penalty on the spatial filters; the channels that vanish last are best."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return _last_to_vanish(cov.class_covariances(candidates.covariances, candidates.targets))


class RobustCSP(BandSelector):
    """Sparse CSP on minimum-covariance-determinant estimates, from `support` of the windows."""

    def __init__(self, n_channels: int = 8, band: Band = None, support: float = 0.75) -> None:
        self.n_channels, self.band, self.support = n_channels, band, support

    def order(self, candidates: Candidates, size: int) -> Tensor:
        check_number("selector.support", self.support, 0.5, 1)
        covariances = candidates.covariances
        typical = cov.concentrated(covariances, candidates.targets, self.support)
        return _last_to_vanish(cov.class_covariances(covariances, typical))


def sparser(filters: Tensor, quiet: Tensor, total: Tensor, penalty: float) -> Tensor:
    """One step towards the least wᵀ quiet w + penalty × ‖w‖₁ with wᵀ total w = 1.

    The parabola w² / 2|w₀| + |w₀| / 2 lies above |w| and touches it at the last filter w₀. With it
    in place of |w|, the problem is CSP with a ridge, on channels scaled by √|w₀|.
    filters, and the result: (n_contrasts, n). quiet, total: (n_contrasts, n, n).
    """
    gain = filters.abs().sqrt()
    gain = gain * (gain > _VANISHED)  # far beyond return; denormal numbers would slow a CPU down
    scale = gain[:, :, None] * gain[:, None]
    found = gain * cov.spatial_filters(scale * total, scale * quiet, penalty / 2)[:, 0]
    return found / _passed(found, total).sqrt()


def _passed(filters: Tensor, covariances: Tensor) -> Tensor:
    """(k, 1) powers. filters: (k, n). covariances: (k, n, n)."""
    return (filters[:, None] @ covariances @ filters[..., None])[:, 0]


def _last_to_vanish(means: Tensor) -> Tensor:
    """means: (n_classes, n, n) -> (n,) channels, by the penalty that they outlast in any filter."""
    # With equal powers, the penalty does not favour loud channels, whose coefficients are small.
    loud, quiet = cov.contrasts(cov.rescaled(means, cov.diagonal(means).mean(0)))
    total = loud + quiet
    filters = cov.spatial_filters(loud, total, cov.RIDGE)[:, 0]
    lasted = torch.zeros_like(filters)
    for penalty in _PENALTIES:
        filters = sparser(filters, quiet, total, penalty)
        sizes = filters.abs()
        lasted += (sizes / (_VANISHED * sizes.amax(1, keepdim=True))).clamp(max=1)
    # Each filter keeps a channel to the end. Among those, the better filter's comes first.
    return descending((lasted + sizes * _passed(filters, loud)).amax(0))
