"""The local expert: one classifier for all channels, which finds an event wherever it lies.

It is multiple-instance learning, as in seizure detectors. A window is a bag of channels, and shows
a class if a few of them do. In shapes, `w` counts windows, `n` channels, `b` bands, `k` classes
and `r` ridges. `powers` are (w, n, 3, b), from `features.geometry.channel_powers`.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from dci_torch.fitted import Fitted
from dci_torch.linalg import cholesky, cholesky_solve, diagonal

# A faint event needs a weak ridge, and new patients a strong one. The vote weighs both.
RIDGES = (0.3, 0.005)
# Each refit keeps so many of the best channels in a class's own windows.
_REFITS, _KEPT = 2, 2
_POOLED = 3
_NEWTON_STEPS = 3
# Beyond these, an excess of log power and a log-odds say no more.
_LARGEST_EXCESS, _LARGEST_SCORE = 3.0, 6.0
# Relevance keeps this share of a channel's usual power: a rhythm is also where it is largest.
_OF_USUAL = 0.5


def logistic_regression(
    x: Tensor, truth: Tensor, weights: Tensor, ridge: Tensor, start: Tensor
) -> Tensor:
    """(..., n_features) coefficients, a few Newton steps on from `start`, which has that shape.

    x: (..., n_rows, n_features). truth, weights: (..., n_rows). ridge: (..., 1).
    """
    for _ in range(_NEWTON_STEPS):
        proba = (x @ start[..., None])[..., 0].sigmoid()
        slope = x.mT @ (weights * (proba - truth))[..., None] + (ridge * start)[..., None]
        curvature = (x * (weights * proba * (1 - proba))[..., None]).mT @ x
        diagonal(curvature).add_(ridge)
        start = start - cholesky_solve(slope, cholesky(curvature, 0))[..., 0]
    return start


class LocalExpert(Fitted):
    usual: Tensor  # (n, 3, b) each channel's median in training
    of_channels: Tensor  # (r, k, n_features) coefficients that tell a class from the rest
    of_windows: Tensor  # (r, k, 2k + 1) likewise, for the pooled scores

    def fit(self, powers: Tensor, targets: Tensor) -> "LocalExpert":
        """targets: (w, k), one-hot. Every class counts the same."""
        self.usual = powers.median(0).values
        x, own = self._instances(powers), targets.T[..., None]
        ridges = x.new_tensor(RIDGES)[:, None, None]
        kept = x.new_ones(len(RIDGES), len(own), *x.shape[:2])
        self.of_channels = x.new_zeros(*kept.shape[:2], x.shape[-1])
        for _ in range(1 + _REFITS):
            weights = _balanced((own * kept).flatten(2), (1 - own).expand_as(kept).flatten(2))
            truth = own.expand_as(kept).flatten(2)
            self.of_channels = logistic_regression(
                x.flatten(0, 1), truth, weights, ridges, self.of_channels
            )
            scores = self._scores(x)
            kept = (scores >= _best(scores, _KEPT)[..., -1:]).float()
        pooled, truth = _pooled(scores), targets.T
        self.of_windows = x.new_zeros(*kept.shape[:2], pooled.shape[-1])
        for _ in range(1 + _REFITS):
            self.of_windows = logistic_regression(
                pooled, truth, _balanced(truth, 1 - truth), ridges[-1], self.of_windows
            )
        return self

    def forward(self, powers: Tensor) -> Tensor:
        """(w, r, k) log-odds."""
        pooled = _pooled(self._scores(self._instances(powers)))
        odds = (pooled @ self.of_windows[..., None])[..., 0].permute(2, 0, 1)
        return odds.clamp(-_LARGEST_SCORE, _LARGEST_SCORE)

    def channel_scores(self, powers: Tensor) -> Tensor:
        """(w, n, k): how strongly each channel shows each class, under the strongest ridge."""
        coefficients, n_bands = self.of_channels[0].T, powers.shape[-1]
        usual = (self.usual[:, 0] - self.usual[:, 0].mean(0)) @ coefficients[:n_bands]
        return self._instances(powers) @ coefficients + _OF_USUAL * usual

    def _instances(self, powers: Tensor) -> Tensor:
        """(w, n, n_features): power over the usual, and what of it stands out from the cap."""
        raised = powers - self.usual
        above = raised - raised.median(1, keepdim=True).values
        # Squared, an excess in any one band counts, which a sum over bands would dilute.
        excess = above[:, :, :2].clamp(0, _LARGEST_EXCESS).square().flatten(2)
        return pad(torch.cat([raised[:, :, 0], above[:, :, 2], excess], -1), (0, 1), value=1)

    def _scores(self, instances: Tensor) -> Tensor:
        """instances: (w, n, n_features) -> (r, k, w, n)."""
        return torch.einsum("wnf,rkf->rkwn", instances, self.of_channels)


def _balanced(own: Tensor, rest: Tensor) -> Tensor:
    """Weights under which a class and the rest count the same. Both: (..., n_rows), 0 or 1."""
    return own / own.sum(-1, True).clamp(min=1) + rest / rest.sum(-1, True).clamp(min=1)


def _best(scores: Tensor, count: int) -> Tensor:
    """scores: (..., n) -> (..., ≤ count), the highest first."""
    return scores.topk(min(count, scores.shape[-1])).values


def _pooled(scores: Tensor) -> Tensor:
    """(r, 1, w, 2k + 1): the best channels' mean, that of all, and 1. scores: (r, k, w, n)."""
    means = torch.cat([_best(scores, _POOLED).mean(-1), scores.mean(-1)], 1)
    return pad(means.mT, (0, 1), value=1)[:, None]
