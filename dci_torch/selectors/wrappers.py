"""Wrappers that search step by step, and the fitness that all wrappers share."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.errors import InputError, check_count
from dci_torch.selectors.base import Candidates, Selector

_MOST_WINDOWS = 4096


class Fitness:
    """The accuracy of a subset's fused out-of-fold votes. Nothing is refitted during a search."""

    def __init__(self, candidates: Candidates) -> None:
        every = slice(None, None, -(-len(candidates.examples.y) // _MOST_WINDOWS))
        support, truth = candidates.support()[every], candidates.examples.truth[every]
        n_classes = support.shape[-1]
        classes = (truth[:, None] + torch.arange(n_classes, device=truth.device)) % n_classes
        support = support.gather(-1, classes[:, None].expand_as(support))
        # (n, n_classes − 1, n_windows): each candidate's lead of the true class over each rival.
        self.leads = (support[..., :1] - support[..., 1:]).permute(1, 2, 0).contiguous()
        self.scale = float(support.sum(-1).max()) or 1.0

    def __call__(self, subsets: np.ndarray) -> np.ndarray:
        """subsets: (n_subsets, size) candidate indices -> (n_subsets,) scores."""
        masks = np.zeros((len(subsets), len(self.leads)), bool)
        np.put_along_axis(masks, subsets, True, axis=1)
        return self.of_masks(masks)

    def of_masks(self, masks: np.ndarray) -> np.ndarray:
        """masks: (n_subsets, n) booleans, for subsets of any size -> (n_subsets,) scores."""
        n, n_rivals, n_windows = self.leads.shape
        chosen, scores = torch.from_numpy(masks).to(self.leads.device), []
        for part in chunks(len(chosen), n_rivals * n_windows + n, chosen.device):
            own = chosen[part].float()
            lead = (own @ self.leads.flatten(1)).view(-1, n_rivals, n_windows).amin(1)
            # The mean lead is worth less than half a window: it only breaks ties.
            margin = lead.mean(1).double() / (2.1 * self.scale * own.sum(1).double().clamp(min=1))
            scores.append((lead.sign_().clamp_(min=0).sum(1) + margin) / n_windows)
        return torch.cat(scores).cpu().numpy()

    def accuracy(self, scores: np.ndarray) -> np.ndarray:
        """scores: (n_subsets,) -> the same without what breaks their ties."""
        return np.round(scores * self.leads.shape[-1]) / self.leads.shape[-1]


class Wrapper(Selector):
    def search(self, fitness: Fitness, n: int, size: int) -> np.ndarray:
        """At least `size` of the `n` candidates, best first."""
        raise NotImplementedError

    def order(self, candidates: Candidates, size: int) -> Tensor:
        found = self.search(Fitness(candidates), len(candidates), size)
        return candidates.examples.on_device(np.array(found, dtype=np.int64))


class Forward(Wrapper):
    """Add the channel that helps most, one at a time."""

    def search(self, fitness: Fitness, n: int, size: int) -> np.ndarray:
        chosen = np.empty(0, np.int64)
        while len(left := np.setdiff1d(np.arange(n), chosen)):
            subsets = np.column_stack([np.tile(chosen, (len(left), 1)), left])
            chosen = subsets[fitness(subsets).argmax()]
        return chosen


class Backward(Wrapper):
    """Drop the channel that is missed least, one at a time."""

    def search(self, fitness: Fitness, n: int, size: int) -> np.ndarray:
        left, dropped = np.arange(n), []
        while len(left) > 1:
            subsets = np.array([np.delete(left, index) for index in range(len(left))])
            dropped.append(left[best := fitness(subsets).argmax()])
            left = subsets[best]
        return np.array([*left, *dropped[::-1]])


class Exhaustive(Wrapper):
    """Try every subset, if there are at most `limit`."""

    def __init__(self, n_channels: int = 8, limit: int = 1_000_000) -> None:
        self.n_channels, self.limit = n_channels, limit

    def order(self, candidates: Candidates, size: int) -> Tensor:
        check_count("selector.limit", self.limit, most=1e9)
        if (count := math.comb(len(candidates), size)) > self.limit:
            raise InputError(
                f"selector=exhaustive would try {count:.3g} subsets, and selector.limit is "
                f"{self.limit}. Lower model.n_channels, or use selector=hybrid or de."
            )
        return super().order(candidates, size)

    def search(self, fitness: Fitness, n: int, size: int) -> np.ndarray:
        subsets, winners = itertools.combinations(range(n), size), []
        while len(batch := np.array(list(itertools.islice(subsets, 20_000)))):
            winners.append(batch[fitness(batch).argmax()])
        return winners[fitness(np.array(winners)).argmax()]
