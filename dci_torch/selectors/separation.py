"""Filters that search for the subset in which the classes' covariances lie farthest apart."""

import itertools

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.budget import chunks
from dci_torch.errors import check_count
from dci_torch.features.statistics import Band
from dci_torch.selectors import covariances as cov
from dci_torch.selectors.base import BandSelector, Candidates, descending
from dci_torch.selectors.evolution import Genetic
from dci_torch.selectors.filters import fisher_ratio, log_powers

# For each class's Riemannian mean, every step of which decomposes every window's matrix.
_MOST_WINDOWS = 256
# About float32's rounding. Logarithms magnify the weakest directions, and so any ridge.
_RIDGE = 3e-6


def _pairs(by_class: Tensor) -> tuple[Tensor, Tensor]:
    """The first and the second of each pair of classes. (n_classes, ...) -> (n_pairs, ...)."""
    first, second = zip(*itertools.combinations(by_class.unbind(), 2), strict=True)
    return torch.stack(first), torch.stack(second)


class Bhattacharyya(BandSelector):
    """Add the channel that lowers the Bhattacharyya bound on the error most.

    For Gaussian signals with the covariances A and B, the bound is exp(−distance), and the distance
    is ½ log det((A + B) / 2) − ¼ log det A − ¼ log det B. Pairs of classes add their bounds.
    """

    def order(self, candidates: Candidates, size: int) -> Tensor:
        means = cov.class_covariances(candidates.covariances, candidates.targets)
        eye = torch.eye(len(candidates), device=means.device)
        a, b = _pairs(cov.rescaled(means, cov.diagonal(means).mean(0)) + cov.RIDGE * eye)
        # A new channel multiplies a determinant by the variance that the chosen ones leave of it.
        left, distance = torch.stack([(a + b) / 2, a, b]), a.new_zeros(len(a), 1)
        taken, order = torch.zeros_like(eye[0]).bool(), []
        for _ in range(len(candidates)):
            variances = cov.diagonal(left).clamp(min=cov.RIDGE)
            both, first, second = variances.log()
            tried = distance + both / 2 - (first + second) / 4
            best = (-tried).logsumexp(0).masked_fill(taken, torch.inf).argmin()[None]
            column = left[..., best]
            left = left - column @ column.mT / variances[..., best, None]
            distance, taken = tried[:, best], taken | one_hot(best, len(taken))[0].bool()
            order.append(best)
        return torch.cat(order)


class Rayleigh(BandSelector):
    """A genetic search for the largest Rayleigh coefficients, wᵀ(A − B)w / wᵀ(A + B)w.

    It searches a `shortlist` (by default, twice `n_channels`) by Fisher's ratio of log variance.
    """

    def __init__(
        self,
        n_channels: int = 8,
        band: Band = None,
        shortlist: int | None = None,
        population: int = 50,
        iterations: int = 100,
        seed: int = 0,
    ) -> None:
        self.n_channels, self.band, self.shortlist = n_channels, band, shortlist
        self.population, self.iterations, self.seed = population, iterations, seed

    def order(self, candidates: Candidates, size: int) -> Tensor:
        length = self.shortlist or 2 * size
        check_count("selector.shortlist", length, size)
        ratios = fisher_ratio(candidates, log_powers(candidates.variances))
        shortlist = descending(ratios)[:length]
        means = cov.class_covariances(candidates.covariances, candidates.targets)
        means = cov.rescaled(means, cov.diagonal(means).mean(0))
        rest = cov.others(means)

        def coefficients(subsets: np.ndarray) -> np.ndarray:
            """subsets: (n_subsets, size) places in the shortlist -> (n_subsets,)."""
            index = shortlist[candidates.examples.on_device(subsets)]
            own, other = cov.within(means, index), cov.within(rest, index)
            values = cov.power_ratios(own - other, own + other)
            # The best filter in each direction: the class may raise power, or lower it.
            return (values[..., -1].relu() + (-values[..., 0]).relu()).sum(0).cpu().numpy()

        search = Genetic(size, self.population, self.iterations, self.seed)
        found = search.search(coefficients, len(shortlist), size)
        return shortlist[candidates.examples.on_device(found)]


class Riemann(BandSelector):
    """Drop the channel whose loss shortens the Riemannian distances between class means least."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        a, b = _pairs(_riemannian_means(candidates))
        left, dropped = torch.arange(len(candidates), device=a.device), []
        while len(left) > 1:
            places = torch.arange(len(left), device=a.device)
            subsets = left[places[:-1] + (places[:-1] >= places[:, None])]  # row i lacks left[i]
            parts = chunks(len(subsets), 4 * a.numel(), a.device)
            best = torch.cat([_distance(a, b, subsets[part]) for part in parts]).argmax()[None]
            dropped.append(left[best])
            left = subsets[best][0]
        return torch.cat([left, *dropped[::-1]])


def _distance(a: Tensor, b: Tensor, subsets: Tensor) -> Tensor:
    """(n_subsets,) sums over the pairs. a, b: (n_pairs, n, n). subsets: (n_subsets, size)."""
    ratios = cov.power_ratios(cov.within(a, subsets), cov.within(b, subsets), 0)
    return ratios.log().norm(dim=-1).sum(0)


def _riemannian_means(candidates: Candidates) -> Tensor:
    """(n_classes, n, n)."""
    variances, examples, means = candidates.variances, candidates.examples, []
    covariances = cov.rescaled(candidates.covariances, log_powers(variances).mean(0).exp())
    # A dead channel would lie infinitely far from a living one, so it gets its usual power.
    ridge = _RIDGE * cov.diagonal(covariances)
    covariances += torch.diag_embed(ridge.where(variances > 0, 1))
    # An average reference or a bridge leaves a direction with nothing but rounding in it. Filled
    # alike in all windows, it passes through the means unchanged.
    values, vectors = cov.eigh(covariances.mean(0))
    empty = (vectors * (values < cov.RIDGE)) @ vectors.T
    for index in range(len(examples.classes)):
        own = np.flatnonzero(examples.y == index)
        spread = own[np.linspace(0, len(own) - 1, min(len(own), _MOST_WINDOWS)).round().astype(int)]
        means.append(cov.riemannian_mean(covariances[examples.on_device(spread)] + empty))
    return torch.stack(means) - (1 - cov.RIDGE) * empty
