"""The default model's experts side by side. Scores are (n_windows, n_members, n_classes)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.evoked import EvokedExpert
from dci_torch.ensemble.examples import Examples, HeldOut
from dci_torch.ensemble.experts import CapExperts
from dci_torch.ensemble.history import History
from dci_torch.ensemble.local import LocalExpert
from dci_torch.ensemble.pools import Grouping
from dci_torch.ensemble.relevance import ChannelExperts, Relevance
from dci_torch.ensemble.selection import Choice, DynamicSelection, Region
from dci_torch.ensemble.voting import as_shares, spread_over_channels
from dci_torch.fitted import Fitted
from dci_torch.models.vectors import Vectors
from dci_torch.storage import Tensors

# The weight of each of an expert's members, before its errors are known. The linear one errs least
# on new people.
EXPERTS = {
    "groups": [1.0],
    "linear": [2.0],
    "kernel": [1.0],
    "local": [1.0, 1.0],
    "evoked": [0.5, 0.5],
}
# A group counts by its trusted share to this power, so a fifth repaired leaves 40% of its weight.
_REALITY = 4
# The local expert has few coefficients, and learns them from so many channels of each class.
_INSTANCES = 8192


class Experts(Fitted):
    """Those in `names` vote. Without the local one, relevance follows the choice of groups."""

    def __init__(
        self, names: Sequence[str], groups: DynamicSelection, out_of_fold: bool, seed: int
    ) -> None:
        super().__init__()
        self.names, self.out_of_fold, self.seed = names, out_of_fold, seed
        self.groups, self.cap = groups, CapExperts()
        if "local" in names:
            self.local, self.alone, self.scale = LocalExpert(), ChannelExperts(), Relevance()
        if "evoked" in names:
            self.evoked = EvokedExpert()

    @property
    def priors(self) -> list[float]:
        return [prior for name in self.names for prior in EXPERTS[name]]

    def forward(self, vectors: Vectors, real: Tensor, past: History) -> tuple[Tensor, Choice]:
        """real: (n_windows, n_channels) booleans, the channels that are not repaired."""
        share = (real.float() @ self.groups.members.T) / self.groups.members.sum(1)
        groups, choice = self._of_groups(self.groups.assess(vectors.groups), share, past)
        scores = {"groups": groups} | _of_cap(self.cap(vectors.cap))
        if "local" in self.names:
            scores["local"] = self.local(vectors.powers)
        if "evoked" in self.names:
            scores["evoked"] = self.evoked(vectors.amplitudes)
        return torch.cat([scores[name] for name in self.names], 1), choice

    def fit(
        self,
        examples: Examples,
        vectors: Vectors,
        grouping: Grouping,
        copies: tuple[Tensor, Tensor] | None,
    ) -> tuple[Tensor, HeldOut, History]:
        """Return the scores of some held-out windows, those windows, and their history.

        copies: (n_copies,) indices of windows, and their `Vectors.cap` with channels lost.
        """
        grouped = replace(examples, features=vectors.groups)
        own_rows = examples.on_device(np.arange(len(grouping.rows))[:, None])
        self.groups.fit(grouped, grouping._replace(rows=own_rows), self.out_of_fold, self.seed)
        held, region, past = self.groups.held_out(grouped)
        scores = {"groups": self._of_groups(region, torch.ones_like(region.distance), past)[0]}
        scores |= _of_cap(self._fit_cap(replace(examples, features=vectors.cap), copies))
        if "local" in self.names:
            scores["local"] = self._fit_local(examples, vectors, held)
        if "evoked" in self.names:
            self.evoked.fit(vectors.amplitudes, examples.targets)
            trials = replace(examples, features=vectors.amplitudes)
            scores["evoked"] = self._tested(self.evoked, trials)
        return torch.cat([scores[name] for name in self.names], 1), held, past

    def _fit_cap(self, examples: Examples, copies: tuple[Tensor, Tensor] | None) -> Tensor:
        """Fit the whole-cap experts, and return their held-out scores."""
        x, targets = examples.features, examples.targets
        if copies:
            x, targets = torch.cat([x, copies[1]]), torch.cat([targets, targets[copies[0]]])
        self.groups.rule.memory.fit(self.cap, x, targets, self.seed)
        return self._tested(self.cap, examples, None, self.seed)

    def _fit_local(self, examples: Examples, vectors: Vectors, held: HeldOut) -> Tensor:
        """Fit the local expert and the relevance, and return the former's held-out scores."""
        most = _INSTANCES // vectors.powers.shape[1]
        rows = examples.on_device(examples.spread(most))
        few, targets = vectors.take(rows), examples.targets[rows]
        local, alone = (
            self._tested(expert.fit(x[rows], targets), replace(examples, features=x), most)
            for expert, x in ((self.local, vectors.powers), (self.alone, vectors.by_channel))
        )
        self.scale.weigh(local, alone, held).fit(*self._channel_scores(few), targets)
        return local

    def _tested(
        self, expert: Fitted, examples: Examples, most: int | None = None, *more: Any
    ) -> Tensor:
        """A fitted expert's scores on the held-out windows; see `_out_of_fold`."""
        if not self.out_of_fold:
            return expert(examples.features[examples.held_out().rows])
        memory = self.groups.rule.memory
        return memory.call(_out_of_fold, type(expert), examples, most, *more)["scores"]

    def channels(self, choice: Choice, real: Tensor) -> Tensor:
        """Those of real: (n_windows, n_channels) that decided."""
        channels = (choice.chosen.float() @ self.groups.members > 0) & real
        # Where all chosen groups are repaired, they were filled in from the rest.
        return channels.where(channels.any(1, keepdim=True), real)

    def relevance(self, vectors: Vectors, choice: Choice, decision: Tensor) -> Tensor:
        """(n_windows, n_channels). decision: (n_windows,) class indices."""
        if "local" not in self.names:
            return spread_over_channels(choice.agreement(decision), self.groups.members)
        return self.scale(*self._channel_scores(vectors), decision)

    def _channel_scores(self, vectors: Vectors) -> tuple[Tensor, Tensor]:
        """By the local expert, and by each channel's own classifier."""
        return self.local.channel_scores(vectors.powers), self.alone(vectors.by_channel)

    def _of_groups(self, region: Region, real: Tensor, past: History) -> tuple[Tensor, Choice]:
        """The shares of the chosen groups' vote. real: (n_windows, n_groups) shares."""
        # No local accuracy makes up for a repaired channel: such groups come after all others.
        choice = self.groups.choose(region, past, (real < 1) + (1 - real))
        weights = real.pow(_REALITY) * choice.chosen
        return as_shares(weights[:, None] @ choice.support), choice


def _of_cap(scores: Tensor) -> Tensors:
    """scores: from `CapExperts`."""
    return {"linear": scores[:, :1], "kernel": scores[:, 1:]}


def _out_of_fold(
    kind: Callable[[], Any], examples: Examples, most: int | None, *more: Any
) -> Tensors:
    """`scores` on the held-out windows, each by a new expert that did not see its inner fold.

    It learns from `most` windows of each class, or all. `more` are further arguments of `fit`.
    """
    x, targets, parts = examples.features, examples.targets, []
    for (fit, _), held in zip(examples.folds, examples.tested, strict=True):
        rows = examples.on_device(examples.spread(most, fit) if most else fit)
        parts.append(kind().fit(x[rows], targets[rows], *more)(x[examples.on_device(held)]))
    return {"scores": torch.cat(parts)}
