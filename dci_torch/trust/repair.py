"""Estimating what distrusted channels would have shown. Shapes are as in `measures`."""

import torch
from torch import Tensor

from dci_torch.features.cap import mean_shape, pairs, rereferenced, shrink
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import cholesky, diagonal, spectral
from dci_torch.trust.measures import arrives_centred

# Keeps an estimate from resting on tiny differences between channels, which vary among people.
_SHRINKAGE = 0.005


def usual_covariance(covariances: Tensor, trusted: Tensor) -> Tensor:
    """(b, n, n) with a mean variance of 1, to which no distrusted channel contributes."""
    centring = trusted & arrives_centred(covariances)[:, None]
    clean, counts = rereferenced(covariances, centring) * pairs(trusted), pairs(trusted).sum(0)
    level = diagonal(clean).sum(-1) / trusted.sum(1, keepdim=True).clamp(min=1) + FLOOR
    by_pairs = (clean / level[..., None, None]).sum(0) / counts.clamp(min=1)
    diagonal(by_pairs).add_(diagonal(counts) == 0)
    # Pairs from different windows need not fit together. Repairing with them makes them fit.
    first = spectral(by_pairs, torch.abs)
    return mean_shape(repair(covariances, trusted, first))


def repair(covariances: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """(w, b, n, n), which follow from the trusted channels alone. usual: (b, n, n)."""
    broken = ~trusted.all(1)
    if covariances.device.type != "cpu":  # asking a GPU which windows need it would stall it
        return _estimate(covariances, trusted, usual).where(
            broken[:, None, None, None], covariances
        )
    if not broken.any():
        return covariances
    return covariances.index_put((broken,), _estimate(covariances[broken], trusted[broken], usual))


def _estimate(covariances: Tensor, trusted: Tensor, usual: Tensor) -> Tensor:
    """Regress all channels on what was seen, and add what that usually leaves unexplained."""
    usual, eye = shrink(usual, _SHRINKAGE), torch.eye(usual.shape[-1], device=usual.device)
    # Inside an average reference, a bad electrode is in every channel, but in no difference.
    centring = (trusted & arrives_centred(covariances)[:, None]).float()[:, None, :, None]
    seen = eye * pairs(trusted) - centring * centring.mT / centring.sum(2, keepdim=True).clamp(
        min=1
    )
    shared = seen @ usual
    expected = shared @ seen
    weights = torch.cholesky_solve(shared, cholesky(expected + eye - seen, 0)).mT
    observed = seen @ covariances @ seen
    ratios = ((diagonal(observed).clamp(min=0) + FLOOR) / (diagonal(expected).abs() + FLOOR)).log()
    level = (ratios * trusted[:, None]).sum(-1) / trusted.sum(1, keepdim=True).clamp(min=1)
    return weights @ observed @ weights.mT + level.exp()[..., None, None] * (
        usual - weights @ shared
    )
