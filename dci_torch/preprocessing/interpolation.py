"""Estimating what distrusted channels would have shown. Shapes are as in `measures`."""

import torch
from torch import Tensor

from dci_torch.features.cap import mean_shape, pairs, rereferenced, shrink
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import cholesky, cholesky_solve, diagonal, spectral
from dci_torch.preprocessing.measures import arrives_centred

# Keeps an estimate from resting on tiny differences between channels, which vary among people.
_SHRINKAGE = 0.005


def usual_covariance(covariances: Tensor, trusted: Tensor) -> Tensor:
    """(b, n, n) with a mean variance of 1, to which no distrusted channel contributes."""
    return mean_shape(repair(covariances, trusted, by_pairs(covariances, trusted)))


def by_pairs(covariances: Tensor, trusted: Tensor) -> Tensor:
    """A first `usual_covariance`, with each entry from the windows that trust both its channels."""
    seen, counts = _seen(covariances, trusted, arrives_centred(covariances)), pairs(trusted).sum(0)
    level = diagonal(seen).sum(-1) / trusted.sum(1, keepdim=True).clamp(min=1) + FLOOR
    mean = (seen / level[..., None, None]).sum(0) / counts.clamp(min=1)
    diagonal(mean).add_(diagonal(counts) == 0)
    return spectral(mean, torch.abs)  # entries from different windows need not fit together


def repair(covariances: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """(w, b, n, n), which follow from the trusted channels alone. usual: (b, n, n)."""
    broken = ~trusted.all(1)
    if covariances.device.type != "cpu":  # asking a GPU which windows need it would stall it
        estimate = _estimate(covariances, trusted, usual)
        return estimate.where(broken[:, None, None, None], covariances)
    if broken.all():
        return _estimate(covariances, trusted, usual)
    if not broken.any():
        return covariances
    return covariances.index_put((broken,), _estimate(covariances[broken], trusted[broken], usual))


def _estimate(covariances: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """Regress all channels on what was seen, and add what that usually leaves unexplained."""
    centred = arrives_centred(covariances)
    views, view = torch.cat([trusted, centred[:, None]], 1), slice(None)
    if covariances.device.type == "cpu":  # failures last, so many windows share a regression
        views, view = views.unique(dim=0, return_inverse=True)
    parts = _regression(shrink(usual, _SHRINKAGE), views[:, :-1], views[:, -1])
    weights, unexplained, expected = (part[view] for part in parts)
    seen = _seen(covariances, trusted, centred)
    ratios = ((diagonal(seen).clamp(min=0) + FLOOR) / (expected.abs() + FLOOR)).log()
    level = (ratios * trusted[:, None]).sum(-1) / trusted.sum(1, keepdim=True).clamp(min=1)
    return (weights @ seen @ weights.mT).addcmul_(level.exp()[..., None, None], unexplained)


def _regression(usual: Tensor, trusted: Tensor, centred: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The (w, b, n, n) weights, what they leave unexplained, and the (w, b, n) power usually seen.

    usual: (b, n, n). centred: (w,) booleans.
    """
    eye = torch.eye(usual.shape[-1], device=usual.device)
    view = _seen(eye.expand(len(trusted), 1, -1, -1), trusted, centred)
    shared = view @ usual
    expected = shared @ view
    weights = cholesky_solve(shared, cholesky(expected + (eye - view), 0)).mT
    return weights, usual - weights @ shared, diagonal(expected)


def _seen(covariances: Tensor, trusted: Tensor, centred: Tensor) -> Tensor:
    """Of the trusted channels; where they arrive `centred` (w,), against their own mean.

    Inside an average reference a bad electrode is in every channel, but in no difference.
    """
    if covariances.device.type != "cpu" or centred.any():
        covariances = rereferenced(covariances, trusted & centred[:, None])
    return covariances * pairs(trusted).float()
