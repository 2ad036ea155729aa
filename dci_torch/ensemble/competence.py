"""How good each head is near a window: the paper's measure, and four from the field.

Each returns counts of right votes and of all votes, for each head (w, g, h) or for the whole pool
(w, g, 1). `w` counts windows, `g` groups, `c` candidate neighbours and `h` heads.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from dci_torch.ensemble import equations as eq
from dci_torch.neighbours.exact import by_distance


@dataclass(frozen=True)
class Neighbourhood:
    votes: Tensor  # (w, g, h) on the windows themselves
    distance: Tensor  # (w, g, c), nearest first
    index: Tensor  # (w, g, c) into the training windows
    real: Tensor  # (w, g, c) booleans: the group is alive in both windows
    train_votes: Tensor  # (n_train, g, h)
    train_right: Tensor  # (n_train, g), from Eqs. 4 and 5
    train_truth: Tensor | None  # (n_train,); checkpoint format 1 has none

    def keep(self, places: Tensor) -> "Neighbourhood":
        """places: (w, g, k) positions among the candidates."""
        kept = (part.gather(-1, places) for part in (self.distance, self.index, self.real))
        return replace(self, **dict(zip(("distance", "index", "real"), kept, strict=True)))

    def nearest(self, k: int) -> "Neighbourhood":
        distance, index, real = (part[..., :k] for part in (self.distance, self.index, self.real))
        return replace(self, distance=distance, index=index, real=real)

    @property
    def truth(self) -> Tensor:
        """(w, g, c, 1) the neighbours' classes."""
        assert self.train_truth is not None
        return self.train_truth[self.index][..., None]

    @property
    def hits(self) -> Tensor:
        """(w, g, c, h) booleans: a head is right on a neighbour."""
        return (eq.of_neighbours(self.train_votes, self.index) == self.truth) & self.real[..., None]

    @property
    def size(self) -> Tensor:
        """(w, g, 1) how many neighbours are real."""
        return self.real.sum(-1, keepdim=True)


def ola(near: Neighbourhood, k: int) -> tuple[Tensor, Tensor]:
    """Overall local accuracy (Woods et al. 1997): the accuracy on the k nearest windows."""
    near = near.nearest(k)
    right = eq.of_neighbours(near.train_right, near.index) * near.real
    return right.sum(-1, keepdim=True), near.size * near.votes.shape[-1]


def mcb(near: Neighbourhood, k: int) -> tuple[Tensor, Tensor]:
    """Multiple classifier behaviour, Eqs. 1–5: `ola`, once like votes have drawn windows closer."""
    alike = eq.similarity(near.votes, eq.of_neighbours(near.train_votes, near.index))
    places = torch.arange(alike.shape[-1], device=alike.device)
    _, order = by_distance(eq.updated_distance(near.distance, alike), places)
    return ola(near.keep(order[..., :k]), k)


def lca(near: Neighbourhood, k: int) -> tuple[Tensor, Tensor]:
    """Local class accuracy (Woods et al. 1997): on the neighbours of the class voted for."""
    near = near.nearest(k)
    asked = (near.truth == near.votes[:, :, None]) & near.real[..., None]
    return (near.hits & asked).sum(2), asked.sum(2)


def knora_u(near: Neighbourhood, k: int) -> tuple[Tensor, Tensor]:
    """KNORA-Union (Ko et al. 2008): a head has a vote for each neighbour that it gets right."""
    near = near.nearest(k)
    return near.hits.sum(2), near.size.expand_as(near.votes)


def knora_e(near: Neighbourhood, k: int) -> tuple[Tensor, Tensor]:
    """KNORA-Eliminate (Ko et al. 2008): how far out a head is right without a miss."""
    near = near.nearest(k)
    return near.hits.cumprod(2, dtype=torch.uint8).sum(2), near.size.expand_as(near.votes)


COMPETENCES: dict[str, Callable[[Neighbourhood, int], tuple[Tensor, Tensor]]] = {
    rule.__name__: rule for rule in (mcb, ola, lca, knora_u, knora_e)
}


def in_proportion(right: Tensor) -> Tensor:
    """right: (w, g, h) -> each head's weight."""
    return right


def best_only(right: Tensor) -> Tensor:
    """right: (w, g, h) -> each head's weight."""
    return right == right.amax((1, 2), keepdim=True)


# These choose heads from all groups, where the others choose the best groups.
HEAD_WEIGHTS: dict[str, Callable[[Tensor], Tensor]] = {
    "knora_u": in_proportion,
    "knora_e": best_only,
}
