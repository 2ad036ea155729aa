"""RBF support vector machines: a batched one on landmarks, and LIBSVM for exact replication."""

import math

import torch
from sklearn.svm import SVC
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.errors import check_count, check_number
from dci_torch.heads.base import Head, project
from dci_torch.linalg import cholesky, cholesky_solve, gram
from dci_torch.storage import Tensors

# By then the cost is within 1% of its least, and 99% of the votes are final.
_STEPS = 5


def rbf(x: Tensor, centres: Tensor) -> Tensor:
    """exp(−‖x − centre‖² / n_features), as (n_groups, n_windows, n_centres).

    x: (n_groups, n_windows, n_features). centres: (n_groups, n_centres, n_features).
    """
    gamma = math.log2(math.e) / x.shape[-1]  # in base 2, which is the faster exponential

    def extended(points: Tensor, norm_first: bool) -> Tensor:
        norm = torch.linalg.vector_norm(points, dim=-1, keepdim=True).square_() / -2
        one = torch.ones_like(norm)
        return torch.cat([points, norm, one] if norm_first else [points, one, norm], -1)

    # With the norms as two more features, one matmul gives the whole exponent.
    exponent = extended(x, True) @ extended(centres, False).mul_(2 * gamma).mT
    # The floor keeps products of kernels from being denormal, which is very slow on a CPU.
    return exponent.clamp_(-50, 0).exp2_()


class SVM(Head):
    """One-against-rest with the squared hinge, spanned by some of the training windows."""

    centres: Tensor  # (n_groups, landmarks, n_features)
    weights: Tensor  # (n_groups, n_classes, landmarks)
    bias: Tensor  # (n_groups, n_classes, 1)

    def __init__(self, landmarks: int = 256, C: float = 1.0) -> None:
        super().__init__()
        check_count("model.heads: landmarks", landmarks, most=10_000)
        check_number("model.heads: C", C, 1e-6)
        self.width, self.C = landmarks, C

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        used = targets.sum(-1, keepdim=True)
        draw = torch.rand(x.shape[1], generator=torch.Generator().manual_seed(seed)).to(x.device)
        picks = (draw + used[..., 0]).topk(min(self.width, x.shape[1])).indices
        centres = x.gather(1, picks[..., None].expand(-1, -1, x.shape[-1]))
        kernel = rbf(x, centres)
        # Centring takes the bias out of the problem, and most of its ill-conditioning too.
        count = used.sum(1, keepdim=True).clamp(min=1)
        mean = used.mT @ kernel / count
        kernel.sub_(mean).mul_(used)
        signs = (2 * targets - 1) * used
        # The squared hinge lies under a parabola whose curvature never changes, so one factor
        # serves every step: each regresses on targets that correct windows have pushed outwards.
        curvature = gram(kernel).add_(rbf(centres, centres), alpha=0.5 / self.C)
        factor = cholesky(curvature, 1e-3 + 1e-7 * x.shape[1])
        fitted = ahead = torch.zeros_like(signs)
        for step in range(_STEPS):
            goal = (signs * ahead).clamp_(min=1).mul_(signs).mT.contiguous()
            weights = cholesky_solve((goal @ kernel).mT, factor).mT
            level = goal.sum(-1, keepdim=True) / count
            fitted, previous = project(kernel, weights).add_(level.mT), fitted
            ahead = fitted.lerp(previous, -step / (step + 2))  # Nesterov's momentum
        bias = level - weights @ mean.mT
        return {"centres": centres, "weights": weights, "bias": bias, "scores": fitted}

    def scores(self, x: Tensor, part: slice) -> Tensor:
        return project(rbf(x, self.centres[part]), self.weights[part]).add_(self.bias[part].mT)


class LibSVM(Head):
    """scikit-learn's `SVC`, fitted group by group on the CPU, and kept as plain tensors."""

    centres: Tensor  # (n_groups, n_train, n_features)
    weights: Tensor  # (n_groups, n_pairs, n_train), for each pair of classes
    bias: Tensor  # (n_groups, n_pairs, 1)

    def __init__(self, C: float = 1.0) -> None:
        super().__init__()
        check_number("model.heads: C", C, 1e-6)
        self.C = C

    @property
    def width(self) -> int:  # type: ignore[override]
        return 0 if self.centres is None else self.centres.shape[1]

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        n_classes = targets.shape[-1]
        pairs = torch.combinations(torch.arange(n_classes)).tolist()
        weights = torch.zeros(len(x), len(pairs), x.shape[1])
        bias = torch.zeros(len(x), len(pairs), 1)
        for group, (points, own) in enumerate(zip(x.cpu(), targets.cpu(), strict=True)):
            for index, pair in enumerate(pairs):
                rows, first = own[:, pair].sum(1).nonzero()[:, 0], own[:, pair[0]]
                if not own[:, pair].any(0).all():
                    bias[group, index] = 1 if first.any() else -1
                    continue
                svc = SVC(C=self.C, gamma="auto").fit(points[rows], first[rows])
                weights[group, index, rows[svc.support_]] = torch.tensor(svc.dual_coef_[0]).float()
                bias[group, index] = float(svc.intercept_[0])
        return {"centres": x, "weights": weights.to(x.device), "bias": bias.to(x.device)}

    def scores(self, x: Tensor, part: slice) -> Tensor:
        n_classes = self.absent.shape[-1]
        first, second = torch.triu_indices(n_classes, n_classes, 1, device=x.device)[..., None]
        margins = self.bias[part] + self.weights[part] @ rbf(x, self.centres[part]).mT
        return one_hot(torch.where(margins > 0, first, second), n_classes).sum(1).float()
