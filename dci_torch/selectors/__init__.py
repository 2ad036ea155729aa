"""Static channel selectors, each a scikit-learn transformer."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping, GroupPools
from dci_torch.errors import InputError, Spec, build, check_count, split_spec
from dci_torch.features.statistics import Statistics
from dci_torch.heads import PAPER_HEADS
from dci_torch.memory import Memory
from dci_torch.selectors import embedded, evolution, filters, patterns, separation, wrappers
from dci_torch.selectors.base import Candidates, Selector
from dci_torch.selectors.gumbel import Gumbel
from dci_torch.selectors.pareto import ParetoSwarm
from dci_torch.storage import digest

FILTERS: dict[str, Callable[..., Selector]] = {
    "variance": filters.Variance,
    "variance_difference": filters.VarianceDifference,
    "entropy": filters.Entropy,
    "fisher": filters.Fisher,
    "fisher_tdp": filters.FisherTDP,
    "mutual_information": filters.MutualInformation,
    "csp_rank": patterns.CSPRank,
    "csp_l1": patterns.CSPL1,
    "sparse_csp": patterns.SparseCSP,
    "robust_csp": patterns.RobustCSP,
    "bhattacharyya": separation.Bhattacharyya,
    "rayleigh": separation.Rayleigh,
    "riemann": separation.Riemann,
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
    "pareto_swarm": ParetoSwarm,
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
        return self.statistics is not None

    @property
    def statistics(self) -> Statistics | None:
        return build("selector.filter", self.filter, FILTERS).statistics

    def order(self, candidates: Candidates, size: int) -> Tensor:
        length = self.shortlist or 2 * size
        check_count("selector.shortlist", length, size)
        first = _seeded(build("selector.filter", self.filter, FILTERS), self.filter, self.seed)
        second = _seeded(build("selector.wrapper", self.wrapper, WRAPPERS), self.wrapper, self.seed)
        shortlist = first.order(candidates, min(length, len(candidates)))[:length]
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
    "gumbel": Gumbel,
    "hybrid": Hybrid,
    "manual": Manual,
    "random": Random,
}


def make_selector(spec: Spec, n_channels: int = 8, seed: int = 0) -> Selector:
    """Make a static selector, which is a scikit-learn transformer.

    Parameters
    ----------
    spec : str or dict
        Its name, such as ``"fisher"``, or ``{"name": "de", "iterations": 100}``.
    n_channels : int
        How many channels it chooses.
    seed : int
        Fixes a random search.

    Returns
    -------
    Selector
        It is fitted on (n_windows, n_channels, n_features), or on (n_windows, n_channels, n_times)
        if its `needs_signal` is true. The chosen indices are then in `subset_`.
    """
    selector = _seeded(build("selector", spec, SELECTORS), spec, seed)
    return selector if isinstance(selector, Manual) else selector.set_params(n_channels=n_channels)


def choose_channels(
    selector: Spec,
    n_channels: int,
    examples: Examples,
    statistics: Tensor | None = None,
    *,
    grouping: Grouping | None = None,
    heads: Sequence[Spec] = PAPER_HEADS,
    seed: int = 0,
    memory: str | None = None,
) -> np.ndarray:
    """(n_chosen,) indices of the channels that `selector` takes, the best first if it ranks them.

    `examples` are training windows with a row of features for each channel. With a `grouping`, the
    indices are those of its groups. Only wrappers use the `heads`, whose votes `memory` can keep.
    statistics: (n_windows, n_channels, n_channels + 3), from `make_selector(selector).statistics`
    unless that is None.
    """
    groups = grouping or Grouping.check(None, examples.features)

    def voters() -> GroupPools:
        return Memory(memory).fit(GroupPools(heads), examples, groups.rows, True, seed)

    candidates = Candidates.of(examples, groups, voters, statistics)
    return make_selector(selector, n_channels, seed).select(candidates).subset_


def _seeded(selector: Selector, spec: Spec, seed: int) -> Selector:
    unset = hasattr(selector, "seed") and "seed" not in split_spec(spec)[1]
    return selector.set_params(seed=seed) if unset else selector
