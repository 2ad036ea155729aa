"""Dynamic ensemble selection: the groups' pools, and the choice among them for each window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.ensemble import equations as eq
from dci_torch.ensemble import gate
from dci_torch.ensemble.competence import COMPETENCES, HEAD_WEIGHTS, Neighbourhood
from dci_torch.ensemble.examples import Examples, HeldOut
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import NeighbourIndex
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots, join_groups
from dci_torch.ensemble.voting import as_shares, support_for
from dci_torch.errors import InputError, Spec, check_choice, check_count, check_number
from dci_torch.fitted import Fitted
from dci_torch.memory import Memory


@dataclass(frozen=True)
class Rule:
    """The options of `DCIClassifier` that shape the choice."""

    k: int
    candidates: int | None
    history: int
    competence: str
    gate: float | None
    top_n: int
    memory: Memory

    def __post_init__(self) -> None:
        for name in ("k", "history", "top_n"):
            check_count(f"model.{name}", getattr(self, name), most=10_000)
        if self.candidates is not None:
            check_count("model.candidates", self.candidates, self.k, 30_000)
        check_choice("model.competence", self.competence, COMPETENCES)
        check_number("model.gate", self.gate or 0)

    @property
    def fetched(self) -> int:
        return int(self.candidates or 3 * self.k)


class Region(NamedTuple):
    """What each window's neighbourhood shows, before any history. All start with (w, g)."""

    votes: Tensor  # of the heads on the window itself
    valid: Tensor  # whether the group can be used
    right: Tensor  # the neighbours' right votes; see `competence`
    asked: Tensor  # all their votes
    distance: Tensor  # the mean distance to the k nearest


class Choice(NamedTuple):
    """The fields of `Explanation` that say how groups were chosen, and their votes."""

    support: Tensor  # (w, g, n_classes) the heads' weights behind each class
    group: Tensor
    chosen: Tensor
    votes: Tensor
    local_accuracy: Tensor
    novelty: Tensor

    def only_where(self, decided: Tensor) -> "Choice":
        """With no group chosen in the other windows. decided: (w, 1) booleans."""
        return self._replace(
            group=self.group.where(decided[:, 0], -1), chosen=self.chosen & decided
        )

    def agreement(self, decision: Tensor) -> Tensor:
        """(w, g): a chosen group's share of votes for decision: (w,), times its local accuracy."""
        return support_for(decision, as_shares(self.support)) * self.local_accuracy * self.chosen


class DynamicSelection(Fitted):
    members: Tensor  # (n_groups, n_channels) ones and zeros
    limits: Tensor | None  # (2, n_groups), for the gate

    def __init__(self, heads: Sequence[Spec], index: NeighbourIndex, rule: Rule) -> None:
        super().__init__()
        self.pools, self.index, self.rule = GroupPools(heads), index, rule

    @property
    def floats_each(self) -> int:
        """For one window: each head on each candidate of each group, as 64-bit counts."""
        return 2 * len(self.members) * self.rule.fetched * len(self.pools.heads)

    def fit(self, examples: Examples, grouping: Grouping, out_of_fold: bool, seed: int) -> None:
        rule = self.rule
        if len(examples.y) < rule.k:
            raise InputError(
                f"model.k={rule.k} needs as many training windows, and there are "
                f"{len(examples.y)}. Lower model.k, shorten the windows, or add data."
            )
        self.members = grouping.members
        rule.memory.fit(self.pools, examples, grouping.rows, out_of_fold, seed)
        self.index.fit(self.pools, examples)

    def held_out(self, examples: Examples) -> tuple[HeldOut, Region, History]:
        """Assess some training windows as if they were new, and learn the gate's limits.

        Returns those windows, their regions, and a history to decide them with.
        """
        regions = [
            self._among(examples.on_device(fit), examples.on_device(out[part]))
            for (fit, _), out in zip(examples.folds, examples.tested, strict=True)
            for part in chunks(len(out), self.floats_each, examples.features.device)
        ]
        region = Region(*map(torch.cat, zip(*regions, strict=True)))
        self.limits, past = gate.novelty_limits(region.distance, region.valid), History()
        rows = np.concatenate(examples.tested)
        past.advance(examples.runs_within(rows), len(rows), examples.features.device)
        return examples.held_out(), region, past

    def _among(self, fit: Tensor, held: Tensor) -> Region:
        """The regions of the training windows `held` (n_held,) among those in `fit` (n_fit,)."""
        pools, rule = self.pools, self.rule
        x, valid = join_groups(self.index.features[held], pools.rows)
        distance, index = self.index(x, pools.rows, rule.fetched, rule.memory, fit)
        return self.region(pools.train_votes[held], valid.T & pools.usable, distance, index)

    def searched(self, features: Tensor) -> Tensor:
        """features: (n_windows, n_rows, n_features) -> (n_groups, n_windows, n_axes)."""
        return self.index.place(join_groups(self.pools.scaler(features), self.pools.rows)[0])

    def assess(self, features: Tensor) -> Region:
        """features: (n_windows, n_rows, n_features)."""
        x, votes, valid = self.pools(features)
        places = self.index.place(x)
        distance, index = self.index(places, self.pools.rows, self.rule.fetched, self.rule.memory)
        return self.region(votes, valid, distance, index)

    def region(self, votes: Tensor, valid: Tensor, distance: Tensor, index: Tensor) -> Region:
        """Eqs. 1–5. votes: (w, g, h). valid: (w, g). distance, index: (w, g, c), nearest first."""
        rule = self.rule
        real = eq.of_neighbours(self.pools.train_valid, index) & valid[..., None]
        known = (self.pools.train_votes, self.index.right, self.index.truth)
        near = Neighbourhood(votes, distance, index, real, *known)
        # Invalid training windows lie beyond all others, so the real ones come first.
        count = real[..., : rule.k].sum(-1)
        nearest = (distance * real)[..., : rule.k].sum(-1) / count.clamp(min=1)
        return Region(votes, count > 0, *COMPETENCES[rule.competence](near, rule.k), nearest)

    def choose(self, region: Region, past: History, handicap: Tensor | float = 0) -> Choice:
        """Eq. 6 and the choice. handicap: (w, g), taken off the local accuracy."""
        rule = self.rule
        accuracy = eq.local_accuracy(region.right.sum(-1), region.asked.sum(-1), past, rule.history)
        novelty = torch.zeros_like(accuracy)
        if rule.gate:
            assert self.limits is not None
            novelty = gate.novelty(region.distance, region.valid, self.limits, rule.gate)
        # A distrusted group votes only when no trusted one is left, and the least novel first.
        trusted = region.valid & (novelty == 0)
        eligible = torch.where(trusted.any(1, keepdim=True), trusted, region.valid)
        competence = (accuracy - novelty - handicap).where(eligible, -torch.inf)
        order = eq.rank_groups(competence, self.pools.weights.mean(1), region.distance)
        chosen = torch.zeros_like(eligible).scatter_(1, order[:, : rule.top_n], True) & eligible
        weights = self.pools.weights
        if rule.competence in HEAD_WEIGHTS:
            right = past.total("heads", region.right.flatten(1), rule.history).view_as(region.right)
            weights = HEAD_WEIGHTS[rule.competence](right * eligible[..., None]).float()
            # Where no head is right on any neighbour, the best groups vote after all.
            weighted = (weights.sum(-1) > 0) & eligible
            chosen = weighted.where(weighted.any(1, keepdim=True), chosen)
        support = ballots(region.votes, weights, self.pools.n_classes)
        best = order[:, 0].where(chosen.any(1), -1)
        return Choice(support, best, chosen, region.votes.long(), accuracy, novelty)
