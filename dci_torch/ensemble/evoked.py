"""The expert on a trial's time course: an LDA whose noise is separable in space and time."""

import torch
from torch import Tensor

from dci_torch.features.cap import shrink
from dci_torch.fitted import Fitted
from dci_torch.linalg import whitening

# Hundreds of trials need little shrinkage, and a few dozen much. The vote weighs both.
SHRINKAGES = (0.02, 0.4)
# In median amplitudes. Beyond this it is a blink or a jump, which must not steer a mean.
_LARGEST = 10.0


class EvokedExpert(Fitted):
    """`amplitudes` are (n_trials, n_channels, n_steps).

    One covariance over channels and one over time need far fewer trials than one over both.
    """

    limit: Tensor  # (n_channels, 1) of an amplitude
    weights: Tensor  # (n_shrinkages, n_classes, n_channels, n_steps)
    bias: Tensor  # (n_shrinkages, n_classes)

    def fit(self, amplitudes: Tensor, targets: Tensor) -> "EvokedExpert":
        """targets: (n_trials, n_classes), one-hot. Every class is taken to be equally likely."""
        self.limit = _LARGEST * amplitudes.abs().transpose(0, 1).flatten(1).median(1, True).values
        x = amplitudes.clamp(-self.limit, self.limit)
        means = torch.einsum("wk,wnt->knt", targets / targets.sum(0).clamp(min=1), x)
        noise = x - torch.einsum("wk,knt->wnt", targets, means)
        self.weights = torch.stack([_filters(means, noise, share) for share in SHRINKAGES])
        self.bias = -(self.weights * means).sum((-1, -2)) / 2
        return self

    def forward(self, amplitudes: Tensor) -> Tensor:
        """(n_trials, n_shrinkages, n_classes) scores."""
        x = amplitudes.clamp(-self.limit, self.limit)
        return torch.einsum("wnt,sknt->wsk", x, self.weights) + self.bias


def _filters(means: Tensor, noise: Tensor, shrinkage: float) -> Tensor:
    """means: (n_classes, n_channels, n_steps), over the covariances of noise: (n_trials, ...)."""

    def precision(x: Tensor) -> tuple[Tensor, Tensor]:
        """Along the middle axis of x: (n_trials, size, n), and its root."""
        rows = x.transpose(0, 1).flatten(1)
        root = whitening(shrink(rows @ rows.T / rows.shape[1], shrinkage), 0)
        return root.T @ root, root

    in_space, root = precision(noise)
    in_time, _ = precision((root @ noise).mT)
    return in_space @ means @ in_time
