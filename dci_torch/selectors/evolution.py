"""Wrappers that evolve a population of subsets."""

from collections.abc import Callable

import numpy as np

from dci_torch.errors import check_count
from dci_torch.selectors.wrappers import Wrapper

# From (n_subsets, size) candidate indices to (n_subsets,) scores; the higher the better.
Score = Callable[[np.ndarray], np.ndarray]
_REDEAL_EVERY = 20


class _Evolution(Wrapper):
    def __init__(
        self, n_channels: int = 8, population: int = 50, iterations: int = 600, seed: int = 0
    ) -> None:
        self.n_channels, self.seed = n_channels, seed
        self.population, self.iterations = population, iterations

    def evolve(self, fitness: Score, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return (n_subsets, size) subsets that include the best one met."""
        raise NotImplementedError

    def search(self, fitness: Score, n: int, size: int) -> np.ndarray:
        check_count("selector.population", self.population, 4, 10_000)
        check_count("selector.iterations", self.iterations)
        if size == n:
            return np.arange(n)
        subsets = self.evolve(fitness, n, size, np.random.default_rng(self.seed))
        return np.sort(subsets[fitness(subsets).argmax()])


class DifferentialEvolution(_Evolution):
    """The candidates are dealt into one wheel for each slot; a member is a position on each wheel.

    Two channels on one wheel can never be chosen together, so the wheels are dealt anew from time
    to time, with the best subset's channels kept apart and in the population.
    """

    def evolve(self, fitness: Score, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
        slots, shape = np.arange(size), (self.population, size)
        lengths = np.bincount(np.arange(n) % size)
        best = rng.permutation(n)[:size]
        for done in range(0, self.iterations, _REDEAL_EVERY):
            # Wheel s holds deck[s], deck[s + size], and so on.
            deck = np.r_[rng.permutation(best), rng.permutation(np.setdiff1d(np.arange(n), best))]
            positions = rng.random(shape) * lengths
            positions[0] = 0.5
            subsets = deck[slots + size * positions.astype(int)]
            scores = fitness(subsets)
            for _ in range(min(_REDEAL_EVERY, self.iterations - done)):
                a, b = (positions[rng.permutation(self.population)] for _ in range(2))
                moved = positions[scores.argmax()] + rng.uniform(0.4, 1, shape) * (a - b)
                # Each member stays close to the best one in all but a few slots.
                kept = np.where(rng.random(shape) < 0.2, positions, positions[scores.argmax()])
                trials = np.where(rng.random(shape) < min(0.5, 2 / size), moved, kept) % lengths
                tried = deck[slots + size * (trials.astype(int) % lengths)]
                better = (new := fitness(tried)) >= scores
                positions[better], subsets[better] = trials[better], tried[better]
                scores[better] = new[better]
            best = subsets[scores.argmax()]
        return best[None]


def _top(keys: np.ndarray, size: int) -> np.ndarray:
    """The `size` candidates with the highest keys. keys: (population, n) -> (population, size)."""
    return np.argpartition(-keys, size - 1)[:, :size]


class Genetic(_Evolution):
    """Tournaments pick parents; a child keeps what they share, and fills up from either."""

    def evolve(self, fitness: Score, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
        shape = (self.population, n)
        subsets = _top(rng.random(shape), size)
        for _ in range(self.iterations):
            scores, genes = fitness(subsets), np.zeros(shape)
            np.put_along_axis(genes, subsets, 1, axis=1)
            a, b = rng.integers(self.population, size=(2, 2, self.population))
            inherited = genes[np.where(scores[a] > scores[b], a, b)].sum(0)
            mutated = rng.random(shape) < 1 / n
            elite = subsets[scores.argmax()]
            subsets = _top(np.where(mutated, 2, inherited) + rng.random(shape), size)
            subsets[0] = elite
        return subsets


class ParticleSwarm(_Evolution):
    """A particle has a coordinate for each candidate, and stands for those with the highest."""

    def evolve(self, fitness: Score, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
        shape, members = (self.population, n), np.arange(self.population)
        positions, velocities = rng.random(shape), np.zeros(shape)
        bests, scores = positions.copy(), fitness(_top(positions, size))
        # Following the best of a ring's neighbours, not of all, keeps the swarm from freezing.
        ring = (members[:, None] + np.arange(-1, 2)) % self.population
        for _ in range(self.iterations):
            leaders = bests[ring[members, scores[ring].argmax(1)]]
            pull = sum(rng.random(shape) * (goal - positions) for goal in (bests, leaders))
            velocities = 0.73 * velocities + 1.5 * pull + rng.normal(0, 0.1, shape)
            positions = (positions + velocities).clip(-1, 2)
            better = (new := fitness(_top(positions, size))) >= scores
            bests[better], scores[better] = positions[better], new[better]
        return _top(bests, size)
