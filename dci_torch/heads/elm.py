"""The extreme learning machine: a random hidden layer, and ridge regression on top."""

import torch
from torch import Tensor

from dci_torch.errors import check_count, check_number
from dci_torch.heads.base import Head, project
from dci_torch.linalg import cholesky, cholesky_solve, gram
from dci_torch.storage import Tensors


class ELM(Head):
    inner: Tensor  # (n_groups, n_features, hidden)
    bias: Tensor  # (n_groups, 1, hidden)
    outer: Tensor  # (n_groups, hidden, n_classes)

    def __init__(self, hidden: int = 100, ridge: float = 1.0) -> None:
        super().__init__()
        check_count("model.heads: hidden", hidden, most=10_000)
        check_number("model.heads: ridge", ridge, 1e-6)
        self.width, self.ridge = hidden, ridge

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        n_groups, _, n_features = x.shape
        # Drawn on the CPU, so that every device gets the same machine.
        draw = torch.randn(
            n_features + 1, self.width, generator=torch.Generator().manual_seed(seed)
        )
        draw = draw.to(x.device).expand(n_groups, -1, -1)
        inner, bias = draw[:, 1:] / n_features**0.5, draw[:, :1]
        hidden = _activate(x, inner, bias).mul_(targets.sum(-1, keepdim=True))
        outer = cholesky_solve((targets.mT @ hidden).mT, cholesky(gram(hidden), self.ridge))
        return {"inner": inner, "bias": bias, "outer": outer, "scores": project(hidden, outer.mT)}

    def scores(self, x: Tensor, part: slice) -> Tensor:
        return project(_activate(x, self.inner[part], self.bias[part]), self.outer[part].mT)


def _activate(x: Tensor, inner: Tensor, bias: Tensor) -> Tensor:
    """x: (groups, n, features). inner: (groups, features, hidden). bias: (groups, 1, hidden)."""
    return (x @ inner).add_(bias).sigmoid_()
