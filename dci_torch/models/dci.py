"""Dynamic Channel Identification on any features: the paper's rule, and options that extend it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from torch import Tensor

from dci_torch.ensemble.confidence import fit_sharpness
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.gate import blame
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import NeighbourIndex
from dci_torch.ensemble.pools import Grouping
from dci_torch.ensemble.selection import DynamicSelection, Region, Rule
from dci_torch.errors import Spec, check_count, check_flag
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, dead_rows, fuse
from dci_torch.neighbours import Search
from dci_torch.storage import Tensors

PAPER_RULE: dict[str, Any] = {"out_of_fold": False, "gate": None, "top_n": 1, "smoothing": 1}


class DCINetwork(DynamicSelection):
    sharpness: Tensor | None  # (), for confidence


class DCIClassifier(ChannelClassifier):
    """Decide each window by the groups of channels that are most accurate near it.

    `DCIClassifier.paper` gives the paper's rule. The defaults also keep away from novel groups.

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
    competence: how accuracy near a window is measured; see `competence.py`.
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
        competence: str = "mcb",
    ) -> None:
        self.groups, self.grouped = groups, grouped
        self.k, self.candidates, self.history = k, candidates, history
        self.out_of_fold, self.gate = out_of_fold, gate
        self.top_n, self.smoothing, self.competence = top_n, smoothing, competence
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

    @property
    def _rule(self) -> Rule:
        choice = (self.k, self.candidates, self.history, self.competence, self.gate, self.top_n)
        return Rule(*choice, Memory(self.memory))

    def _build(self) -> DCINetwork:
        self._rule  # noqa: B018  (checks its options)
        check_count("model.smoothing", self.smoothing, most=10_000)
        check_flag("model.out_of_fold", self.out_of_fold)
        return DCINetwork(self.heads, NeighbourIndex(Search.of(self.neighbours)))

    def _floats_each(self) -> int:
        n_groups = self.shape_[0] if self.groups is None else len(self.groups)
        return max(super()._floats_each(), n_groups * self._rule.floats_each(len(self.heads)))

    def _fit(self, examples: Examples) -> None:
        net, grouping = self.network_, Grouping.check(self.groups, examples.features, self.grouped)
        net.fit(examples, grouping, self._rule, self.out_of_fold, self.seed)
        if self.gate or self.out_of_fold:
            rows, region, past = net.rehearse(examples, self._rule)
        if self.out_of_fold:
            found, truth = self._vote(region, past), examples.on_device(examples.y[rows])
            net.sharpness = fit_sharpness(found["proba"], truth, found["chosen"].any(1))

    def _decide(self, features: Tensor, past: History) -> Tensors:
        net = self.network_
        region = net.assess(features, self._rule)
        found, valid = self._vote(region, past), region.valid
        if net.sharpness is not None:
            found["proba"] = (net.sharpness * found["proba"]).softmax(-1)
        novel = found["novelty"] > 0
        # A channel that only shares its groups with a dead one is not to blame.
        distrusted = blame(novel | ~valid, net.members) & (novel.float() @ net.members > 0)
        distrusted |= blame(~valid, net.members) if self.grouped else dead_rows(features)
        channels = found["chosen"].float() @ net.members > 0
        return found | {"channels": channels, "distrusted": distrusted}

    def _vote(self, region: Region, past: History) -> Tensors:
        support, fields = self.network_.choose(region, past, self._rule)
        return fields | {"proba": fuse(support, fields["chosen"], past, self.smoothing)}
