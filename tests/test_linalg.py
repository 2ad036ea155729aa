"""The factorisations against NumPy, in batches larger than a solver is given."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch

from dci_torch import linalg

SOLVERS = ["eigh", "eigvalsh", "cholesky_ex", "solve_triangular"]


def test_no_solver_gets_more_than_the_largest_batch(monkeypatch):
    batches = {}

    def watched(name, solver):
        def call(*operands, **options):
            sizes = [operand.shape[:-2].numel() for operand in operands]
            batches[name] = max(batches.get(name, 0), *sizes)
            return solver(*operands, **options)

        return call

    for name in SOLVERS:
        monkeypatch.setattr(torch.linalg, name, watched(name, getattr(torch.linalg, name)))
    x = torch.randn(3, 3000, 12, 3, generator=torch.Generator().manual_seed(0))
    matrix, right = x.mT @ x, x[0, 0, :3, :2]
    white = linalg.whitening(matrix, 0)
    for found, expected in (
        (linalg.eigvalsh(matrix), np.linalg.eigvalsh(matrix.numpy())),
        (linalg.spectral(matrix, torch.reciprocal), np.linalg.inv(matrix.numpy())),
        (white.mT @ white, np.linalg.inv(matrix.numpy())),
        (
            linalg.cholesky_solve(right, linalg.cholesky(matrix, 0)),
            np.linalg.solve(matrix.numpy(), right.numpy()),
        ),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4)
    assert batches == dict.fromkeys(SOLVERS, linalg.LARGEST_BATCH)


def test_every_factorisation_goes_through_linalg():
    direct = re.compile(r"torch\.(linalg\.(?!\w*norm|vecdot)|cholesky|inverse|logdet|svd)")
    files = Path(linalg.__file__).parent.rglob("*.py")
    assert [file.name for file in files if direct.search(file.read_text("utf-8"))] == ["linalg.py"]


@pytest.mark.parametrize("size", [5, 128, 203])
def test_the_gram_matrix_is_the_whole_product(size):
    x = torch.randn(2, 40, size, generator=torch.Generator().manual_seed(0))
    np.testing.assert_allclose(linalg.gram(x), x.mT @ x, atol=1e-4)
