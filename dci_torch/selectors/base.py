"""What all static selectors share: the candidates, and the scikit-learn face."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping, GroupPools, Scaler, ballots
from dci_torch.errors import InputError, check_count
from dci_torch.features.statistics import Band, Statistics
from dci_torch.heads import PAPER_HEADS

_NO_STATISTICS = (
    "This selector judges the signal itself. "
    "Pass statistics=model.statistics(windows, sfreq) to fit."
)


@dataclass(frozen=True)
class Candidates:
    """The channels to choose from, seen through training windows alone.

    `rows`, `channels` and `groups` are (n,): each candidate's row of the features, its channel,
    and its group among the `voters`. Those are fitted out of fold, and only if a wrapper asks.
    `statistics` is that of `Statistics` or `signal_statistics`, for all channels.
    """

    examples: Examples
    rows: Tensor
    channels: Tensor
    groups: Tensor
    voters: Callable[[], GroupPools]
    statistics: Tensor | None = None

    @classmethod
    def of(
        cls,
        examples: Examples,
        grouping: Grouping,
        voters: Callable[[], GroupPools],
        statistics: Tensor | None,
    ) -> "Candidates":
        """statistics: (n_windows, n_channels, n_channels + 1 or 3)."""
        every = examples.on_device(np.arange(len(grouping.rows)))
        return cls(
            examples, grouping.rows[:, 0], grouping.leaders, every, cache(voters), statistics
        )

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, index: Tensor) -> "Candidates":
        """index: (n_kept,) candidates."""
        kept = {name: getattr(self, name)[index] for name in ("rows", "channels", "groups")}
        return replace(self, **kept)

    @cached_property
    def features(self) -> Tensor:
        """(n_windows, n, n_features), z-scored; zero where dead."""
        own = self.examples.features[:, self.rows]
        return Scaler().fit(own)(own).nan_to_num(0)

    @cached_property
    def targets(self) -> Tensor:
        """(n_windows, n_classes), one-hot."""
        return one_hot(self.examples.truth, len(self.examples.classes)).float()

    def class_means(self, values: Tensor) -> Tensor:
        """values: (n_windows, ...) -> (n_classes, ...)."""
        return torch.tensordot((self.targets / self.targets.sum(0)).T, values, 1)

    @property
    def covariances(self) -> Tensor:
        """(n_windows, n, n), of the signal."""
        return self._signal()[..., self.channels]

    @property
    def variances(self) -> Tensor:
        """(n_windows, n), of the signal."""
        return self.covariances.diagonal(dim1=1, dim2=2)

    @property
    def entropies(self) -> Tensor:
        """(n_windows, n), of the signal."""
        return self._signal()[..., -1]

    @property
    def time_domain(self) -> Tensor:
        """(n_windows, n, 3) variances of the signal and its first two derivatives."""
        signal = self._signal()
        if self.statistics is None or signal.shape[2] != self.statistics.shape[1] + 3:
            raise InputError(_NO_STATISTICS)
        return torch.cat([self.variances[..., None], signal[..., -3:-1]], -1)

    def _signal(self) -> Tensor:
        if self.statistics is None:
            raise InputError(_NO_STATISTICS)
        return self.statistics[:, self.channels].nan_to_num(0)

    def support(self) -> Tensor:
        """(n_windows, n, n_classes): each candidate's weighted out-of-fold vote."""
        voters = self.voters()
        support = ballots(voters.train_votes, voters.weights, len(self.examples.classes))
        return (support * (voters.train_valid & voters.usable)[..., None])[:, self.groups]


class Selector(TransformerMixin, BaseEstimator):
    """Choose `n_channels` channels once, for all windows.

    X is (n_windows, n_channels, n_features), or (n_windows, n_channels, n_times) where
    `needs_signal`. Fitting sets `subset_`, and `ranking_` (best first) if all were ranked.
    """

    needs_signal: ClassVar[bool] = False

    def __init__(self, n_channels: int = 8) -> None:
        self.n_channels = n_channels

    @property
    def statistics(self) -> Statistics | None:
        """What describes the signal for this selector; None if it judges by features."""
        return Statistics() if self.needs_signal else None

    def order(self, candidates: Candidates, size: int) -> Tensor:
        """Indices of candidates, best first. The first `size` are chosen."""
        raise NotImplementedError

    def select(self, candidates: Candidates) -> Self:
        check_count("model.n_channels", self.n_channels, most=len(candidates))
        order = self.order(candidates, self.n_channels).cpu().numpy()
        self.subset_ = order[: self.n_channels]
        self.ranking_ = order if len(order) == len(candidates) else None
        self.n_features_in_ = len(candidates)
        return self

    @torch.no_grad()
    def fit(self, X: Any, y: Any, blocks: Any = None, sfreq: float | None = None) -> Self:
        """y: (n_windows,). blocks: (n_windows,) units that a wrapper's inner folds hold out.

        A selector with a `band` needs the sampling rate, `sfreq`.
        """
        examples = Examples.check(X, y, blocks)
        grouping = Grouping.check(None, examples.features)
        statistics = self.statistics(examples.features, sfreq) if self.statistics else None

        def voters() -> GroupPools:
            return GroupPools(PAPER_HEADS).fit(examples, grouping.rows, True, 0)

        return self.select(Candidates.of(examples, grouping, voters, statistics))

    def transform(self, X: Any) -> Any:
        """(n_windows, n_channels, ...) -> (n_windows, len(subset_), ...)."""
        check_is_fitted(self, "subset_")
        if np.shape(X)[1] != self.n_features_in_:
            raise InputError(f"X has {np.shape(X)[1]} channels; fitting saw {self.n_features_in_}.")
        return (X if isinstance(X, Tensor) else np.asarray(X))[:, self.subset_]


class BandSelector(Selector):
    """Judges the signal within `band`, such as (8, 30) Hz. With None it is not filtered."""

    needs_signal = True

    def __init__(self, n_channels: int = 8, band: Band = None) -> None:
        self.n_channels, self.band = n_channels, band

    @property
    def statistics(self) -> Statistics:
        return Statistics.of(self.band)


def descending(scores: Tensor) -> Tensor:
    """scores: (n,) -> (n,) indices, highest first."""
    return scores.nan_to_num(-torch.inf).argsort(stable=True, descending=True)


def in_turn(rankings: Tensor) -> Tensor:
    """Let each ranking in turn add its best channel not yet taken. (n_rankings, n) -> (n,)."""
    lists, taken = rankings.tolist(), dict[int, None]()
    for turn in range(rankings.shape[1]):
        taken[next(channel for channel in lists[turn % len(lists)] if channel not in taken)] = None
    return torch.tensor(list(taken), device=rankings.device)
