"""LDA, QDA and naive Bayes: Gaussian classes with a shared, an own or a diagonal covariance."""

import torch
from torch import Tensor

from dci_torch.errors import check_number
from dci_torch.heads.base import Head, project
from dci_torch.linalg import cholesky, cholesky_solve, gram, whitening
from dci_torch.storage import Tensors

# On z-scored features this changes next to no decision, and carries flat or duplicated channels.
_RIDGE = 1e-4


def class_means(x: Tensor, targets: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Counts (n_groups, n_classes, 1), means (n_groups, n_classes, n_features), and residuals.

    x: (n_groups, n_windows, n_features), like the residuals. targets: (n_groups, n_windows,
    n_classes).
    """
    counts = targets.sum(1)[..., None].clamp(min=1)
    means = targets.mT @ x / counts
    return counts, means, (x * targets.sum(-1, keepdim=True)).baddbmm_(targets, means, alpha=-1)


class LDA(Head):
    weights: Tensor  # (n_groups, n_features, n_classes)
    bias: Tensor  # (n_groups, 1, n_classes)

    def __init__(self, ridge: float = _RIDGE) -> None:
        super().__init__()
        check_number("model.heads: ridge", ridge, 1e-6)
        self.ridge = ridge

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        counts, means, residuals = class_means(x, targets)
        covariance = gram(residuals) / counts.sum(1, keepdim=True)
        weights = cholesky_solve(means.mT, cholesky(covariance, self.ridge))
        return {"weights": weights, "bias": counts.log().mT - (means.mT * weights).sum(1, True) / 2}

    def scores(self, x: Tensor, part: slice) -> Tensor:
        return project(x, self.weights[part].mT).add_(self.bias[part])


def _scatter(residuals: Tensor, own: Tensor) -> Tensor:
    """One class's. residuals: (n_groups, n_windows, n_features). own: (n_groups, n_windows)."""
    # A CPU skips the other classes' windows. A GPU would stall to count them.
    if residuals.device.type == "cpu":
        rows = own.any(0).nonzero()[:, 0]
        residuals, own = residuals.index_select(1, rows), own[:, rows]
    return gram(residuals * own[..., None])


class QDA(Head):
    whiten: Tensor  # (n_groups, n_features, n_classes × n_features)
    shift: Tensor  # (n_groups, 1, n_classes × n_features)
    bias: Tensor  # (n_groups, 1, n_classes)

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        counts, means, residuals = class_means(x, targets)
        scatter = torch.stack([_scatter(residuals, own) for own in targets.unbind(-1)], 1)
        pooled = scatter.sum(1, keepdim=True) / counts.sum(1, keepdim=True)[..., None]
        # A class with few windows for its features borrows the shape of all classes.
        borrowed = (1 - counts[..., None] / (2 * x.shape[-1])).clamp(min=0)
        whiten = whitening((scatter / counts[..., None]).lerp(pooled, borrowed), _RIDGE)
        return {
            "whiten": whiten.flatten(1, 2).mT.contiguous(),
            "shift": -(whiten @ means[..., None]).flatten(1)[:, None],
            "bias": counts.log().mT + whiten.diagonal(dim1=-2, dim2=-1).log().sum(-1)[:, None],
        }

    def scores(self, x: Tensor, part: slice) -> Tensor:
        white = (x @ self.whiten[part]).add_(self.shift[part]).unflatten(-1, (-1, x.shape[-1]))
        return self.bias[part] - torch.linalg.vector_norm(white, dim=-1).square_() / 2


class NaiveBayes(Head):
    quadratic: Tensor  # (n_groups, n_features, n_classes)
    linear: Tensor  # (n_groups, n_features, n_classes)
    bias: Tensor  # (n_groups, 1, n_classes)

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        counts, means, residuals = class_means(x, targets)
        variances = targets.mT @ residuals.square() / counts + _RIDGE
        constant = (variances.log() + means.square() / variances).sum(-1, keepdim=True)
        return {
            "quadratic": (-0.5 / variances).mT.contiguous(),
            "linear": (means / variances).mT.contiguous(),
            "bias": (counts.log() - constant / 2).mT,
        }

    def scores(self, x: Tensor, part: slice) -> Tensor:
        linear = project(x, self.linear[part].mT).add_(self.bias[part])
        return linear.add_(project(x.square(), self.quadratic[part].mT))
