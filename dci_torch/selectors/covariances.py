"""Each class's typical covariance matrix, in three senses, and the contrasts between classes.

In shapes, `n` counts the candidate channels.
"""

import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.linalg import cholesky, diagonal, eigh, eigvalsh, spectral, whitening

# Of a channel's power. It carries dead channels, and the rank lost to an average reference.
RIDGE = 1e-4
# Both iterations below have all but settled by then. A fixed count spares a GPU from reporting.
_CONCENTRATIONS, _DESCENTS = 8, 8


def power_ratios(first: Tensor, second: Tensor, ridge: float = RIDGE) -> Tensor:
    """(..., n) generalised eigenvalues, ascending. first, second: (..., n, n)."""
    white = whitening(second, ridge)
    return eigvalsh(white @ first @ white.mT)


def spatial_filters(first: Tensor, second: Tensor, ridge: float) -> Tensor:
    """(..., n, n) filters in rows, from the one that passes most of `first` against `second`.

    first, second: (..., n, n).
    """
    white = whitening(second, ridge)
    # The identity moves no eigenvector. Without it, LAPACK can fail on many rows of zeros.
    eye = torch.eye(first.shape[-1], device=first.device)
    return eigh(white @ first @ white.mT + eye)[1].flip(-1).mT @ white


def rescaled(matrices: Tensor, powers: Tensor) -> Tensor:
    """As if each channel had been divided by the root of powers: (n,). matrices: (..., n, n)."""
    gain = powers.rsqrt().where(powers > 0, 0)
    return matrices * gain[:, None] * gain


def within(matrices: Tensor, subsets: Tensor) -> Tensor:
    """matrices: (k, n, n). subsets: (n_subsets, size) -> (k, n_subsets, size, size)."""
    return matrices[:, subsets[:, :, None], subsets[:, None, :]]


def others(by_class: Tensor) -> Tensor:
    """For each class, the mean of the other classes. by_class: (n_classes, ...)."""
    return (by_class.sum(0) - by_class) / (len(by_class) - 1)


def contrasts(means: Tensor) -> tuple[Tensor, Tensor]:
    """Each class against the rest, and the rest against it, since a class may raise or lower power.

    means: (n_classes, n, n). Returns both sides, (n_contrasts, n, n).
    """
    rest = others(means)
    if len(means) == 2:  # the rest of one class is the other
        return means, rest
    return torch.cat([means, rest]), torch.cat([rest, means])


def class_covariances(covariances: Tensor, members: Tensor) -> Tensor:
    """(n_classes, n, n) means, in which every window has the same power.

    covariances: (n_windows, n, n). members: (n_windows, n_classes) ones and zeros.
    """
    power = diagonal(covariances).mean(1).clamp(min=1e-30)
    shares = members / members.sum(0)
    return torch.tensordot(shares.T, covariances / power[:, None, None], 1)


def concentrated(covariances: Tensor, members: Tensor, support: float) -> Tensor:
    """The share `support` of each class's windows whose covariance has the least determinant.

    These are the concentration steps of Rousseeuw and Van Driessen, on whole windows: the mean
    squared Mahalanobis distance of a window's samples is tr(Σ⁻¹ C). They start from the medians.
    covariances: (n_windows, n, n). members, and the result: (n_windows, n_classes) ones and zeros.
    """
    scaled = rescaled(covariances, diagonal(covariances).median(0).values)
    distances = diagonal(scaled).sum(1, keepdim=True).expand_as(members)
    count = (support * members.sum(0)).ceil()
    for _ in range(_CONCENTRATIONS):
        rank = distances.where(members > 0, torch.inf).argsort(dim=0, stable=True).argsort(dim=0)
        kept = (rank < count).float()
        white = whitening(torch.tensordot((kept / count).T, scaled, 1), RIDGE)
        distances = scaled.flatten(1) @ (white.mT @ white).flatten(1).T
    return kept


def riemannian_mean(covariances: Tensor) -> Tensor:
    """The matrix with the least squared affine-invariant distance. (n_windows, n, n) -> (n, n)."""
    mean, count = covariances.mean(0), len(covariances)
    for _ in range(_DESCENTS):
        white, root = whitening(mean, 0), cholesky(mean, 0)
        direction, curvature = torch.zeros_like(mean), mean.new_zeros(())
        for part in chunks(count, 4 * mean.numel(), mean.device):
            values, vectors = eigh(white @ covariances[part] @ white.mT)
            values = values.maximum(values[:, -1:] * torch.finfo(values.dtype).eps)
            direction += ((vectors * values.log()[:, None]) @ vectors.mT).sum(0) / count
            spread = ((values[:, -1] / values[:, 0]).log() / 2).clamp(min=1e-3)
            curvature += (spread / spread.tanh()).sum() / count
        # The cost's curvature lies between 1 and this bound. A full step overshoots on real EEG.
        mean = root @ spectral(2 / (1 + curvature) * direction, torch.exp) @ root.mT
    return mean
