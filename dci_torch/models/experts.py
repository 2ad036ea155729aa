"""The default model's experts side by side, each scoring every class."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.experts import CapExperts
from dci_torch.ensemble.history import History
from dci_torch.ensemble.pools import Grouping
from dci_torch.ensemble.selection import Choice, DynamicSelection, Region
from dci_torch.ensemble.voting import as_shares, spread_over_channels
from dci_torch.fitted import Fitted
from dci_torch.models.vectors import Vectors
from dci_torch.storage import Tensors

# Each expert's weight before its errors are known. The linear one errs least on new people.
EXPERTS = {"groups": 1.0, "linear": 2.0, "kernel": 1.0}
# A group counts by its trusted share to this power, so a fifth repaired leaves 40% of its weight.
_REALITY = 4


class Experts(Fitted):
    """Scores are (n_windows, n_experts, n_classes), for the experts in `names`."""

    def __init__(self, names: Sequence[str], groups: DynamicSelection, seed: int) -> None:
        super().__init__()
        self.names, self.seed = names, seed
        self.groups, self.cap = groups, CapExperts()

    @property
    def priors(self) -> list[float]:
        return [EXPERTS[name] for name in self.names]

    def fit(
        self,
        examples: Examples,
        vectors: Vectors,
        grouping: Grouping,
        copies: tuple[Tensor, Tensor] | None,
        out_of_fold: bool,
    ) -> tuple[Tensor, np.ndarray, History]:
        """Return the scores of some held-out windows, their (n_held,) indices, and their history.

        copies: (n_copies,) indices of windows, and their `Vectors.cap` with channels lost.
        """
        memory, grouped = self.groups.rule.memory, replace(examples, features=vectors.groups)
        own_rows = examples.on_device(np.arange(len(grouping.rows))[:, None])
        self.groups.fit(grouped, grouping._replace(rows=own_rows), out_of_fold, self.seed)
        rows, region, past = self.groups.held_out(grouped)
        x, targets = vectors.cap, examples.targets
        if copies:
            x, targets = torch.cat([x, copies[1]]), torch.cat([targets, targets[copies[0]]])
        memory.fit(self.cap, x, targets, self.seed)
        held = examples.on_device(rows)
        if out_of_fold:
            cap = memory.call(_out_of_fold, grouped, vectors.cap, self.seed)["scores"][held]
        else:
            cap = self.cap(vectors.cap[held])
        groups, _ = self._of_groups(region, torch.ones_like(region.distance), past)
        return self._named(groups, cap), rows, past

    def forward(self, vectors: Vectors, real: Tensor, past: History) -> tuple[Tensor, Choice]:
        """real: (n_windows, n_channels) booleans, the channels that are not repaired."""
        share = (real.float() @ self.groups.members.T) / self.groups.members.sum(1)
        groups, choice = self._of_groups(self.groups.assess(vectors.groups), share, past)
        return self._named(groups, self.cap(vectors.cap)), choice

    def channels(self, choice: Choice, real: Tensor) -> Tensor:
        """Those of real: (n_windows, n_channels) that decided."""
        channels = (choice.chosen.float() @ self.groups.members > 0) & real
        # Where all chosen groups are repaired, they were filled in from the rest.
        return channels.where(channels.any(1, keepdim=True), real)

    def relevance(self, choice: Choice, decision: Tensor) -> Tensor:
        """(n_windows, n_channels). decision: (n_windows,) class indices."""
        return spread_over_channels(choice.agreement(decision), self.groups.members)

    def _of_groups(self, region: Region, real: Tensor, past: History) -> tuple[Tensor, Choice]:
        """(n_windows, 1, n_classes) the chosen groups' vote. real: (n_windows, n_groups) shares."""
        # No local accuracy makes up for a repaired channel: such groups come after all others.
        choice = self.groups.choose(region, past, (real < 1) + (1 - real))
        weights = real.pow(_REALITY) * choice.chosen
        return as_shares(weights[:, None] @ choice.support), choice

    def _named(self, *scores: Tensor) -> Tensor:
        """scores: (n_windows, n, n_classes) each, in the order of `EXPERTS`."""
        by_name = dict(zip(EXPERTS, torch.cat(scores, 1).unbind(1), strict=True))
        return torch.stack([by_name[name] for name in self.names], 1)


def _out_of_fold(examples: Examples, vectors: Tensor, seed: int) -> Tensors:
    """`scores` of `CapExperts` that did not see the block. vectors: (n_train, n_features)."""
    targets = examples.targets
    scores = vectors.new_empty(len(vectors), 2, len(examples.classes))
    for fit, held in (map(examples.on_device, fold) for fold in examples.folds):
        scores[held] = CapExperts().fit(vectors[fit], targets[fit], seed)(vectors[held])
    return {"scores": scores}
