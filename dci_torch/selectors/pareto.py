"""A binary particle swarm with two objectives: few channels, and accuracy (Wei and Wang)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit
from torch import Tensor

from dci_torch.errors import check_count
from dci_torch.selectors.base import Candidates, Selector
from dci_torch.selectors.wrappers import Fitness

# Kennedy and Eberhart's pull towards a better subset.
_PULL = 2.0


class Point(NamedTuple):
    subset: np.ndarray  # (size,) candidates
    accuracy: float  # out of fold, on the windows that the search saw


class ParetoSwarm(Selector):
    """Chooses the most accurate subset of at most `n_channels`.

    Fitting also sets `front_`: from small to large, the subsets that beat all smaller ones.
    """

    def __init__(
        self, n_channels: int = 8, population: int = 50, iterations: int = 600, seed: int = 0
    ) -> None:
        self.n_channels, self.seed = n_channels, seed
        self.population, self.iterations = population, iterations

    def order(self, candidates: Candidates, size: int) -> Tensor:
        check_count("selector.population", self.population, 4, 10_000)
        check_count("selector.iterations", self.iterations)
        archive = _Archive(Fitness(candidates), len(candidates))
        self._fly(archive, len(candidates), np.random.default_rng(self.seed))
        self.front_ = [
            Point(np.flatnonzero(archive.masks[count]), float(archive.accuracies[count]))
            for count in archive.front
        ]
        allowed = [point.subset for point in self.front_ if len(point.subset) <= size]
        return candidates.examples.on_device(allowed[-1])

    def _fly(self, archive: "_Archive", n: int, rng: np.random.Generator) -> None:
        shape, places = (self.population, n), np.arange(self.population) / self.population
        # At this speed about one channel of a particle still flips in each step.
        fastest = np.log(max(n, 2))
        masks = rng.random(shape) < np.geomspace(1 / n, 1, self.population)[:, None]
        velocities, bests, scores = np.where(masks, fastest, -fastest), masks, archive.score(masks)
        for _ in range(self.iterations):
            # Each particle keeps to its own part of the front; changing leaders would blur it.
            front = archive.front
            leaders = archive.masks[front[(places * len(front)).astype(int)]]
            pull = sum(rng.random(shape) * (1.0 * goal - masks) for goal in (bests, leaders))
            velocities = (velocities + _PULL * pull).clip(-fastest, fastest)
            masks = rng.random(shape) < expit(velocities)
            new = archive.score(masks)
            beaten = (new <= scores) & (masks.sum(1) >= bests.sum(1))
            bests, scores = np.where(beaten[:, None], bests, masks), np.where(beaten, scores, new)


class _Archive:
    """The best subset met so far of each size. Row i of `masks` and `scores` has i channels."""

    def __init__(self, fitness: Fitness, n: int) -> None:
        self.fitness = fitness
        self.masks, self.scores = np.zeros((n + 1, n), bool), np.full(n + 1, -np.inf)
        self.score(np.eye(n, dtype=bool))

    def score(self, masks: np.ndarray) -> np.ndarray:
        """Judge subsets, and keep the best. masks: (n_subsets, n) booleans -> (n_subsets,)."""
        sizes = masks.sum(1)
        scores = np.where(sizes > 0, self.fitness.of_masks(masks), -np.inf)
        for index in np.flatnonzero(scores > self.scores[sizes]):
            if scores[index] > self.scores[size := sizes[index]]:
                self.masks[size], self.scores[size] = masks[index], scores[index]
        return scores

    @property
    def accuracies(self) -> np.ndarray:
        return self.fitness.accuracy(self.scores)

    @property
    def front(self) -> np.ndarray:
        """The sizes whose best subset is more accurate than all smaller ones."""
        accuracies = self.accuracies
        return 1 + np.flatnonzero(accuracies[1:] > np.maximum.accumulate(accuracies)[:-1])
