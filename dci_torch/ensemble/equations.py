"""Eqs. 1–6 of Al-Ani, Koprinska and Naik (2017), for all windows and groups at once.

In shapes, `w` counts test windows, `g` groups, `c` candidate neighbours and `h` heads.
"""

import torch
from torch import Tensor

from dci_torch.ensemble.history import History


def similarity(votes: Tensor, candidate_votes: Tensor) -> Tensor:
    """Eqs. 1 and 2: S, the share of heads that vote alike on two windows.

    votes: (w, g, h). candidate_votes: (w, g, c, h). Returns (w, g, c).
    """
    # Head by head: a sum along so short an axis is slow, and needs all heads' floats at once.
    alike = torch.zeros_like(candidate_votes[..., 0])
    for own, theirs in zip(votes.unbind(-1), candidate_votes.unbind(-1), strict=True):
        alike += own[..., None] == theirs
    return alike / votes.shape[-1]


def updated_distance(distance: Tensor, similarity: Tensor) -> Tensor:
    """Eq. 3: DistU = Dist × (2 − S). All (w, g, c)."""
    return distance * (2 - similarity)


def right_heads(train_votes: Tensor, truth: Tensor) -> Tensor:
    """Eqs. 4 and 5: L × A, the number of heads that are right on each training window.

    train_votes: (n_train, g, h). truth: (n_train,). Returns (n_train, g). Counts add up exactly,
    so groups that tie in Eq. 6 tie in floating point too.
    """
    return (train_votes == truth[:, None, None]).sum(-1)


def local_accuracy(right: Tensor, asked: Tensor, past: History, history: int) -> Tensor:
    """Eq. 6: LA, the neighbours' accuracy over this window and those before it.

    right, asked: (w, g) counts of the neighbours' right votes, and of all their votes.
    """
    return past.total("right", right, history) / past.total("asked", asked, history).clamp(min=1)


def rank_groups(competence: Tensor, accuracy: Tensor, distance: Tensor) -> Tensor:
    """(w, g) group indices, best first. Ties go by training accuracy, then by distance.

    competence, distance: (w, g). accuracy: (g,).
    """
    order = distance.argsort(stable=True)
    for key in (accuracy.expand_as(order), competence):
        order = order.gather(1, key.gather(1, order).argsort(stable=True, descending=True))
    return order


def of_neighbours(table: Tensor, index: Tensor) -> Tensor:
    """Each group's own rows. table: (n_train, g, ...). index: (w, g, c) -> (w, g, c, ...)."""
    rows = index * index.shape[1] + torch.arange(index.shape[1], device=index.device)[:, None]
    return table.flatten(0, 1).index_select(0, rows.flatten()).unflatten(0, index.shape)
