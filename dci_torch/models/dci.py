"""Dynamic Channel Identification: the paper's rule, and the robust rule that extends it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from dci_torch.errors import InputError, Spec, check_count, check_flag, check_number
from dci_torch.fitted import Fitted
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models import equations as eq
from dci_torch.models import gate
from dci_torch.models.base import ChannelClassifier, dead_rows, fuse
from dci_torch.models.finder import Finder
from dci_torch.neighbours import Search
from dci_torch.storage import Tensors
from dci_torch.voting.examples import Examples
from dci_torch.voting.history import History
from dci_torch.voting.voters import Grouping, Voters, ballots, join_groups

PAPER_RULE: dict[str, Any] = {"out_of_fold": False, "gate": None, "top_n": 1, "smoothing": 1}
# Calibration takes half of the windows, within these bounds, in stretches that keep their history.
_CALIBRATION_WINDOWS, _STRETCH = (512, 2048), 32


class Region(NamedTuple):
    """What each window's neighbourhood shows, before any history. All start with (w, g)."""

    votes: Tensor  # of the heads on the window itself
    valid: Tensor  # whether the group can be used
    right: Tensor  # the neighbours' right votes
    asked: Tensor  # all their votes
    distance: Tensor  # the mean distance to the k nearest


class DCINetwork(Fitted):
    members: Tensor  # (n_groups, n_channels) ones and zeros
    limits: Tensor | None  # (2, n_groups), for the gate
    sharpness: Tensor | None  # (), for confidence

    def __init__(self, heads: Sequence[Spec], search: Search) -> None:
        super().__init__()
        self.voters, self.finder = Voters(heads), Finder(search)


