"""The default model: trust, repair, reference, experts and vote."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.confidence import fit_sharpness_and_bias
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.experts import CapExperts, SoftVote, held_out_scores
from dci_torch.ensemble.history import History
from dci_torch.ensemble.neighbour_index import ReducedIndex
from dci_torch.ensemble.pools import Grouping
from dci_torch.ensemble.selection import DynamicSelection, Region, Rule
from dci_torch.errors import InputError, Spec, check_choice, check_count, check_flag, check_number
from dci_torch.features.cap import shrink, unpack
from dci_torch.features.geometry import group_vectors, main_axes, tangent_vectors
from dci_torch.memory import Memory
from dci_torch.models.cap import CapClassifier, CapNetwork
from dci_torch.models.dci import DCIClassifier
from dci_torch.models.describing import Lesson
from dci_torch.models.drill import drill
from dci_torch.neighbours import Search
from dci_torch.preprocessing.imputation import Imputer
from dci_torch.storage import Tensors

HEADS: tuple[Spec, ...] = ({"name": "lda", "ridge": 0.7}, "bayes")
# The say of each expert before its competence is known. The linear one errs least on new people.
EXPERTS = {"groups": 1.0, "linear": 2.0, "kernel": 1.0}
# The whole cap is seen along this many components: more cost time, and gained nothing.
_AXES, _CAP_SHRINKAGE = 16, 0.03
# A group counts by its trusted share to this power, so a fifth repaired leaves 40% of its say.
_REALITY = 4
# With this share of smoothing's usual lead, one clear window overturns all earlier ones.
_AGILE = 0.25


class RobustNetwork(CapNetwork):
    groups: Tensor  # (n_groups, size) channel indices
    axes: Tensor  # (n_bands, n_channels, n_axes)
    inertia: Tensor | None  # (), of smoothing; without it, 1
    sharpness: Tensor  # (), for confidence
    bias: Tensor  # (n_classes,)

    def __init__(self, heads: Sequence[Spec], search: Search) -> None:
        super().__init__()
        self.guard, self.panel = Imputer(), DynamicSelection(heads, ReducedIndex(search))
        self.whole, self.jury = CapExperts(), SoftVote()


class RobustClassifier(CapClassifier):
    """Judge each channel, repair the distrusted, and let groups and the whole cap vote.

    X is what the feature `cap` gives.

    experts: who votes: the chosen "groups", and "linear" and "kernel", which see the whole cap.
    trust: False leaves out only dead channels.
    drill: also train the whole-cap experts on copies of the windows that lost channels.
    min_channels: with fewer trusted, a window is undecided. On a small cap, half of it is enough.
    gate, top_n, heads: "auto" is no gate, the better half of the groups, and `HEADS`.
    reference: indices of the channels whose mean is taken off, after repair.
    shrinkage: of the groups' covariances.
    The other options are those of `DCIClassifier`.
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
    ) -> None:
        self.groups, self.reference, self.shrinkage = groups, reference, shrinkage
        self.k, self.candidates, self.history = k, candidates, history
        self.competence, self.out_of_fold, self.gate = competence, out_of_fold, gate
        self.top_n, self.smoothing, self.heads, self.experts = top_n, smoothing, heads, experts
        self.trust, self.drill, self.min_channels = trust, drill, min_channels
        self.neighbours, self.seed, self.memory = neighbours, seed, memory

    @property
    def train_votes_(self) -> np.ndarray:
        """(n_train, n_groups, n_heads) class indices."""
        return self.network_.panel.voters.train_votes.long().cpu().numpy()

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        # On a small cap, large groups would all fail with one electrode.
        return "grid", min(5, (n_channels + 2) // 3)

    def on_other_features(self) -> DCIClassifier:
        """Without covariances no channel can be judged or repaired, so the gate judges groups."""
        shared = DCIClassifier().get_params().keys() & self.get_params().keys()
        options = {name: getattr(self, name) for name in shared}
        return DCIClassifier(**{k: v for k, v in options.items() if not _is_auto(v)})

    def spelt_out(self) -> dict[str, Any]:
        rule, heads = self._rule, self.network_.panel.voters.heads
        return self.get_params() | {"gate": rule.gate, "top_n": rule.top_n, "heads": heads}

    @property
    def _rule(self) -> Rule:
        gate: Any = None if _is_auto(self.gate) else self.gate
        n_groups = vars(self).get("n_features_in_", 1) if self.groups is None else len(self.groups)
        top_n: Any = (n_groups + 1) // 2 if _is_auto(self.top_n) else self.top_n
        choice = (self.k, self.candidates, self.history, self.competence, gate, top_n)
        return Rule(*choice, Memory(self.memory))

    def _build(self) -> RobustNetwork:
        self._rule  # noqa: B018  (checks its options)
        for name in ("smoothing", "min_channels"):
            check_count(f"model.{name}", getattr(self, name), most=10_000)
        for name in ("out_of_fold", "trust", "drill"):
            check_flag(f"model.{name}", getattr(self, name))
        check_number("features.shrinkage", self.shrinkage, 1e-5, 1)
        check_some("model.experts", self.experts, EXPERTS)
        return RobustNetwork(
            HEADS if _is_auto(self.heads) else self.heads, Search.of(self.neighbours)
        )

    def _floats_each(self) -> int:
        n_heads = len(self.network_.panel.voters.heads)
        return max(super()._floats_each(), self.shape_[0] * self._rule.floats_each(n_heads))

    def _prepare(self, examples: Examples) -> Lesson:
        net = self.network_
        net.groups = Grouping.check(self.groups, examples.features).rows
        Memory(self.memory).fit(net.guard, *self._sample(examples), self.trust)
        super()._prepare(examples)
        net.axes = main_axes(shrink(net.typical, _CAP_SHRINKAGE), _AXES)
        return drill(examples, net.guard.unevenness, self.drill, self.seed)

    def _measure(self, features: Tensor, truth: Tensor | None) -> Tensors:
        covariances, live = unpack(features)
        personal = self.network_.guard.judge.personal(covariances, live)
        return self._whitening(covariances, live, truth, {"gaps": personal})

    def _clean(self, covariances: Tensor, live: Tensor, profile: Tensors) -> tuple[Tensor, Tensors]:
        covariances, reasons = self.network_.guard(
            covariances, live, self.trust, profile.get("gaps", 0)
        )
        return covariances, {"reasons": reasons}

    def _vectors(self, covariances: Tensor) -> Tensor:
        """One row: the whole cap's vector, and then each group's."""
        whole = tangent_vectors(covariances, self.network_.axes, _CAP_SHRINKAGE)
        groups = group_vectors(covariances, self.network_.groups, self.shrinkage)
        return torch.cat([whole, groups.flatten(1)], 1)[:, None]

    def _parts(self, vectors: Tensor) -> tuple[Tensor, Tensor]:
        """Undo `_vectors`: (n_windows, n_features) and (n_windows, n_groups, n_features)."""
        n_bands, _, size = self.network_.axes.shape
        length = n_bands * (size * (size + 1) // 2 + 1) + 1
        return vectors[:, 0, :length], vectors[:, 0, length:].unflatten(
            1, (len(self.network_.groups), -1)
        )

    def _fit(self, examples: Examples) -> None:
        net, memory = self.network_, Memory(self.memory)
        whole, groups = self._parts(examples.features)
        grouped = replace(examples, features=groups, copies=None)
        members = one_hot(net.groups, self.shape_[0]).amax(1).float()
        own_rows = torch.arange(len(members), device=members.device)[:, None]
        grouping = Grouping(own_rows, members, net.groups[:, 0])
        net.panel.fit(grouped, grouping, self._rule, self.out_of_fold, self.seed)
        assert examples.copies is not None
        copied, copies = examples.copies
        targets = one_hot(examples.truth, len(examples.classes)).float()
        drilled = torch.cat([targets, targets[examples.on_device(copied)]])
        memory.fit(net.whole, torch.cat([whole, self._parts(copies)[0]]), drilled, self.seed)
        rows, region, past = net.panel.rehearse(grouped, self._rule)
        held = examples.on_device(rows)
        if self.out_of_fold:
            cap = memory.call(held_out_scores, grouped, whole, self.seed)["scores"][held]
        else:
            cap = net.whole(whole[held])
        scores, _ = self._scores(region, cap, torch.ones_like(region.distance), past)
        truth = examples.truth[held]
        votes = net.jury.fit(scores, truth, [EXPERTS[name] for name in self.experts])(scores)
        net.inertia = self._fit_inertia(votes, truth, past)
        shares = self._smoothed(votes, past)
        net.sharpness, net.bias = fit_sharpness_and_bias(shares, truth, targets.mean(0))

    def _scores(
        self, region: Region, cap: Tensor, real: Tensor, past: History
    ) -> tuple[Tensor, Tensors]:
        """(n_windows, n_experts, n_classes) scores, and the fields of the choice among groups.

        cap: (n_windows, 2, n_classes), from `CapExperts`. real: (n_windows, n_groups) shares.
        """
        panel = self.network_.panel
        # No local accuracy makes up for a repaired channel: such groups come after all others.
        support, fields = panel.choose(region, past, self._rule, (real < 1) + (1 - real))
        say = real.pow(_REALITY) * fields["chosen"]
        scores = torch.cat([_shares(say[:, None] @ support), cap], 1)
        by_name = dict(zip(EXPERTS, scores.unbind(1), strict=True))
        return torch.stack([by_name[name] for name in self.experts], 1), fields

    def _smoothed(self, shares: Tensor, past: History) -> Tensor:
        """shares: (n_windows, n_classes)."""
        inertia = self.network_.inertia
        return _shares(past.smooth(shares, self.smoothing, 1 if inertia is None else inertia))

    def _fit_inertia(self, shares: Tensor, truth: Tensor, past: History) -> Tensor:
        """Follow changes at once where lag causes most errors, as with brief and clear events.

        shares: (n_windows, n_classes), held out. truth: (n_windows,).
        """
        # `past` begins with a new run, so smoothing with it again carries nothing over.
        steady, agile = (
            (past.smooth(shares, self.smoothing, inertia).argmax(1) != truth).sum()
            for inertia in (1, _AGILE)
        )
        return torch.where(2 * agile < steady, _AGILE, 1.0)

    def _decide(self, features: Tensor, past: History, **judged: Tensor) -> Tensors:
        net, reasons = self.network_, judged["reasons"]
        whole, groups = self._parts(features)
        real = (reasons == 0) & net.guard.usable
        region = net.panel.assess(groups, self._rule)
        scores, fields = self._scores(
            region, net.whole(whole), real[:, net.groups].float().mean(-1), past
        )
        count, usable = real.sum(1, keepdim=True), net.guard.usable.sum()
        enough = count >= ((usable + 1) // 2).clamp(1, self.min_channels)
        shares = self._smoothed(net.jury(scores) * enough, past)
        # What repair filled in is no evidence, so confidence falls with the share that is real.
        logits = (net.sharpness * shares + net.bias) * (count / usable.clamp(min=1)).sqrt()
        chosen = fields["chosen"] & enough
        channels = (chosen.float() @ net.panel.members > 0) & real
        return fields | {
            "proba": logits.softmax(-1),
            # Where all chosen groups are repaired, they were filled in from the rest.
            "channels": channels.where(channels.any(1, keepdim=True), real & enough),
            "chosen": chosen,
            "group": fields["group"].where(enough[:, 0], -1),
            "distrusted": reasons > 0,
            "reasons": reasons,
        }


def _shares(values: Tensor) -> Tensor:
    """values: (..., n_classes), none below zero."""
    return values / values.sum(-1, keepdim=True).clamp(min=1e-12)


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def check_some(option: str, values: Any, choices: Collection[str]) -> None:
    if not isinstance(values, list | tuple) or not values:
        raise InputError(f"{option}={values} is no list. Write it as [{','.join(choices)}].")
    for value in values:
        check_choice(option, value, choices)
