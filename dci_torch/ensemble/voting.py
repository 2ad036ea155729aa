"""Joining votes: of groups, of experts, and of successive windows."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import HeldOut
from dci_torch.ensemble.history import History
from dci_torch.fitted import Fitted

# Scores of unit spread are multiplied by this to give shares: a typical window is then 92% sure.
_DECISIVENESS = 1.2
# A member's weight falls with its errors, and with this power of the pairs that it ranks wrongly.
_MERIT = 3
# So many imagined errors keep a few held-out windows from deciding the weights alone.
_DOUBT = 3
# Shares of smoothing's usual lead: with a quarter, one clear window overturns all earlier ones.
# Each is taken if it makes the errors fewer by its handicap.
_INERTIAS, _HANDICAPS = (1, 0.25, 0), (1, 1.2, 1.25)
# A group's other channels get this share of its own channel's relevance.
_OF_A_NEIGHBOUR = 0.75


def as_shares(values: Tensor) -> Tensor:
    """values: (..., n_classes), none below zero -> the same, with sums of 1."""
    return values / values.sum(-1, keepdim=True).clamp(min=1e-12)


def fuse(support: Tensor, voting: Tensor, past: History, smoothing: int) -> Tensor:
    """(n_windows, n_classes) shares of the voting groups' support, over the last windows.

    support: (n_windows, n_groups, n_classes). voting: (n_windows, n_groups) booleans.
    """
    return as_shares(past.smooth(as_shares((support * voting[..., None]).sum(1)), smoothing))


def support_for(decision: Tensor, support: Tensor) -> Tensor:
    """(n_windows, n), from decision: (n_windows,) and support: (n_windows, n, n_classes)."""
    return support.gather(-1, decision[:, None, None].expand(-1, support.shape[1], 1))[..., 0]


def spread_over_channels(values: Tensor, members: Tensor, leaders: Tensor | None = None) -> Tensor:
    """(n_windows, n_channels): each channel gets the value of its best group.

    values: (n_windows, n_groups). members: (n_groups, n_channels) ones and zeros. leaders:
    (n_groups,) each group's own channel, which then comes before the others.
    """
    if leaders is not None:
        members = (_OF_A_NEIGHBOUR * members).scatter(1, leaders[:, None], 1)
    best = values.new_zeros(len(values), members.shape[1])
    for value, own in zip(values.T, members, strict=True):  # all at once would outgrow the budget
        best = best.maximum(value[:, None] * own)
    return best


def member_aucs(scores: Tensor, truth: Tensor) -> Tensor:
    """(n_members,) mean AUC of each class against the rest. scores: as `SoftVote` takes them."""
    margins = (scores - scores.mean(-1, keepdim=True)).permute(1, 2, 0).contiguous()
    ordered = margins.sort().values
    below, upto = (torch.searchsorted(ordered, margins, right=right) for right in (False, True))
    own = one_hot(truth, scores.shape[-1]).T
    pairs = own.sum(1) * (1 - own).sum(1)
    lead = (((below + upto - len(truth)) * own).sum(-1) / pairs.clamp(min=1)).mean(1)
    return (1 + lead) / 2


class SoftVote(Fitted):
    """Joins (n_windows, n_members, n_classes) scores into shares of one vote."""

    spread: Tensor  # (n_members,) of each one's scores
    weights: Tensor  # (n_members,)

    def fit(self, scores: Tensor, held: HeldOut, priors: Sequence[float]) -> "SoftVote":
        """priors: each member's weight, if all erred alike. Every class counts the same."""
        shares = held.balanced / held.balanced.sum()
        self.spread = (shares @ scores.var(-1, correction=0)).sqrt() + 1e-6
        errors = held.balanced @ (scores.argmax(-1) != held.truth[:, None]).float() + _DOUBT
        misranked = (1 - member_aucs(scores, held.truth)) * held.balanced.sum() + _DOUBT
        # One that ranks a rare class well, yet never names it, would only drown the others out.
        misranked = misranked.maximum(errors / 2)
        merit = -errors.log() - _MERIT * misranked.log()
        self.weights = (scores.new_tensor(priors).log() + merit).softmax(0)
        return self

    def forward(self, scores: Tensor) -> Tensor:
        """(n_windows, n_classes)."""
        return (_DECISIVENESS * (self.weights / self.spread) @ scores).softmax(-1)


class Smoother(Fitted):
    """Adds up the (n_windows, n_classes) shares of the last `length` windows."""

    inertia: Tensor | None  # (); without it, 1

    def __init__(self, length: int) -> None:
        super().__init__()
        self.length = length

    def fit(self, shares: Tensor, held: HeldOut, past: History) -> "Smoother":
        """Follow changes at once where lag causes errors, as with brief events.

        `past` begins with a new run, so using it again carries nothing over.
        """
        decisions = [past.smooth(shares, self.length, own).argmax(1) for own in _INERTIAS]
        errors = (torch.stack(decisions) != held.truth).float() @ held.balanced + _DOUBT
        best = (errors * errors.new_tensor(_HANDICAPS)).argmin()
        self.inertia = errors.new_tensor(_INERTIAS).index_select(0, best[None])[0]
        return self

    def forward(self, shares: Tensor, past: History) -> Tensor:
        inertia = 1 if self.inertia is None else self.inertia
        return as_shares(past.smooth(shares, self.length, inertia))
