"""Channels weighted over time, by how well they keep step with their neighbours (Temko et al.)."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots, dead_rows
from dci_torch.ensemble.voting import fuse, support_for
from dci_torch.errors import Spec, check_count, check_number
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.explanation import Outputs
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors

# The prior of a channel that does no better than chance: it counts only where no other is left.
_LEAST_PRIOR = 1e-3


class TemkoNetwork(Network):
    prior: Tensor  # (n_channels,) out-of-fold balanced accuracy above chance
    neighbours: Tensor  # (n_channels, n_channels): 1 where a column's channel is near a row's

    def __init__(self, heads: Sequence[Spec]) -> None:
        super().__init__()
        self.pools = GroupPools(heads)


class TemkoClassifier(ChannelClassifier):
    """Each channel votes alone, with the weight prior × exp(`sharpness` × synchrony).

    Synchrony is the chance that a channel and a neighbour vote alike, over the last windows. It
    reads no label, so the weights adapt to each new recording.

    Parameters
    ----------
    groups : array, shape (n_channels, group_size), optional
        Each channel and its neighbours. With None it has none.
    n_channels : int
        How many of the heaviest channels vote.
    history : int
        Windows over which synchrony is averaged, the current one included.
    sharpness : float
        The inverse temperature of synchrony. 0 leaves the prior as it is.
    smoothing, heads, seed, memory
        As in `DCIClassifier`.
    """

    network_: TemkoNetwork

    def __init__(
        self,
        groups: Any = None,
        *,
        n_channels: int = 8,
        history: int = 100,
        sharpness: float = 5.0,
        smoothing: int = 10,
        heads: Sequence[Spec] = PAPER_HEADS,
        seed: int = 0,
        memory: str | None = None,
    ) -> None:
        self.groups, self.n_channels = groups, n_channels
        self.history, self.sharpness, self.smoothing = history, sharpness, smoothing
        self.heads, self.seed, self.memory = heads, seed, memory

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        return "nearest", 4

    def _build(self) -> TemkoNetwork:
        for name in ("n_channels", "history", "smoothing"):
            check_count(f"model.{name}", getattr(self, name), most=10_000)
        check_number("model.sharpness", self.sharpness, 0, 50)
        return TemkoNetwork(self.heads)

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        examples = self.network_.centring.fit_transform(examples, people)
        net, n_classes = self.network_, len(examples.classes)
        grouping = Grouping.check(self.groups, examples.features)
        alone = Grouping.check(None, examples.features)
        Memory(self.memory).fit(net.pools, examples, alone.rows, True, self.seed)
        near = torch.zeros_like(alone.members).index_add(0, grouping.leaders, grouping.members)
        net.neighbours = near.clamp(max=1) * (1 - alone.members)
        # Balanced, or a channel that always votes for the commonest class would look important.
        valid = net.pools.train_valid
        right = self._shares(net.pools.train_votes, valid).argmax(-1) == examples.truth[:, None]
        classes = examples.targets.T
        recall = classes @ (right & valid).float() / (classes @ valid.float()).clamp(min=1)
        net.prior = (recall.mean(0) - 1 / n_classes).clamp(min=_LEAST_PRIOR)

    def _shares(self, votes: Tensor, valid: Tensor) -> Tensor:
        """(n_windows, n_channels, n_classes) of each channel's vote; zero where it is dead.

        votes: (n_windows, n_channels, n_heads). valid: (n_windows, n_channels) booleans.
        """
        support = ballots(votes, self.network_.pools.weights, len(self.classes_))
        return support / support.sum(-1, keepdim=True) * valid[..., None]

    def _synchrony(self, shares: Tensor, past: History) -> Tensor:
        """(n_windows, n_channels), from 0 to 1. shares: (n_windows, n_channels, n_classes)."""
        nearby = self.network_.neighbours @ shares
        alike = past.total("alike", (shares * nearby).sum(-1), self.history)
        compared = past.total("compared", shares.sum(-1) * nearby.sum(-1), self.history)
        return (alike / compared).nan_to_num(1 / len(self.classes_))  # alone, it gets chance

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        features = self.network_.centring(features, profile)
        net = self.network_
        _, votes, valid = net.pools(features)
        shares = self._shares(votes, valid)
        weights = net.prior * (self.sharpness * self._synchrony(shares, past)).exp() * valid
        heaviest = weights.argsort(stable=True, descending=True)[:, : self.n_channels]
        voting = torch.zeros_like(valid).scatter_(1, heaviest, True) & valid
        support = shares * weights[..., None]
        proba = fuse(support, voting, past, self.smoothing)
        heaviest_weight = weights.amax(1, keepdim=True).clamp(min=1e-12)
        agreement = support_for(proba.argmax(1), support) / heaviest_weight * voting
        return Outputs(proba, voting, dead_rows(features), agreement)
