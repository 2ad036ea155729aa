"""Estimating what distrusted channels would have shown. Shapes are as in `measures`."""

from typing import NamedTuple

import torch
from torch import Tensor

from dci_torch.features.cap import mean_shape, pairs, rereferenced, shrink
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal, spectral, whitening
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


def repair_samples(windows: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """(w, n, n_times), which follow from the trusted channels alone, by the regression of `repair`.

    windows: (w, n, n_times) without offsets; a distrusted channel may hold NaN. usual: (n, n).
    Trusted channels stay as they are, but for what a distrusted one put in an average reference.
    """
    windows = windows.nan_to_num(0, 0, 0)
    centred = arrives_centred((windows @ windows.mT)[:, None])
    unseen, weights, _ = regression(shrink(usual[None], _SHRINKAGE), trusted, centred)
    seen = windows.mul_(trusted[..., None])
    return seen.baddbmm_(unseen[:, 0], weights[:, 0] @ seen)


def unexplained_shares(usual: Tensor) -> Tensor:
    """(n,) the share of each channel's variance that no other explains. usual: (n, n)."""
    usual = shrink(usual, _SHRINKAGE)
    return 1 / (diagonal(_inverse(usual)) * diagonal(usual))


class Regression(NamedTuple):
    """A Gaussian's `u` unknown parts, given the trusted channels.

    Each distrusted channel is one. Under an average reference, so is what the trusted ones share:
    a bad electrode is then in every channel, but in no difference.
    """

    unseen: Tensor  # (w, 1, n, u) marks the channels that each part is added to
    weights: Tensor  # (w, b, u, n) of the trusted channels, with zero in the others' place
    unexplained: Tensor  # (w, b, u, u) the covariance of the error


def regression(usual: Tensor, trusted: Tensor, centred: Tensor) -> Regression:
    """usual: (b, n, n), shrunk. centred: (w,) booleans, whether the reference is the average."""
    if trusted.device.type != "cpu":
        return _solve(usual, trusted, centred)
    # Failures last, so many windows share a regression.
    cases, case = torch.cat([trusted, centred[:, None]], 1).unique(dim=0, return_inverse=True)
    return Regression(*(part[case] for part in _solve(usual, cases[:, :-1], cases[:, -1])))


def _solve(usual: Tensor, trusted: Tensor, centred: Tensor) -> Regression:
    """Through the precision matrix, so that the cost grows with the failures and not the cap."""
    unseen = _unseen(trusted, centred)[:, None]
    pull = unseen.mT @ _inverse(usual)
    precision = pull @ unseen
    # A window with fewer failures than others has empty parts, which must not be singular.
    diagonal(precision).add_(unseen.sum(-2) == 0)
    unexplained = _inverse(precision)
    return Regression(unseen, -unexplained @ pull, unexplained)


def _unseen(trusted: Tensor, centred: Tensor) -> Tensor:
    """(w, n, u), as in `Regression`. centred: (w,) booleans."""
    failed = torch.diag_embed(~trusted)
    if trusted.device.type == "cpu":  # counting them would stall a GPU
        first = trusted.argsort(stable=True)[:, None, : int((~trusted).sum(1).max())]
        failed = failed.gather(2, first.expand(-1, trusted.shape[1], -1))
    return torch.cat([failed, (trusted & centred[:, None])[..., None]], 2).float()


def _inverse(matrices: Tensor) -> Tensor:
    """matrices: (..., size, size), positive definite."""
    root = whitening(matrices, 0)
    return root.mT @ root


def _estimate(covariances: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """Regress what was not seen on what was, and add what that usually leaves unexplained."""
    centred, usual = arrives_centred(covariances), shrink(usual, _SHRINKAGE)
    unseen, weights, unexplained = regression(usual, trusted, centred)
    seen = _seen(covariances, trusted, centred)
    level = _level(seen, _rereferenced(usual[None], trusted, centred), trusted)
    with_seen = weights @ seen
    with_unseen = (with_seen @ weights.mT).addcmul_(level[..., None, None], unexplained)
    half = with_seen.add_(with_unseen @ unseen.mT, alpha=0.5).flatten(0, 1)
    # Two products cost less than adding one of them transposed.
    marks = unseen.expand(-1, len(usual), -1, -1).flatten(0, 1)
    return seen.flatten(0, 1).baddbmm_(marks, half).baddbmm_(half.mT, marks.mT).view_as(seen)


def _level(seen: Tensor, expected: Tensor, trusted: Tensor) -> Tensor:
    """(w, b) the trusted channels' power against that expected: a geometric mean."""
    ratios = ((diagonal(seen).clamp(min=0) + FLOOR) / (diagonal(expected).abs() + FLOOR)).log()
    return ((ratios * trusted[:, None]).sum(-1) / trusted.sum(1, keepdim=True).clamp(min=1)).exp()


def _seen(covariances: Tensor, trusted: Tensor, centred: Tensor) -> Tensor:
    """Of the trusted channels; where they arrive `centred` (w,), against their own mean."""
    return _rereferenced(covariances, trusted, centred) * pairs(trusted).float()


def _rereferenced(covariances: Tensor, trusted: Tensor, centred: Tensor) -> Tensor:
    if covariances.device.type == "cpu" and not centred.any():
        return covariances
    return rereferenced(covariances, trusted & centred[:, None])
