"""Screening channels that wake their neighbours (Faul and Marnane, 2012)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots, dead_rows
from dci_torch.ensemble.voting import fuse, support_for
from dci_torch.errors import InputError, Spec, check_choice, check_count, check_number
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.explanation import Outputs
from dci_torch.preprocessing.alignment import Person
from dci_torch.selectors.base import descending, in_turn
from dci_torch.storage import Tensors


class ScreeningNetwork(Network):
    wakes: Tensor  # (n_channels, n_channels): above 0 where a row's channel wakes a column's
    screens: Tensor  # (n_screening,) channel indices
    is_left: Tensor  # (n_channels,) booleans
    target: Tensor  # (1,) a class index

    def __init__(self, heads: Sequence[Spec]) -> None:
        super().__init__()
        self.pools = GroupPools(heads)


class ScreeningClassifier(ChannelClassifier):
    """A channel that finds the target class likely keeps its group awake for the next window.

    Parameters
    ----------
    groups : array, shape (n_channels, group_size), optional
        Whom each channel wakes. Its heads see only itself.
    target : optional
        The class to look out for; by default the rarest.
    n_channels : int
        How many of the most accurate channels screen.
    channels : sequence of int, optional
        The screening channels, in place of those.
    threshold : float
        The share of a channel's vote for the target that wakes its group.
    idling : {"none", "single", "twin"}
        All screening channels at once, one at a time, or one in each hemisphere.
    left : sequence of int, optional
        The left hemisphere's channels.
    smoothing, heads, seed, memory
        As in `DCIClassifier`.
    """

    network_: ScreeningNetwork
    saves_work = True

    def __init__(
        self,
        groups: Any = None,
        *,
        target: Any = None,
        n_channels: int = 4,
        channels: Any = None,
        threshold: float = 0.5,
        idling: str = "none",
        left: Any = None,
        smoothing: int = 1,
        heads: Sequence[Spec] = PAPER_HEADS,
        seed: int = 0,
        memory: str | None = None,
    ) -> None:
        self.groups, self.target, self.left = groups, target, left
        self.n_channels, self.channels = n_channels, channels
        self.threshold, self.idling = threshold, idling
        self.smoothing, self.heads, self.seed, self.memory = smoothing, heads, seed, memory

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        return "nearest", 4

    def _build(self) -> ScreeningNetwork:
        check_choice("model.idling", self.idling, ("none", "single", "twin"))
        check_number("model.threshold", self.threshold, 0, 1)
        check_count("model.n_channels", self.n_channels)
        check_count("model.smoothing", self.smoothing, most=10_000)
        if self.idling == "twin" and (self.left is None or not len(self.left)):
            raise InputError("model.idling=twin needs to know the hemispheres. List model.left.")
        return ScreeningNetwork(self.heads)

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        examples = self.network_.centring.fit_transform(examples, people)
        net, n_channels = self.network_, examples.features.shape[1]
        grouping = Grouping.check(self.groups, examples.features)
        alone = Grouping.check(None, examples.features)
        Memory(self.memory).fit(net.pools, examples, alone.rows, True, self.seed)
        target = int(np.bincount(examples.y).argmin())
        if self.target is not None:
            target = examples.class_index("model.target", self.target)
        is_left = examples.on_device(
            np.isin(np.arange(n_channels), [] if self.left is None else self.left)
        )
        if self.channels is None:
            # Both hemispheres get their share, each by its own most accurate channels.
            accuracy = net.pools.weights.mean(1) * net.pools.usable
            sides = torch.stack([descending(accuracy + is_left), descending(accuracy + ~is_left)])
            screens = in_turn(sides)[: self.n_channels]
        else:
            screens = examples.on_device(np.array(self.channels, dtype=np.int64))
        net.wakes = alone.members.index_add(0, grouping.leaders, grouping.members)
        net.screens, net.is_left = screens, is_left
        net.target = examples.on_device(np.array([target]))

    def _on_duty(self, age: Tensor) -> Tensor:
        """age: (n_windows,) -> (n_windows, n_channels) booleans: the screening channels in use."""
        net = self.network_
        team = net.is_left[net.screens] if self.idling == "twin" else torch.zeros_like(net.screens)
        mates = team[:, None] == team
        turn = age[:, None] % mates.sum(1) == mates.tril(-1).sum(1)
        duty = torch.zeros(len(age), len(net.wakes), dtype=torch.bool, device=age.device)
        return duty.scatter_(1, net.screens.expand(len(age), -1), turn | (self.idling == "none"))

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        features = self.network_.centring(features, profile)
        net = self.network_
        _, votes, valid = net.pools(features)
        support = ballots(votes, net.pools.weights, len(self.classes_))
        likely = support.index_select(-1, net.target)[..., 0] > self.threshold * support.sum(-1)
        active = self._on_duty(past.age)
        # A dead screening channel calls its neighbours too, or its region would go unwatched.
        alarm = (likely & valid) | (active & ~valid)
        awake = past.kept.get("awake", torch.zeros_like(active[0]))
        for window, own in enumerate(active):  # each window depends on the last one's outcome
            own |= awake & (past.age[window] > 0)
            awake = (own & alarm[window]).float() @ net.wakes > 0
        past.kept["awake"] = awake
        proba = fuse(support, active & valid, past, self.smoothing)
        agreement = support_for(proba.argmax(1), support) / len(self.heads) * (active & valid)
        return Outputs(proba, active & valid, active & dead_rows(features), agreement)
