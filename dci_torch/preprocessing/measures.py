"""What trust is judged by.

In shapes, `w` counts windows, `b` bands, `n` channels and `p` a channel's partners. Covariances are
(w, b, n, n), and masks (w, n) booleans. Powers are natural logarithms.
"""

import numpy as np
import torch
from torch import Tensor

from dci_torch.features.cap import pairs
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal

# A difference of float32 powers is rounding below this share of them.
_ROUNDING = 1e-6
# Loud is 4.5 times the power of the cap's quieter channels; alone is below this correlation.
_LOUD, _ALONE = 1.5, 0.6
# The power of the channels' sum, against the sum of their powers: 1 if independent, 0 if centred.
_CENTRED = 0.05


def power(covariances: Tensor) -> Tensor:
    """(w, b, n)."""
    return (diagonal(covariances).clamp(min=0) + FLOOR).log()


def gaps(covariances: Tensor, partners: Tensor) -> Tensor:
    """(w, b, n, p) power of each channel's difference from its partners: (n, p) indices.

    No reference changes it, so one bad electrode inside an average leaves the others' gaps alone.
    """
    variances = diagonal(covariances)
    both = variances[..., None] + variances[..., partners]
    shared = covariances.gather(-1, partners.expand(*variances.shape, -1))
    return (torch.maximum(both - 2 * shared, _ROUNDING * both) + FLOOR).log()


def best_correlation(covariances: Tensor) -> Tensor:
    """(w, b, n) of each channel with any other."""
    scale = (diagonal(covariances).clamp(min=0) + FLOOR).rsqrt()
    partly = covariances * scale[..., None, :]
    diagonal(partly).zero_()
    return partly.amax(-1) * scale


def broad_gaps(covariances: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
    """Over all bands and without a logarithm: the (w, n, n) gaps, and the channels' (w, n) power.

    A gap is infinite towards the channel itself, and towards those that are not `live`.
    """
    # Every band counts alike, however loud a failed channel is in it.
    weights = (-across_channels(power(covariances), live, 0.25)).exp().mT
    broad = (weights @ covariances.flatten(2)).view(len(live), *covariances.shape[2:])
    own = diagonal(broad) + FLOOR
    differences = torch.maximum(
        own[..., None] + own[:, None] - 2 * broad, _ROUNDING * own[..., None]
    )
    diagonal(differences).fill_(torch.inf)
    return differences.where(live[:, None], torch.inf), own


def pattern_match(broad: Tensor, usual: Tensor, usable: Tensor) -> Tensor:
    """(w, n) correlation of each channel's gaps with its usual ones, less that of most channels.

    broad: (w, n, n), from `broad_gaps`. usual: (n, n) logarithms. A channel in another's place is
    near to that one's neighbours, however well it is connected.
    """
    counted = pairs(usable)[:, 0] & broad.isfinite()

    def relief(logs: Tensor) -> Tensor:
        logs = logs.where(counted, 0)
        for axis in (1, 2):  # a loud channel is far from all, which says nothing about places
            mean = logs.sum(axis, keepdim=True) / counted.sum(axis, keepdim=True).clamp(min=1)
            logs = (logs - mean) * counted
        return logs

    match = torch.cosine_similarity(relief(broad.log()), relief(usual.expand_as(broad)), dim=-1)
    return match - across_channels(match[:, None], usable, 0.5)[:, 0]


def loud_and_alone(covariances: Tensor, live: Tensor) -> Tensor:
    """(w, n) failures that are plain without knowing what is usual.

    Brain activity is a rhythm, or reaches several electrodes. This is neither: in most bands the
    channel is far louder than the cap, and moves with no other channel.
    """
    own = power(covariances)
    loud = own - across_channels(own, live, 0.25) > _LOUD
    alone = best_correlation(covariances) < _ALONE
    return (loud & alone).float().mean(1) >= 0.5


def arrives_centred(covariances: Tensor) -> Tensor:
    """(w,) booleans: the channels add up to nothing, as under an average reference."""
    total = covariances.sum((-1, -2)) / (diagonal(covariances).sum(-1) + FLOOR)
    return total.mean(1) < _CENTRED


def across_channels(values: Tensor, counted: Tensor, quantile: float) -> Tensor:
    """(..., w, b, 1) quantile of values: (..., w, b, n) over the channels that are `counted`."""
    ordered = _sorted(values.where(counted[..., None, :], torch.inf))
    place = (quantile * (counted.sum(-1) - 1).clamp(min=0)).long()[..., None, None]
    return ordered.gather(-1, place.expand(*values.shape[:-1], 1)).nan_to_num(0, 0, 0)


def _sorted(values: Tensor) -> Tensor:
    """Along the last axis of values: (..., n). On a CPU, NumPy sorts short rows far faster."""
    if values.device.type == "cpu":
        return torch.from_numpy(np.sort(values.numpy()))
    return values.sort().values
