"""Batched factorisations that survive singular matrices, and batches of any size."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

# CUDA's batched solvers are reported to fail above about 32,000 matrices in one call, and their
# workspace grows with the batch.
LARGEST_BATCH = 4096
# The columns of a Gram matrix that are computed at once.
_BAND = 64


def _bounded(solver: Callable[..., Any], *operands: Tensor) -> Any:
    """`solver(*operands)`, a bounded batch at a time. operands: (..., rows, columns) each."""
    batch = torch.broadcast_tensors(*(operand[..., 0, :0] for operand in operands))[0].shape[:-1]
    if batch.numel() <= LARGEST_BATCH:
        return solver(*operands)
    flat = (operand.expand(*batch, -1, -1).flatten(0, -3) for operand in operands)
    parts = list(map(solver, *(operand.split(LARGEST_BATCH) for operand in flat)))
    if isinstance(parts[0], Tensor):
        return torch.cat(parts).unflatten(0, batch)
    return tuple(torch.cat(field).unflatten(0, batch) for field in zip(*parts, strict=True))


def gram(x: Tensor) -> Tensor:
    """xᵀx, of which only one triangle is computed. x: (..., n_rows, size) -> (..., size, size)."""
    size = x.shape[-1]
    if size < 2 * _BAND or x.device.type != "cpu":
        return x.mT @ x
    product = x.new_empty(*x.shape[:-2], size, size)
    for start in range(0, size, _BAND):
        band, upto = slice(start, start + _BAND), slice(start + _BAND)
        block = x[..., band].mT @ x[..., upto]
        product[..., band, upto], product[..., upto, band] = block, block.mT
    return product


def cholesky(matrix: Tensor, ridge: float) -> Tensor:
    """Factor matrix + ridge × I, with a ridge that suits its size wherever that fails.

    matrix: (..., size, size), positive semi-definite but for rounding.
    """
    eye = torch.eye(matrix.shape[-1], device=matrix.device)
    factor, failed = _bounded(torch.linalg.cholesky_ex, matrix + ridge * eye)
    # Asking a GPU whether any failed would stall it, so there the fallback is always computed.
    if matrix.device.type == "cpu" and not failed.any():
        return factor
    trace = matrix.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
    safe, _ = _bounded(torch.linalg.cholesky_ex, matrix + (ridge + 1e-4 * trace) * eye)
    return torch.where(failed[..., None, None] > 0, safe, factor)


def cholesky_solve(right: Tensor, factor: Tensor) -> Tensor:
    """(factor factorᵀ)⁻¹ right. right: (..., size, n). factor: (..., size, size), lower."""
    # Unlike `torch.cholesky_solve`, triangular solves do not copy the factor.
    return solve_triangular(factor.mT, solve_triangular(factor, right), upper=True)


def solve_triangular(matrix: Tensor, right: Tensor, upper: bool = False) -> Tensor:
    """matrix⁻¹ right. matrix: (..., size, size), triangular. right: (..., size, n)."""
    return _bounded(partial(torch.linalg.solve_triangular, upper=upper), matrix, right)


def whitening(covariance: Tensor, ridge: float) -> Tensor:
    """The inverse Cholesky factor: it turns columns white. covariance: (..., size, size)."""
    eye = torch.eye(covariance.shape[-1], device=covariance.device)
    return solve_triangular(cholesky(covariance, ridge), eye)


def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Ascending eigenvalues, and eigenvectors as columns. matrix: (..., size, size), symmetric."""
    values, vectors = _bounded(torch.linalg.eigh, _solvable(matrix))
    return values.to(matrix.device), vectors.to(matrix.device)


def eigvalsh(matrix: Tensor) -> Tensor:
    """(..., size) ascending eigenvalues. matrix: (..., size, size), symmetric."""
    return _bounded(torch.linalg.eigvalsh, _solvable(matrix)).to(matrix.device)


def _solvable(matrix: Tensor) -> Tensor:
    """Apple's MPS has no eigensolver. matrix: (..., size, size)."""
    return matrix.cpu() if matrix.device.type == "mps" else matrix


def spectral(matrix: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply `function` to the eigenvalues. matrix: (..., size, size), symmetric."""
    values, vectors = eigh(matrix)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def diagonal(matrix: Tensor) -> Tensor:
    """(..., size, size) -> (..., size)."""
    return matrix.diagonal(dim1=-2, dim2=-1)
