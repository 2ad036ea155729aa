"""Batched factorisations that survive singular matrices."""

from collections.abc import Callable

import torch
from torch import Tensor


def cholesky(matrix: Tensor, ridge: float) -> Tensor:
    """Factor matrix + ridge × I, with a ridge that suits its size wherever that fails.

    matrix: (..., size, size), positive semi-definite but for rounding.
    """
    eye = torch.eye(matrix.shape[-1], device=matrix.device)
    factor, failed = torch.linalg.cholesky_ex(matrix + ridge * eye)
    # Asking a GPU whether any failed would stall it, so there the fallback is always computed.
    if matrix.device.type == "cpu" and not failed.any():
        return factor
    trace = matrix.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
    safe = torch.linalg.cholesky_ex(matrix + (ridge + 1e-4 * trace) * eye).L
    return torch.where(failed[..., None, None] > 0, safe, factor)


def whitening(covariance: Tensor, ridge: float) -> Tensor:
    """The inverse Cholesky factor: it turns columns white. covariance: (..., size, size)."""
    eye = torch.eye(covariance.shape[-1], device=covariance.device)
    return torch.linalg.solve_triangular(cholesky(covariance, ridge), eye, upper=False)


def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Ascending eigenvalues, and eigenvectors as columns. matrix: (..., size, size), symmetric."""
    return torch.linalg.eigh(matrix)


def spectral(matrix: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply `function` to the eigenvalues. matrix: (..., size, size), symmetric."""
    values, vectors = eigh(matrix)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def diagonal(matrix: Tensor) -> Tensor:
    """(..., size, size) -> (..., size)."""
    return matrix.diagonal(dim1=-2, dim2=-1)
