"""The default model: trust, repair, reference, experts and vote."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.confidence import DecisionRule, TemperatureScaling
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import ReducedIndex
from dci_torch.ensemble.pools import Grouping
from dci_torch.ensemble.selection import DynamicSelection, Rule
from dci_torch.ensemble.voting import Smoother, SoftVote
from dci_torch.errors import (
    InputError,
    Spec,
    check_choice,
    check_count,
    check_flag,
    check_list,
    check_number,
)
from dci_torch.features.cap import Cap
from dci_torch.memory import Memory
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.cap import UNPACKED, balanced_rows, balanced_sample, in_chunks
from dci_torch.models.dci import DCIClassifier
from dci_torch.models.experts import EXPERTS, Experts
from dci_torch.models.explanation import Outputs
from dci_torch.models.vectors import Vectoriser
from dci_torch.neighbours import Search
from dci_torch.preprocessing.alignment import Person, Whitening, transform_by_person
from dci_torch.preprocessing.augmentation import Copies, channel_dropout, hide
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.preprocessing.imputation import Imputer
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors

HEADS: tuple[Spec, ...] = ({"name": "lda", "ridge": 0.7}, "bayes")


class RobustNetwork(Network):
    """The steps, in the order in which a window passes them."""

    def __init__(self, vectoriser: Vectoriser, experts: Experts, smoother: Smoother) -> None:
        super().__init__()
        self.detector, self.imputer, self.whitening = BadChannelDetector(), Imputer(), Whitening()
        self.vectoriser, self.experts, self.vote = vectoriser, experts, SoftVote()
        self.smoother, self.scaling, self.rule = smoother, TemperatureScaling(), DecisionRule()


class RobustClassifier(ChannelClassifier):
    """The default model: trust, repair, reference, experts and vote.

    X is the whole cap's band covariances, as `features.cap.pack` gives them. For raw trials use
    `EEGClassifier`, and for recordings `fit`.

    Parameters
    ----------
    groups, k, candidates, history, competence, out_of_fold, smoothing, neighbours, seed, memory
        As in `DCIClassifier`.
    gate, top_n, heads
        Likewise. "auto" is no gate, the better half of the groups, and LDA with naive Bayes.
    experts : sequence of str
        Who votes: the chosen "groups"; "linear" and "kernel", which see the whole cap; "local",
        which sees each channel alike and gives the relevance; and with trials, "evoked".
    trust : bool
        False leaves out only dead channels.
    drill : bool
        Also train the whole-cap experts on copies of the windows that lost channels.
    min_channels : int
        With fewer trusted, a window is undecided. On a small cap, half of it is enough.
    reference : sequence of int, optional
        The channels whose mean is taken off, after repair.
    shrinkage : float
        Of the groups' covariances.
    miss_cost : float
        Multiplies the odds of all classes but the commonest in the decision. Above 1, more of them
        is found, with more false alarms. It leaves the probabilities alone, and needs no new fit.
    n_steps : int
        How many amplitudes of a trial's time course follow the covariances in each row of X.
    """

    network_: RobustNetwork

    def __init__(
        self,
        groups: Any = None,
        *,
        k: int = 10,
        candidates: int | None = None,
        history: int = 10,
        competence: str = "mcb",
        out_of_fold: bool = True,
        gate: float | str | None = "auto",
        top_n: int | str = "auto",
        smoothing: int = 10,
        heads: Sequence[Spec] = "auto",
        experts: Sequence[str] = tuple(EXPERTS),
        trust: bool = True,
        drill: bool = True,
        min_channels: int = 3,
        neighbours: Spec = "auto",
        reference: Any = None,
        shrinkage: float = 0.01,
        seed: int = 0,
        memory: str | None = None,
        miss_cost: float = 1.0,
        n_steps: int = 0,
    ) -> None:
        self.groups, self.reference, self.shrinkage = groups, reference, shrinkage
        self.k, self.candidates, self.history = k, candidates, history
        self.competence, self.out_of_fold, self.gate = competence, out_of_fold, gate
        self.top_n, self.smoothing, self.heads, self.experts = top_n, smoothing, heads, experts
        self.trust, self.drill, self.min_channels = trust, drill, min_channels
        self.neighbours, self.seed, self.memory = neighbours, seed, memory
        self.miss_cost, self.n_steps = miss_cost, n_steps

    @property
    def train_votes_(self) -> np.ndarray:
        """(n_train, n_groups, n_heads) class indices."""
        return self.network_.experts.groups.pools.train_votes.long().cpu().numpy()

    def usual_features(self) -> str:
        return "covariance"

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        # On a small cap, large groups would all fail with one electrode.
        return "grid", min(5, (n_channels + 2) // 3)

    def on_other_features(self) -> DCIClassifier:
        """Without covariances no channel can be judged or repaired, so the gate judges groups."""
        shared = DCIClassifier().get_params().keys() & self.get_params().keys()
        options = {name: getattr(self, name) for name in shared}
        return DCIClassifier(**{k: v for k, v in options.items() if not _is_auto(v)})

    def spelt_out(self) -> dict[str, Any]:
        groups = self.network_.experts.groups
        resolved = {"gate": groups.rule.gate, "top_n": groups.rule.top_n}
        return self.get_params() | resolved | {"heads": groups.pools.heads}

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
        net, row = self.network_, self._vectors(self._checked(X).to(self.device), {})
        return net.experts.groups.searched(net.vectoriser.split(row).groups)

    def _build(self) -> RobustNetwork:
        for name in ("smoothing", "min_channels"):
            check_count(f"model.{name}", getattr(self, name), most=10_000)
        for name in ("out_of_fold", "trust", "drill"):
            check_flag(f"model.{name}", getattr(self, name))
        check_number("features.shrinkage", self.shrinkage, 1e-5, 1)
        check_number("model.miss_cost", self.miss_cost, 1e-6)
        check_count("n_steps", self.n_steps, 0)
        check_list("model.experts", self.experts, partial(check_choice, choices=EXPERTS))
        gate: Any = None if _is_auto(self.gate) else self.gate
        n_groups = vars(self).get("n_features_in_", 1) if self.groups is None else len(self.groups)
        top_n: Any = (n_groups + 1) // 2 if _is_auto(self.top_n) else self.top_n
        choice = (self.k, self.candidates, self.history, self.competence, gate, top_n)
        groups = DynamicSelection(
            HEADS if _is_auto(self.heads) else self.heads,
            ReducedIndex(Search.of(self.neighbours)),
            Rule(*choice, Memory(self.memory)),
        )
        names = [name for name in self.experts if self.n_steps or name != "evoked"]
        if not names:
            raise InputError("model.experts=[evoked] needs trials. Add windows.trials=true.")
        vectoriser = Vectoriser(self.shrinkage, "local" in names, self.n_steps)
        experts = Experts(names, groups, self.out_of_fold, self.seed)
        return RobustNetwork(vectoriser, experts, Smoother(self.smoothing))

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        net, cap = self.network_, Cap.of(features, self.n_steps)
        reasons = self._trust(cap, profile)
        cap = net.imputer(cap, reasons == 0)  # repair
        cap = cap.rereferenced(self.reference)
        cap = net.whitening(cap, profile)
        vectors = net.vectoriser.split(net.centring(net.vectoriser(cap), profile))

        real, enough, evidence = net.imputer.coverage(reasons == 0, self.min_channels)
        scores, choice = net.experts(vectors, real, past)
        shares = net.smoother(net.vote(scores) * enough, past)
        proba = net.scaling(shares, evidence)
        decision = net.rule(proba, self.miss_cost)

        choice = choice.only_where(enough)
        channels = net.experts.channels(choice, real & enough)
        relevance = net.experts.relevance(vectors, choice, decision) * real
        grounds = {name: own for name, own in choice._asdict().items() if name != "support"}
        return Outputs(
            proba, channels, reasons > 0, relevance, **grounds, reasons=reasons, decision=decision
        )

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        net, grouping = self.network_, Grouping.check(self.groups, examples.features)
        cap, members = balanced_sample(examples, self.n_steps)
        Memory(self.memory).fit(net.detector, cap.covariances, cap.live, members)
        trusted = self._trusted(examples.features)
        of_sample = trusted[balanced_rows(examples)]
        cap = net.imputer.fit(cap, of_sample, members)(cap, of_sample)
        net.whitening.fit(cap.rereferenced(self.reference))
        net.vectoriser.fit(net.whitening.typical, grouping.rows)

        hidden, copies = channel_dropout(examples, net.imputer.unevenness, self.drill, self.seed)
        whole, dropped_out = examples.features, None
        examples = replace(examples, features=hide(whole, hidden))
        if people:  # their calibration would not fit copies that lack other channels
            examples, people = transform_by_person(examples, people, self._measure, self._vectors)
        else:
            dropped_out = self._copies(whole, trusted, copies) if self.drill else None
            rows = self._vectors(examples.features, {}, trusted & ~hidden)
            examples = replace(examples, features=rows)
        examples = net.centring.fit_transform(examples, people)

        vectors = net.vectoriser.split(examples.features)
        scores, held, past = net.experts.fit(examples, vectors, grouping, dropped_out)
        shares = net.vote.fit(scores, held, net.experts.priors)(scores)
        shares = net.smoother.fit(shares, held, past)(shares, past)
        net.rule.fit(net.scaling.fit(shares, held)(shares), held)

    def _profile(self, features: Tensor, truth: Tensor | None) -> Tensors:
        profile = self._measure(features, truth)
        return profile | self.network_.centring.profile(self._vectors(features, profile), truth)

    def _floats_each(self) -> int:
        return max(UNPACKED * super()._floats_each(), self.network_.experts.groups.floats_each)

    # Below, `features` is (n_windows, n_channels, n_features).

    def _trust(self, cap: Cap, profile: Tensors) -> Tensor:
        """(n_windows, n_channels) `Reason`s."""
        if not self.trust:
            return (~cap.live * Reason.MISSING).to(torch.int8)
        return self.network_.detector(cap.covariances, cap.live, profile.get("gaps", 0))

    def _trusted(self, features: Tensor) -> Tensor:
        """(n_windows, n_channels) booleans, for any number of windows without a profile."""

        def trusted(rows: slice) -> Tensor:
            return self._trust(Cap.of(features[rows], self.n_steps), {}) == 0

        return in_chunks(trusted, len(features), features)

    def _cleaned(self, features: Tensor, profile: Tensors, trusted: Tensor | None = None) -> Cap:
        """After trust, repair and reference. trusted: (n_windows, n_channels), if it is known."""
        cap = Cap.of(features, self.n_steps)
        trusted = self._trust(cap, profile) == 0 if trusted is None else trusted
        return self.network_.imputer(cap, trusted).rereferenced(self.reference)

    def _vectors(self, features: Tensor, profile: Tensors, trusted: Tensor | None = None) -> Tensor:
        """What `_decide` centres, for any number of windows. trusted: as in `_cleaned`."""
        net = self.network_

        def transform(rows: slice) -> Tensor:
            cap = self._cleaned(features[rows], profile, None if trusted is None else trusted[rows])
            return net.vectoriser(net.whitening(cap, profile))

        return in_chunks(transform, len(features), features)

    def _copies(self, features: Tensor, trusted: Tensor, copies: Copies) -> tuple[Tensor, Tensor]:
        """The copies' indices, and what the whole-cap experts see. trusted: as in `_cleaned`."""
        # Repair costs a chunk as much as its worst window, so like copies go together.
        order = copies.hidden.sum(1).argsort(stable=True)

        def transform(part: slice) -> Tensor:
            rows, hidden = copies.rows[order[part]], copies.hidden[order[part]]
            damaged = hide(features.index_select(0, rows), hidden)
            cap = self._cleaned(damaged, {}, trusted[rows] & ~hidden)
            return self.network_.vectoriser.of_cap(cap)

        return copies.rows, in_chunks(transform, len(order), features)[order.argsort()]

    def _measure(self, features: Tensor, truth: Tensor | None) -> Tensors:
        """A person's profile, but for the shift. truth: (n_windows,) class indices."""
        net = self.network_
        profile = {"gaps": net.detector.personal(*Cap.of(features, self.n_steps)[:2])}
        return profile | net.whitening.profile(self._cleaned(features, profile), truth)


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"
