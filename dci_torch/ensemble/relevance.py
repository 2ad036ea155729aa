"""How strongly each channel shows a class. `scores` are (n_windows, n_channels, n_classes)."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from dci_torch.ensemble.examples import HeldOut
from dci_torch.ensemble.pools import Scaler
from dci_torch.ensemble.voting import SoftVote, member_aucs, support_for
from dci_torch.fitted import Fitted
from dci_torch.heads.gaussian import LDA

_RIDGE = 0.1
# A channel has half its relevance this many deviations above the channels of other classes.
_HALFWAY = 2.0
# One classifier for all channels compares them fairly, so it leads unless it errs far more.
_SHARED_PRIOR = 4.0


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
    """Blends the local expert's `scores` with each channel's own, and brings them to 0–1.

    The former have the local expert's members on a further, first axis.
    """

    skill: Tensor  # (n_channels, 1) of each channel's own classifier, against the best one's
    weights: Tensor  # (n_kinds, 1, 1, 1): the members, and then the own classifiers
    centre: Tensor  # (n_kinds, 1, 1, n_classes) of the scores in other classes' windows
    spread: Tensor  # the same shape

    def weigh(self, local: Tensor, own: Tensor, held: HeldOut) -> "Relevance":
        """By held-out windows. local: (n_held, n_members, n_classes). own: their `scores`."""
        # A channel that knows nothing would still have high scores by chance.
        skill = (2 * member_aucs(own, held.truth) - 1).clamp(min=0).square()[:, None]
        self.skill = skill / skill.amax().clamp(min=1e-6)
        kinds = torch.cat([local, (own * self.skill).mean(1, keepdim=True)], 1)
        priors = [_SHARED_PRIOR] * local.shape[1] + [1]
        self.weights = SoftVote().fit(kinds, held, priors).weights[:, None, None, None]
        return self

    def fit(self, shared: Tensor, own: Tensor, targets: Tensor) -> "Relevance":
        """After `weigh`. targets: (n_windows, n_classes), one-hot."""
        scores = self._kinds(shared, own)
        others = ((1 - targets) / (1 - targets).sum(0).clamp(min=1))[:, None] / scores.shape[2]
        self.centre = (scores * others).sum((1, 2), keepdim=True)
        self.spread = ((scores - self.centre).square() * others).sum((1, 2), True).sqrt() + 1e-6
        return self

    def forward(self, shared: Tensor, own: Tensor, decision: Tensor) -> Tensor:
        """(n_windows, n_channels), for decision: (n_windows,) class indices."""
        deviations = (self._kinds(shared, own) - self.centre) / self.spread
        strength = softplus(support_for(decision, (self.weights * deviations).sum(0))).square()
        return strength / (strength + _HALFWAY**2)

    def _kinds(self, shared: Tensor, own: Tensor) -> Tensor:
        return torch.cat([shared, (own * self.skill)[None]])
