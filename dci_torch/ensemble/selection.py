"""The groups' pools, and the choice among them for each window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.ensemble import equations as eq
from dci_torch.ensemble import gate
from dci_torch.ensemble.competence import COMPETENCES, SAYS, Neighbourhood
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import NeighbourIndex
from dci_torch.ensemble.pools import Grouping, GroupPools, ballots, join_groups
from dci_torch.errors import InputError, Spec, check_choice, check_count, check_number
from dci_torch.memory import Memory
from dci_torch.models.describing import Network
from dci_torch.storage import Tensors

# A rehearsal takes half of the windows, within these bounds, in stretches that keep their history.
_REHEARSED_WINDOWS, _STRETCH = (512, 2048), 32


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

    def floats_each(self, n_heads: int) -> int:
        """For one window and group: each head on each candidate, as 64-bit counts."""
        return 2 * self.fetched * n_heads


class Region(NamedTuple):
    """What each window's neighbourhood shows, before any history. All start with (w, g)."""

    votes: Tensor  # of the heads on the window itself
    valid: Tensor  # whether the group can be used
    right: Tensor  # the neighbours' right votes; see `competence`
    asked: Tensor  # all their votes
    distance: Tensor  # the mean distance to the k nearest


class DynamicSelection(Network):
    members: Tensor  # (n_groups, n_channels) ones and zeros
    limits: Tensor | None  # (2, n_groups), for the gate

    def __init__(self, heads: Sequence[Spec], finder: NeighbourIndex) -> None:
        super().__init__()
        self.voters, self.finder = GroupPools(heads), finder

    def fit(
        self, examples: Examples, grouping: Grouping, rule: Rule, out_of_fold: bool, seed: int
    ) -> None:
        if len(examples.y) < rule.k:
            raise InputError(
                f"model.k={rule.k} needs as many training windows, and there are "
                f"{len(examples.y)}. Lower model.k, shorten the windows, or add data."
            )
        self.members = grouping.members
        rule.memory.fit(self.voters, examples, grouping.rows, out_of_fold, seed)
        self.finder.fit(self.voters, examples)

    def rehearse(self, examples: Examples, rule: Rule) -> tuple[np.ndarray, Region, History]:
        """Assess some training windows as if they were new, and learn the gate's limits.

        Returns their (n_rehearsed,) indices, their regions, and a history to decide them with.
        """
        count = len(examples.y)
        stride = math.ceil(count / np.clip(count / 2, *_REHEARSED_WINDOWS))
        held = [out[np.arange(len(out)) // _STRETCH % stride == 0] for _, out in examples.folds]
        floats = len(self.members) * rule.floats_each(len(self.voters.heads))
        regions = [
            self._held_out(examples.on_device(fit), examples.on_device(out[part]), rule)
            for (fit, _), out in zip(examples.folds, held, strict=True)
            for part in chunks(len(out), floats, examples.features.device)
        ]
        region, rows = Region(*map(torch.cat, zip(*regions, strict=True))), np.concatenate(held)
        self.limits, past = gate.novelty_limits(region.distance, region.valid), History()
        past.advance(examples.runs_within(rows), len(rows), examples.features.device)
        return rows, region, past

    def _held_out(self, fit: Tensor, held: Tensor, rule: Rule) -> Region:
        """The regions of the training windows `held` (n_held,) among those in `fit` (n_fit,)."""
        voters = self.voters
        x, valid = join_groups(self.finder.features[held], voters.rows)
        distance, index = self.finder(x, voters.rows, rule.fetched, rule.memory, fit)
        return self.region(voters.train_votes[held], valid.T & voters.usable, distance, index, rule)

    def assess(self, features: Tensor, rule: Rule) -> Region:
        """features: (n_windows, n_rows, n_features)."""
        x, votes, valid = self.voters(features)
        places = self.finder.place(x)
        distance, index = self.finder(places, self.voters.rows, rule.fetched, rule.memory)
        return self.region(votes, valid, distance, index, rule)

    def region(
        self, votes: Tensor, valid: Tensor, distance: Tensor, index: Tensor, rule: Rule
    ) -> Region:
        """Eqs. 1–5. votes: (w, g, h). valid: (w, g). distance, index: (w, g, c), nearest first."""
        real = eq.of_neighbours(self.voters.train_valid, index) & valid[..., None]
        known = (self.voters.train_votes, self.finder.right, self.finder.truth)
        near = Neighbourhood(votes, distance, index, real, *known)
        # Invalid training windows lie beyond all others, so the real ones come first.
        count = real[..., : rule.k].sum(-1)
        nearest = (distance * real)[..., : rule.k].sum(-1) / count.clamp(min=1)
        return Region(votes, count > 0, *COMPETENCES[rule.competence](near, rule.k), nearest)

    def choose(
        self, region: Region, past: History, rule: Rule, handicap: Tensor | float = 0
    ) -> tuple[Tensor, Tensors]:
        """Eq. 6 and the choice: (w, g, n_classes) support, and fields of `Explanation`.

        handicap: (w, g), taken off the local accuracy.
        """
        accuracy = eq.local_accuracy(region.right.sum(-1), region.asked.sum(-1), past, rule.history)
        novelty = torch.zeros_like(accuracy)
        if rule.gate:
            assert self.limits is not None
            novelty = gate.novelty(region.distance, region.valid, self.limits, rule.gate)
        # A distrusted group votes only when no trusted one is left, and the least novel first.
        trusted = region.valid & (novelty == 0)
        eligible = torch.where(trusted.any(1, keepdim=True), trusted, region.valid)
        competence = (accuracy - novelty - handicap).where(eligible, -torch.inf)
        order = eq.rank_groups(competence, self.voters.weights.mean(1), region.distance)
        chosen = torch.zeros_like(eligible).scatter_(1, order[:, : rule.top_n], True) & eligible
        say = self.voters.weights
        if rule.competence in SAYS:
            right = past.total("heads", region.right.flatten(1), rule.history).view_as(region.right)
            say = SAYS[rule.competence](right * eligible[..., None]).float()
            # Where no head is right on any neighbour, the best groups vote after all.
            with_say = (say.sum(-1) > 0) & eligible
            chosen = with_say.where(with_say.any(1, keepdim=True), chosen)
        fields = {"chosen": chosen, "local_accuracy": accuracy, "novelty": novelty}
        fields |= {"group": order[:, 0].where(chosen.any(1), -1), "votes": region.votes.long()}
        return ballots(region.votes, say, self.voters.n_classes), fields
