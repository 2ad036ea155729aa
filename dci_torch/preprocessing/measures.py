"""What trust is judged by.

In shapes, `w` counts windows, `b` bands, `n` channels and `p` a channel's partners. Covariances are
(w, b, n, n), and masks (w, n) booleans. Powers are natural logarithms.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal

# A difference of float32 powers is rounding below this share of them.
_ROUNDING = 1e-6
# The power of the channels' sum, against the sum of their powers: 1 if independent, 0 if centred.
_CENTRED = 0.05


class Measures(NamedTuple):
    """All that the detector reads from covariances, but for the pairs of partners."""

    live: Tensor  # (w, n)
    power: Tensor  # (w, b, n)
    company: Tensor  # (w, b, n) the best correlation with any other channel
    correlation: Tensor  # (w, n, n) the mean over bands; zero on the diagonal
    related: Tensor  # (w, n) the largest of these, in phase or against it
    broad: Tensor  # (w, n, n) log `gaps` over all bands; infinite to itself and to dead channels
    twin: Tensor  # (w, n) the narrowest of them
    own: Tensor  # (w, n) power over all bands, in the unit of `broad`

    @classmethod
    def of(cls, covariances: Tensor, live: Tensor) -> "Measures":
        powers = power(covariances)
        broad, own = _broad_gaps(covariances, powers, live)
        company, correlation = _correlations(covariances)
        related = correlation.abs().amax(-1)
        return cls(live, powers, company, correlation, related, broad, broad.amin(-1), own)

    @property
    def size(self) -> Tensor:
        """(w, n) the median power over bands, which no single rhythm moves."""
        return _sorted(self.power.mT)[..., self.power.shape[1] // 2]


def power(covariances: Tensor) -> Tensor:
    """(w, b, n)."""
    return (diagonal(covariances).clamp(min=0) + FLOOR).log()


def gaps(covariances: Tensor, partners: Tensor) -> Tensor:
    """(w, b, n, p) power of each channel's difference from its partners: (n, p) indices.

    No reference changes it, so one bad electrode inside an average leaves the others' gaps alone.
    """
    both = _of_partners(variances := diagonal(covariances), partners).add_(variances[..., None])
    differences = both.add(_with_partners(covariances, partners), alpha=-2)
    return differences.clamp_(min=both.mul_(_ROUNDING)).add_(FLOOR).log_()


def shared_rise(covariances: Tensor, louder: Tensor, partners: Tensor, least: float) -> Tensor:
    """(w, b, n) the best correlation with a partner that is `least` louder than usual.

    louder: (w, b, n). partners: (n, p) indices.
    """
    scale = (diagonal(covariances).clamp(min=0) + FLOOR).rsqrt()
    theirs = _of_partners(scale * (louder > least), partners)
    return theirs.mul_(_with_partners(covariances, partners)).amax(-1) * scale


def _of_partners(values: Tensor, partners: Tensor) -> Tensor:
    """values: (w, b, n) -> (w, b, n, p)."""
    rows = values.flatten(0, 1).index_select(1, partners.flatten())
    return rows.view(*values.shape, -1)


def _with_partners(covariances: Tensor, partners: Tensor) -> Tensor:
    """(w, b, n, p) entries."""
    return covariances.gather(-1, partners.expand(*covariances.shape[:-1], -1))


def _correlations(covariances: Tensor) -> tuple[Tensor, Tensor]:
    """`company` and `correlation`. Band by band, the arrays stay small, which is faster."""
    scales = (diagonal(covariances).clamp(min=0) + FLOOR).rsqrt()
    best, total = [], torch.zeros_like(covariances[:, 0])
    for band, scale in zip(covariances.unbind(1), scales.unbind(1), strict=True):
        partly = band * scale[:, None]
        diagonal(partly).zero_()
        best.append(partly.amax(-1))
        total.addcmul_(partly, scale[..., None])
    return torch.stack(best, 1) * scales, total.div_(len(best))


def _broad_gaps(covariances: Tensor, powers: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
    """`broad` and `own`. powers: (w, b, n)."""
    # Every band counts alike, however loud a failed channel is in it.
    weights = (-across_channels(powers, live, 0.25)).exp().mT
    broad = (weights @ covariances.flatten(2)).view(len(live), *covariances.shape[2:])
    own = diagonal(broad) + FLOOR
    broad.mul_(-2).add_(own[..., None] + own.where(live, torch.inf)[:, None])
    diagonal(broad).fill_(torch.inf)
    return broad.clamp_(min=_ROUNDING * own[..., None]).log_(), own.log()


def arrives_centred(covariances: Tensor) -> Tensor:
    """(w,) booleans: the channels add up to nothing, as under an average reference."""
    total = covariances.sum((-1, -2)) / (diagonal(covariances).sum(-1) + FLOOR)
    return total.mean(1) < _CENTRED


def across_channels(values: Tensor, counted: Tensor, quantile: float) -> Tensor:
    """(..., w, b, 1) quantile of values: (..., w, b, n) over the channels that are `counted`."""
    ordered = _sorted(values.where(counted[..., None, :], torch.inf))
    place = (quantile * (counted.sum(-1) - 1).clamp(min=0)).long()[..., None, None]
    return ordered.gather(-1, place.expand(*values.shape[:-1], 1)).nan_to_num(0, 0, 0)


def over_cap(values: Tensor, counted: Tensor, quantile: float) -> Tensor:
    """(w, 1): `across_channels` of values: (w, n)."""
    return across_channels(values[:, None], counted, quantile)[:, 0]


def median(values: Tensor) -> Tensor:
    """The lower median along the last axis of values: (..., n), without NaN, which sorts last."""
    ordered = _sorted(values)
    middle = ((ordered == ordered).sum(-1, keepdim=True) - 1).clamp(min=0) // 2
    return ordered.gather(-1, middle)[..., 0]


def _sorted(values: Tensor) -> Tensor:
    """Along the last axis of values: (..., n). On a CPU, NumPy sorts short rows far faster."""
    if values.device.type == "cpu":
        return torch.from_numpy(np.sort(values.contiguous().numpy()))
    return values.sort().values
