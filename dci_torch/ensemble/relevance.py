"""How strongly each channel shows a class. `scores` are (n_windows, n_channels, n_classes)."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from dci_torch.ensemble.pools import Scaler
from dci_torch.ensemble.voting import support_for
from dci_torch.fitted import Fitted
from dci_torch.heads.gaussian import LDA

_RIDGE = 0.1
# A channel has half its relevance this many deviations above the channels of other classes.
_HALFWAY = 2.0


class ChannelExperts(Fitted):
    """An LDA for each channel alone, for states that are tied to a place or to a time course."""

    def __init__(self) -> None:
        super().__init__()
        self.scaler, self.heads = Scaler(), LDA(_RIDGE)

    def fit(self, features: Tensor, targets: Tensor) -> "ChannelExperts":
        """features: (n_windows, n_channels, n_features). targets: (n_windows, n_classes)."""
        x = self.scaler.fit(features)(features).transpose(0, 1)
        self.heads.fit(x, targets.expand(len(x), -1, -1))
        self.heads.bias -= targets.sum(0).clamp(min=1).log()  # all classes are equally likely
        return self

    def forward(self, features: Tensor) -> Tensor:
        """`scores`, as log-odds against the mean class."""
        scores = self.heads.scores(self.scaler(features).transpose(0, 1), slice(None))
        return (scores - scores.mean(-1, keepdim=True)).transpose(0, 1)


class Relevance(Fitted):
    """Blends several kinds of `scores`, stacked on a first axis, and brings them to 0–1."""

    centre: Tensor  # (n_kinds, 1, 1, n_classes) of the scores in other classes' windows
    factor: Tensor  # the same shape: each kind's weight, over their deviation

    def fit(self, scores: Tensor, targets: Tensor, weights: Tensor) -> "Relevance":
        """targets: (n_windows, n_classes), one-hot. weights: (n_kinds,), with a sum of 1."""
        others = ((1 - targets) / (1 - targets).sum(0).clamp(min=1))[:, None] / scores.shape[2]
        self.centre = (scores * others).sum((1, 2), keepdim=True)
        variance = ((scores - self.centre).square() * others).sum((1, 2), keepdim=True)
        self.factor = weights[:, None, None, None] / (variance.sqrt() + 1e-6)
        return self

    def forward(self, scores: Tensor, decision: Tensor) -> Tensor:
        """(n_windows, n_channels), for decision: (n_windows,) class indices."""
        deviations = support_for(decision, torch.sum((scores - self.centre) * self.factor, 0))
        strength = softplus(deviations).square()
        return strength / (strength + _HALFWAY**2)
