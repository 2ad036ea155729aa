"""Dynamic Channel Identification on any features: the paper's rule, and options that extend it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from torch import Tensor

from dci_torch.ensemble.confidence import fit_inverse_temperature
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.gate import blame
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import NeighbourIndex
from dci_torch.ensemble.pools import Grouping, dead_rows
from dci_torch.ensemble.selection import DynamicSelection, Rule
from dci_torch.ensemble.voting import fuse, spread_over_channels
from dci_torch.errors import Spec, check_count, check_flag
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.explanation import Outputs
from dci_torch.neighbours import Search
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors

PAPER_RULE: dict[str, Any] = {"out_of_fold": False, "gate": None, "top_n": 1, "smoothing": 1}


class DCINetwork(Network):
    inverse_temperature: Tensor | None  # (), for confidence

    def __init__(self, groups: DynamicSelection) -> None:
        super().__init__()
        self.groups = groups


class DCIClassifier(ChannelClassifier):
    """Decide each window by the groups of channels that are most accurate near it.

    `DCIClassifier.paper` gives the paper's rule. The defaults also keep away from novel groups.

    Parameters
    ----------
    groups : array, shape (n_groups, group_size), optional
        Channel indices, as from `make_groups`. None makes each channel a group.
    k, candidates : int
        The neighbours kept, and those fetched before Eq. 3; by default 3k.
    history : int
        Windows over which Eq. 6 averages, the current one included.
    out_of_fold : bool
        Score training windows by heads that did not see them, and fit the confidence to that.
    gate : float or None
        A group is distrusted when its neighbours lie this many robust standard deviations farther
        than held-out training windows' do. None or 0 turns the gate off.
    top_n : int
        How many of the best groups vote.
    smoothing : int
        Windows over which the votes add up.
    heads : sequence of str or dict
        Each group's classifiers: names, or dictionaries of `name` and options.
    neighbours : str or dict
        The search, likewise.
    grouped : bool
        X has a row for each group instead of each channel, as covariance features do.
    seed : int
        For the heads that draw at random.
    memory : str, optional
        A folder in which votes and neighbours are kept for other settings to reuse.
    competence : {"mcb", "ola", "lca", "knora_u", "knora_e"}
        How accuracy near a window is measured. The first is the paper's.

    Examples
    --------
    >>> import numpy as np
    >>> from dci_torch import DCIClassifier
    >>> y = np.repeat(["rest", "task"], 30)
    >>> X = np.random.default_rng(0).standard_normal((60, 4, 3))
    >>> X[y == "task", 2] += 5
    >>> why = DCIClassifier.paper().fit(X, y).explain(X[-1:])
    >>> str(why.label[0]), int(why.relevance.argmax())
    ('task', 2)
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
        """The single best group decides, judged on the windows that its heads were fitted on.

        Parameters
        ----------
        groups, k, history, **options
            As in `DCIClassifier`.

        Returns
        -------
        DCIClassifier
        """
        return cls(groups, k=k, history=history, **{**PAPER_RULE, **options})

    @classmethod
    def robust(cls, groups: Any = None, k: int = 10, history: int = 10, **options: Any) -> Self:
        """The same as the constructor. The default model is `RobustClassifier`.

        Parameters
        ----------
        groups, k, history, **options
            As in `DCIClassifier`.

        Returns
        -------
        DCIClassifier
        """
        return cls(groups, k=k, history=history, **options)

    @property
    def train_votes_(self) -> np.ndarray:
        """(n_train, n_groups, n_heads) class indices."""
        return self.network_.groups.pools.train_votes.long().cpu().numpy()

    def searched(self, X: Any) -> Tensor:
        """Where windows lie in the space in which neighbours are sought.

        Parameters
        ----------
        X : array or Tensor, shape (n_windows, n_channels, n_features)
            As in `fit`.

        Returns
        -------
        Tensor, shape (n_groups, n_windows, n_axes)
        """
        return self.network_.groups.searched(self._checked(X).to(self.device))

    def _build(self) -> DCINetwork:
        check_count("model.smoothing", self.smoothing, most=10_000)
        check_flag("model.out_of_fold", self.out_of_fold)
        choice = (self.k, self.candidates, self.history, self.competence, self.gate, self.top_n)
        index, rule = NeighbourIndex(Search.of(self.neighbours)), Rule(*choice, Memory(self.memory))
        return DCINetwork(DynamicSelection(self.heads, index, rule))

    def _floats_each(self) -> int:
        return max(super()._floats_each(), self.network_.groups.floats_each)

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        net, grouping = self.network_, Grouping.check(self.groups, examples.features, self.grouped)
        examples = net.centring.fit_transform(examples, people)
        net.groups.fit(examples, grouping, self.out_of_fold, self.seed)
        if self.gate or self.out_of_fold:
            held, region, past = net.groups.held_out(examples)
        if self.out_of_fold:
            choice, truth = net.groups.choose(region, past), held.truth
            shares = fuse(choice.support, choice.chosen, past, self.smoothing)
            net.inverse_temperature = fit_inverse_temperature(shares, truth, choice.chosen.any(1))

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        net, members = self.network_, self.network_.groups.members
        region = net.groups.assess(net.centring(features, profile))  # Eqs. 1–5
        choice = net.groups.choose(region, past)  # Eq. 6
        proba = fuse(choice.support, choice.chosen, past, self.smoothing)
        if net.inverse_temperature is not None:
            proba = (net.inverse_temperature * proba).softmax(-1)
        novel, valid = choice.novelty > 0, region.valid
        # A channel that only shares its groups with a dead one is not to blame.
        distrusted = blame(novel | ~valid, members) & (novel.float() @ members > 0)
        distrusted |= blame(~valid, members) if self.grouped else dead_rows(features)
        leaders = Grouping.check(self.groups, features, self.grouped).leaders
        relevance = spread_over_channels(choice.agreement(proba.argmax(1)), members, leaders)
        channels = choice.chosen.float() @ members > 0
        return Outputs(proba, channels, distrusted, relevance, *choice[1:])
