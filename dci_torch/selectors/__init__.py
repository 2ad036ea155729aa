"""Static channel selectors, each a scikit-learn transformer."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from torch import Tensor

from dci_torch.errors import InputError, Spec, build, check_count, split_spec
from dci_torch.selectors import embedded, evolution, filters, wrappers
from dci_torch.selectors.base import Candidates, Selector
from dci_torch.storage import digest

FILTERS: dict[str, Callable[..., Selector]] = {
    "variance": filters.Variance,
    "variance_difference": filters.VarianceDifference,
    "entropy": filters.Entropy,
    "fisher": filters.Fisher,
    "mutual_information": filters.MutualInformation,
    "csp_rank": filters.CSPRank,
    "csp_l1": filters.CSPL1,
    "pca": filters.PCA,
    "asymmetry": filters.Asymmetry,
}
WRAPPERS: dict[str, Callable[..., Selector]] = {
    "forward": wrappers.Forward,
    "backward": wrappers.Backward,
    "exhaustive": wrappers.Exhaustive,
    "de": evolution.DifferentialEvolution,
    "genetic": evolution.Genetic,
    "particle_swarm": evolution.ParticleSwarm,
}


class Hybrid(Selector):
    """A filter makes a shortlist (by default, twice `n_channels`); a wrapper chooses from it."""

    def __init__(
        self,
        n_channels: int = 8,
        filter: Spec = "fisher",
        wrapper: Spec = "forward",
        shortlist: int | None = None,
        seed: int = 0,
    ) -> None:
        self.n_channels, self.shortlist, self.seed = n_channels, shortlist, seed
        self.filter, self.wrapper = filter, wrapper

    @property
    def needs_signal(self) -> bool:  # type: ignore[override]
        return build("selector.filter", self.filter, FILTERS).needs_signal

    def order(self, candidates: Candidates, size: int) -> Tensor:
        length = self.shortlist or 2 * size
        check_count("selector.shortlist", length, size)
        first = build("selector.filter", self.filter, FILTERS)
        second = _seeded(build("selector.wrapper", self.wrapper, WRAPPERS), self.wrapper, self.seed)
        shortlist = first.order(candidates, length)[:length]
        return shortlist[second.order(candidates.only(shortlist), size)]


class Manual(Selector):
    """The given `channels`, as indices, however many they are."""

    def __init__(self, channels: Any = None) -> None:
        self.channels = channels

    def select(self, candidates: Candidates) -> Self:
        known = candidates.channels.tolist()
        wanted = list(dict.fromkeys(np.ravel([] if self.channels is None else self.channels)))
        if not wanted or not set(wanted) <= set(known):
            raise InputError("selector.channels must list channels of the data, such as [C3,C4].")
        self.subset_, self.ranking_ = np.array([known.index(c) for c in wanted]), None
        self.n_features_in_ = len(candidates)
        return self


class Random(Selector):
    """A control: what chance alone achieves."""

    def __init__(self, n_channels: int = 8, seed: int = 0) -> None:
        self.n_channels, self.seed = n_channels, seed

    def order(self, candidates: Candidates, size: int) -> Tensor:
        # The training windows enter the seed, so that each fold gets a draw of its own.
        rng = np.random.default_rng([self.seed, int(digest(candidates.examples.features), 16)])
        return candidates.examples.on_device(rng.permutation(len(candidates)))


SELECTORS: dict[str, Callable[..., Selector]] = {
    **FILTERS,
    **WRAPPERS,
    "svm_rfe": embedded.SVMRFE,
    "zero_norm": embedded.ZeroNorm,
    "hybrid": Hybrid,
    "manual": Manual,
    "random": Random,
}


def make_selector(spec: Spec, n_channels: int = 8, seed: int = 0) -> Selector:
    """The selector that `spec` names: "fisher", or {"name": "de", "iterations": 100}."""
    selector = _seeded(build("selector", spec, SELECTORS), spec, seed)
    return selector if isinstance(selector, Manual) else selector.set_params(n_channels=n_channels)


def _seeded(selector: Selector, spec: Spec, seed: int) -> Selector:
    unset = hasattr(selector, "seed") and "seed" not in split_spec(spec)[1]
    return selector.set_params(seed=seed) if unset else selector
