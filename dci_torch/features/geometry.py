"""Covariance matrices as plain vectors, in which classes can be told apart by straight lines."""

import torch
from torch import Tensor

from dci_torch.features.cap import shrink
from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal, eigh, spectral

_FEWEST_AVERAGED = 4
# A share of the cap's power, below which a channel's is rounding, as is the reference's own.
_QUIETEST = 1e-3


def group_vectors(covariances: Tensor, groups: Tensor, shrinkage: float) -> Tensor:
    """(n_windows, n_groups, n_features): each channel's regression on those before it in a group.

    covariances: (n_windows, n_bands, n_channels, n_channels). groups: (n_groups, size).
    The weights and the log variances left over are the matrix's LDLᵀ factors. They serve as well
    as its logarithm, and need only a few passes over all groups at once.
    """
    size, n_channels = groups.shape[1], covariances.shape[-1]
    places = (n_channels * groups.T[:, None] + groups.T).flatten()
    rest = covariances.flatten(2).index_select(2, places).unflatten(2, (size, size, -1))
    variances = rest.diagonal(dim1=2, dim2=3)
    floor = shrinkage * variances.mean(-1).clamp(min=0) + FLOOR
    variances.add_(floor[..., None])
    pivots, weights = [], []
    for _ in range(size):
        pivots.append(torch.maximum(rest[:, :, 0, 0], floor))
        weights.append(rest[:, :, 1:, 0] / pivots[-1][:, :, None])
        rest = torch.addcmul(
            rest[:, :, 1:, 1:], weights[-1][:, :, :, None], rest[:, :, :1, 1:], value=-1
        )
    logs = torch.stack(pivots, 2).log()
    level = logs.mean(2)
    overall = level.mean(1, keepdim=True)
    shape = torch.cat([logs - level[:, :, None], *weights], 2).flatten(1, 2)
    return torch.cat([shape, level - overall, overall], 1).mT


def main_axes(usual: Tensor, most: int) -> Tensor:
    """(n_bands, n_channels, ≤ most): the strongest components of usual: (n_bands, n, n), white."""
    values, vectors = eigh(usual)
    return (vectors / values[:, None].sqrt())[..., -most:].clone()


def tangent_vectors(covariances: Tensor, axes: Tensor, shrinkage: float) -> Tensor:
    """(n_windows, n_features): the logarithm of each band's matrix, seen along `main_axes`.

    covariances: (n_windows, n_bands, n_channels, n_channels). axes: (n_bands, n_channels, size).
    """
    size, white = axes.shape[-1], axes.mT @ shrink(covariances, shrinkage) @ axes
    logs = spectral(white, lambda values: values.maximum(1e-6 * values[..., -1:]).log())
    level = diagonal(logs).mean(-1)
    diagonal(logs).sub_(level[..., None])
    rows, columns = torch.triu_indices(size, size, device=axes.device)
    shape = logs[..., rows, columns] * torch.where(rows == columns, 1, 2**0.5)
    # People differ most in overall amplitude, so that is one feature and not a whole diagonal.
    overall = level.mean(1, keepdim=True)
    return torch.cat([shape.flatten(1), (level - overall) * size**0.5, overall], 1)


def channel_powers(covariances: Tensor) -> Tensor:
    """(n_windows, n_channels, 2, n_bands) log powers: against the average, and as they are.

    covariances: (n_windows, n_bands, n, n). Each reference shows some sources best. The average of
    a small cap would only mirror them, and is left out.
    """
    own, shared = diagonal(covariances), covariances.mean(-1)
    averaged = own - 2 * shared + shared.mean(-1, keepdim=True)
    averaged = averaged if own.shape[-1] >= _FEWEST_AVERAGED else own
    powers = torch.stack([averaged, own], 1).clamp(min=0)
    return (powers + _QUIETEST * powers.mean(-1, keepdim=True) + FLOOR).log().permute(0, 3, 1, 2)
