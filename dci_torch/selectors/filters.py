"""Filters: they rank channels by a statistic, without the final classifier."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.errors import InputError
from dci_torch.heads.gaussian import LDA
from dci_torch.linalg import eigh
from dci_torch.selectors.base import BandSelector, Candidates, Selector, descending, in_turn
from dci_torch.selectors.covariances import others
from dci_torch.selectors.patterns import CSPL1, CSPRank  # noqa: F401  (released under this path)


class _Targeted(Selector):
    """Judges by the class `target`; without one, by each channel's best class."""

    needs_signal = True

    def __init__(self, n_channels: int = 8, target: Any = None) -> None:
        self.n_channels, self.target = n_channels, target

    def _rank(self, candidates: Candidates, by_class: Tensor) -> Tensor:
        """by_class: (n_classes, n) scores."""
        if self.target is None:
            return descending(by_class.amax(0))
        return descending(by_class[candidates.examples.class_index("selector.target", self.target)])


class Variance(_Targeted):
    """The highest variance during the target class."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return self._rank(candidates, candidates.class_means(candidates.variances))


class VarianceDifference(_Targeted):
    """The largest gap in variance between the target class and the others."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        own = candidates.class_means(candidates.variances)
        return self._rank(candidates, (own - others(own)).abs())


class Entropy(_Targeted):
    """The highest entropy of amplitudes during the target class."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return self._rank(candidates, candidates.class_means(candidates.entropies))


def fisher_ratio(candidates: Candidates, values: Tensor) -> Tensor:
    """Variance between the classes over that within. values: (n_windows, ...) -> (...)."""
    own_mean = candidates.class_means(values)[candidates.examples.truth]
    return own_mean.var(0) / ((values - own_mean).var(0) + 1e-12)


class Fisher(Selector):
    """The highest Fisher ratio, summed over a channel's features."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        return descending(fisher_ratio(candidates, candidates.features).sum(-1))


def log_powers(powers: Tensor) -> Tensor:
    """powers: (n_windows, ...). Where a channel is dead it gets its mean, which tells no class."""
    logs = powers.log().where(powers > 0, torch.nan)
    return logs.where(powers > 0, logs.nanmean(0)).nan_to_num(0)


class FisherTDP(BandSelector):
    """Fisher's criterion on time-domain parameters: log variances of a signal and two derivatives.

    It is their scatter between the classes over that within, each summed over the three.
    """

    def order(self, candidates: Candidates, size: int) -> Tensor:
        parameters = log_powers(candidates.time_domain)
        own_mean = candidates.class_means(parameters)[candidates.examples.truth]
        return descending(own_mean.var(0).sum(-1) / (parameters - own_mean).var(0).sum(-1))


class MutualInformation(Selector):
    """Add the channel that tells most about the class beyond what any chosen one tells."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        symbols, truth = _symbols(candidates), candidates.examples.truth
        n_classes = candidates.targets.shape[1]
        n_symbols = 3 * n_classes

        def uncertainty(codes: Tensor, n_codes: int) -> Tensor:
            """H(class | code). codes: (n, n_windows) -> (n,)."""
            counts = torch.zeros(len(codes), n_codes * n_classes, device=codes.device)
            counts.scatter_add_(1, codes * n_classes + truth, torch.ones_like(codes).float())
            joint = counts.view(len(codes), n_codes, n_classes) / len(truth)
            return torch.special.entr(joint).sum((1, 2)) - torch.special.entr(joint.sum(2)).sum(1)

        alone = uncertainty(symbols, n_symbols)
        gain, order = uncertainty(0 * symbols[:1], 1) - alone, []
        for _ in range(len(candidates)):
            order.append(best := gain.argmax())
            together = uncertainty(symbols * n_symbols + symbols[best], n_symbols**2)
            gain = torch.minimum(gain, alone[best] - together)
            gain[best] = -torch.inf
        return torch.stack(order)


def _symbols(candidates: Candidates) -> Tensor:
    """(n, n_windows): each channel's discriminant class, in three grades of certainty."""
    x = candidates.features.transpose(0, 1)
    targets = candidates.targets.expand(len(x), -1, -1)
    best, winner = LDA().fit(x, targets).scores(x, slice(None)).topk(2)
    rank = (best[..., 0] - best[..., 1]).argsort(stable=True).argsort()
    return 3 * winner[..., 0] + 3 * rank // x.shape[1]


class PCA(Selector):
    """Each principal component in turn gives the channel that loads on it most. Reads no label."""

    needs_signal = True

    def order(self, candidates: Candidates, size: int) -> Tensor:
        loadings = eigh(candidates.covariances.mean(0))[1].flip(-1).T.abs()
        return in_turn(loadings.argsort(stable=True, descending=True))


class Asymmetry(Selector):
    """The pairs whose (left − right) / (left + right) variance differs most between classes.

    pairs: (n_pairs, 2) indices of mirrored channels. Channels without a partner come last.
    """

    needs_signal = True

    def __init__(self, n_channels: int = 8, pairs: Any = None) -> None:
        self.n_channels, self.pairs = n_channels, pairs

    def order(self, candidates: Candidates, size: int) -> Tensor:
        place = {channel: index for index, channel in enumerate(candidates.channels.tolist())}
        known = np.reshape([] if self.pairs is None else self.pairs, (-1, 2)).tolist()
        pairs = [[place[a], place[b]] for a, b in known if a in place and b in place]
        if not pairs:
            raise InputError(
                "selector=asymmetry finds no mirrored channels, such as C3 and C4. "
                "Give selector.pairs, or standard names with data.rename."
            )
        index = torch.tensor(pairs, device=candidates.rows.device)
        left, right = candidates.variances[:, index].unbind(-1)
        ratio = ((left - right) / (left + right)).nan_to_num(0)
        member = one_hot(index, len(candidates)).sum(1)
        # A pair's channels get one score, so they stand side by side in the ranking.
        return descending(((1 + fisher_ratio(candidates, ratio))[:, None] * member).amax(0))