class DCIClassifier(ChannelClassifier):
    """Decide each window by the groups of channels that are most accurate near it.

    The defaults are the robust rule; `DCIClassifier.paper` gives the paper's.

    groups: (n_groups, group_size) channel indices; None makes each channel a group.
    k, candidates: neighbours kept, and fetched before Eq. 3 (None: 3k).
    history: windows over which Eq. 6 averages, the current one included.
    out_of_fold: judge training windows by heads that did not see them, and calibrate confidence.
    gate: a group is distrusted when its neighbours lie this many robust standard deviations
        farther than held-out training windows' do. None or 0 turns the gate off.
    top_n: how many of the best groups vote.
    smoothing: windows over which the votes add up; see `History.smooth`.
    heads, neighbours: names, or dictionaries of `name` and options.
    grouped: X has a row for each group instead of each channel, as covariance features do.
    memory: a folder in which votes and neighbours are kept for other settings to reuse.
    """

    network_: DCINetwork

    def __init__(
        self,
        groups: Any = None,
        *,
        k: int = 10,
        candidates: int | None = None,
        history: int = 10,
        out_of_fold: bool = True,
        gate: float | None = 3.0,
        top_n: int = 8,
        smoothing: int = 10,
        heads: Sequence[Spec] = PAPER_HEADS,
        neighbours: Spec = "auto",
        grouped: bool = False,
        seed: int = 0,
        memory: str | None = None,
    ) -> None:
        self.groups, self.grouped = groups, grouped
        self.k, self.candidates, self.history = k, candidates, history
        self.out_of_fold, self.gate = out_of_fold, gate
        self.top_n, self.smoothing = top_n, smoothing
        self.heads, self.neighbours, self.seed, self.memory = heads, neighbours, seed, memory

    @classmethod
    def paper(cls, groups: Any = None, k: int = 10, history: int = 10, **options: Any) -> Self:
        """The single best group decides, judged on the windows that its heads were fitted on."""
        return cls(groups, k=k, history=history, **{**PAPER_RULE, **options})

    @classmethod
    def robust(cls, groups: Any = None, k: int = 10, history: int = 10, **options: Any) -> Self:
        return cls(groups, k=k, history=history, **options)

    @property
    def train_votes_(self) -> np.ndarray:
        """(n_train, n_groups, n_heads) class indices."""
        return self.network_.voters.train_votes.long().cpu().numpy()

    def _build(self) -> DCINetwork:
        for name in ("k", "history", "top_n", "smoothing"):
            check_count(f"model.{name}", getattr(self, name), most=10_000)
        if self.candidates is not None:
            check_count("model.candidates", self.candidates, self.k, 30_000)
        check_number("model.gate", self.gate or 0)
        check_flag("model.out_of_fold", self.out_of_fold)
        return DCINetwork(self.heads, Search.of(self.neighbours))

    def _fit(self, examples: Examples) -> None:
        if len(examples.y) < self.k:
            raise InputError(
                f"model.k={self.k} needs as many training windows, and there are "
                f"{len(examples.y)}. Lower model.k, shorten the windows, or add data."
            )
        net = self.network_
        grouping = Grouping.check(self.groups, examples.features, self.grouped)
        net.members = grouping.members
        Memory(self.memory).fit(net.voters, examples, grouping.rows, self.out_of_fold, self.seed)
        net.finder.fit(net.voters, examples)
        if self.gate or self.out_of_fold:
            self._calibrate(examples)

    def _calibrate(self, examples: Examples) -> None:
        """Decide training windows as if they were new, to learn what is usual."""
        net, count = self.network_, len(examples.y)
        stride = math.ceil(count / np.clip(count / 2, *_CALIBRATION_WINDOWS))
        held = [out[np.arange(len(out)) // _STRETCH % stride == 0] for _, out in examples.folds]
        regions = [
            self._held_out(examples.on_device(fit), examples.on_device(out))
            for (fit, _), out in zip(examples.folds, held, strict=True)
        ]
        region, rows = Region(*map(torch.cat, zip(*regions, strict=True))), np.concatenate(held)
        net.limits = gate.novelty_limits(region.distance, region.valid)
        if self.out_of_fold:
            past = History()
            past.advance(examples.runs_within(rows), len(rows), examples.features.device)
            found = self._choose(region, past)
            truth = examples.on_device(examples.y[rows])
            net.sharpness = gate.fit_sharpness(found["proba"], truth, found["chosen"].any(1))

    def _held_out(self, fit: Tensor, held: Tensor) -> Region:
        """The regions of the training windows `held` (n_held,) among those in `fit` (n_fit,)."""
        voters, finder = self.network_.voters, self.network_.finder
        x, valid = join_groups(finder.features[held], voters.rows)
        neighbours = finder(x, voters.rows, self._asked, Memory(self.memory), fit)
        return self._region(voters.train_votes[held], valid.T & voters.usable, *neighbours)

    @property
    def _asked(self) -> int:
        return self.candidates or 3 * self.k

    def _decide(self, features: Tensor, past: History) -> Tensors:
        net = self.network_
        region = self._assess(features)
        found, valid = self._choose(region, past), region.valid
        if net.sharpness is not None:
            found["proba"] = (net.sharpness * found["proba"]).softmax(-1)
        novel = found["novelty"] > 0
        # A channel that only shares its groups with a dead one is not to blame.
        distrusted = gate.blame(novel | ~valid, net.members) & (novel.float() @ net.members > 0)
        distrusted |= gate.blame(~valid, net.members) if self.grouped else dead_rows(features)
        channels = found["chosen"].float() @ net.members > 0
        votes = region.votes.long()
        return found | {"votes": votes, "channels": channels, "distrusted": distrusted}

    def _assess(self, features: Tensor) -> Region:
        """features: (n_windows, n_channels, n_features)."""
        voters, finder = self.network_.voters, self.network_.finder
        x, votes, valid = voters(features)
        return self._region(votes, valid, *finder(x, voters.rows, self._asked, Memory(self.memory)))

    def _region(self, votes: Tensor, valid: Tensor, distance: Tensor, index: Tensor) -> Region:
        """Eqs. 1–5. votes: (w, g, h). valid: (w, g). distance, index: (w, g, c), nearest first."""
        net = self.network_
        alike = eq.similarity(votes, eq.of_neighbours(net.voters.train_votes, index))
        kept = eq.updated_distance(distance, alike).argsort(stable=True)[..., : self.k]
        real = eq.of_neighbours(net.voters.train_valid, index).gather(-1, kept) & valid[..., None]
        right = eq.of_neighbours(net.finder.right, index.gather(-1, kept))
        asked = real.sum(-1)
        # Invalid training windows lie beyond all others, so the real ones come first.
        nearest = (distance[..., : self.k] * real).sum(-1) / asked.clamp(min=1)
        return Region(votes, asked > 0, (right * real).sum(-1), asked * votes.shape[-1], nearest)

    def _choose(self, region: Region, past: History) -> Tensors:
        """Eq. 6, the choice of groups, and their vote."""
        net = self.network_
        accuracy = eq.local_accuracy(region.right, region.asked, past, self.history)
        novelty = torch.zeros_like(accuracy)
        if self.gate:
            assert net.limits is not None
            novelty = gate.novelty(region.distance, region.valid, net.limits, self.gate)
        # A distrusted group votes only when no trusted one is left, and the least novel first.
        trusted = region.valid & (novelty == 0)
        eligible = torch.where(trusted.any(1, keepdim=True), trusted, region.valid)
        competence = (accuracy - novelty).where(eligible, -torch.inf)
        order = eq.rank_groups(competence, net.voters.weights.mean(1), region.distance)
        chosen = torch.zeros_like(region.valid).scatter_(1, order[:, : self.top_n], True) & eligible
        support = ballots(region.votes, net.voters.weights, len(self.classes_))
        return {
            "proba": fuse(support, chosen, past, self.smoothing),
            "group": order[:, 0].where(chosen.any(1), -1),
            "chosen": chosen,
            "local_accuracy": accuracy,
            "novelty": novelty,
        }
