"""The experts that see the whole cap."""

import torch
from torch import Tensor

from dci_torch.fitted import Fitted
from dci_torch.heads.gaussian import LDA
from dci_torch.heads.svm import SVM

# Features get this mean variance, which sets the width of the SVM's kernel.
_VARIANCE = 2.0
# New people want little more than the classes' means.
_RIDGE = 8 * _VARIANCE
_LANDMARKS = 768


class CapExperts(Fitted):
    """A strongly shrunk LDA, which carries over to new people, and an SVM, for known ones."""

    mean: Tensor  # (n_features,)
    scale: Tensor  # () one for all features, whose proportions carry meaning
    prior: Tensor  # (n_classes,) log counts, which would outweigh the shrunk LDA's evidence

    def __init__(self) -> None:
        super().__init__()
        self.linear, self.kernel = LDA(_RIDGE), SVM(_LANDMARKS)

    def fit(self, vectors: Tensor, targets: Tensor, seed: int) -> "CapExperts":
        """vectors: (n_windows, n_features). targets: (n_windows, n_classes), one-hot."""
        self.mean, self.prior = vectors.mean(0), targets.sum(0).clamp(min=1).log()
        self.scale = (vectors - self.mean).square().mean().div(_VARIANCE).sqrt() + 1e-6
        for head in (self.linear, self.kernel):
            head.fit(((vectors - self.mean) / self.scale)[None], targets[None], seed)
        return self

    def forward(self, vectors: Tensor) -> Tensor:
        """vectors: (n_windows, n_features) -> (n_windows, 2, n_classes) scores."""
        x, every = ((vectors - self.mean) / self.scale)[None], slice(None)
        scores = (self.linear.scores(x, every) - self.prior, self.kernel.scores(x, every))
        return torch.cat(scores).transpose(0, 1)
