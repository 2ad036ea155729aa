"""One subset of channels, chosen once from the training windows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots, dead_rows
from dci_torch.ensemble.voting import fuse, spread_over_channels, support_for
from dci_torch.errors import Spec, check_choice, check_count, split_spec
from dci_torch.features.statistics import Statistics
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.explanation import Outputs
from dci_torch.preprocessing.alignment import Person
from dci_torch.selectors import choose_channels, make_selector
from dci_torch.storage import Tensors


class StaticNetwork(Network):
    subset: Tensor  # (n_chosen,) indices of the chosen groups
    members: Tensor  # (n_voting, n_channels) ones and zeros

    def __init__(self, heads: Sequence[Spec]) -> None:
        super().__init__()
        self.pools = GroupPools(heads)


class StaticClassifier(ChannelClassifier):
    """Select channels once, each standing for its group, and classify with those alone.

    Parameters
    ----------
    groups, smoothing, heads, grouped, seed, memory
        As in `DCIClassifier`.
    selector : str or dict or None
        A name, or a dictionary of `name` and options. None keeps every channel.
    n_channels : int
        How many are selected.
    fusion : {"vote", "concatenate"}
        Whether the chosen groups' votes are joined, or their features.
    """

    network_: StaticNetwork

    def __init__(
        self,
        groups: Any = None,
        *,
        selector: Spec | None = "fisher",
        n_channels: int = 8,
        fusion: str = "vote",
        smoothing: int = 1,
        heads: Sequence[Spec] = PAPER_HEADS,
        grouped: bool = False,
        seed: int = 0,
        memory: str | None = None,
    ) -> None:
        self.groups, self.grouped = groups, grouped
        self.selector, self.n_channels, self.fusion = selector, n_channels, fusion
        self.smoothing, self.heads, self.seed, self.memory = smoothing, heads, seed, memory

    @property
    def subset_(self) -> np.ndarray:
        """(n_channels,) indices of the chosen groups."""
        return self.network_.subset.cpu().numpy()

    @property
    def needs_signal(self) -> bool:
        """Whether `fit` needs `statistics`, since the selector judges the signal itself."""
        return self.statistics is not None

    @property
    def statistics(self) -> Statistics | None:
        """What describes the signal for the selector; None if it judges by features."""
        return None if self.selector is None else make_selector(self.selector).statistics

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        # The DCI paper runs its differential evolution over groups.
        return "grid" if split_spec(self.selector or "")[0] == "de" else "single", 4

    def _build(self) -> StaticNetwork:
        check_choice("model.fusion", self.fusion, ("vote", "concatenate"))
        check_count("model.smoothing", self.smoothing, most=10_000)
        if self.selector is not None:
            most = 1e6 if self.groups is None else len(self.groups)
            check_count("model.n_channels", self.n_channels, most=most)
            self.statistics  # noqa: B018  (it checks the selector and its band)
        return StaticNetwork(self.heads)

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        examples = self.network_.centring.fit_transform(examples, people)
        grouping = Grouping.check(self.groups, examples.features, self.grouped)
        subset = np.arange(len(grouping.rows))
        if self.selector is not None:
            subset = choose_channels(
                self.selector,
                self.n_channels,
                examples,
                examples.statistics,
                grouping=grouping,
                heads=self.heads,
                seed=self.seed,
                memory=self.memory,
            )
        chosen = examples.on_device(subset)
        rows, members = grouping.rows[chosen], grouping.members[chosen]
        if self.fusion == "concatenate":
            rows, members = rows.cpu().unique()[None].to(rows.device), members.amax(0, keepdim=True)
        Memory(self.memory).fit(self.network_.pools, examples, rows, False, self.seed)
        self.network_.subset, self.network_.members = chosen, members

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        features = self.network_.centring(features, profile)
        net = self.network_
        _, votes, valid = net.pools(features)
        support = ballots(votes, net.pools.weights, len(self.classes_))
        channels = valid.float() @ net.members > 0
        proba = fuse(support, valid, past, self.smoothing)
        agreement = support_for(proba.argmax(1), support) / len(self.heads) * valid
        distrusted = torch.zeros_like(channels) if self.grouped else dead_rows(features)
        return Outputs(proba, channels, distrusted, spread_over_channels(agreement, net.members))
