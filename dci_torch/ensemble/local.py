"""The local expert: one classifier for all channels, which finds an event wherever it lies.

It is multiple-instance learning, as in seizure detectors. A window is a bag of channels, and shows
a class if a few of them do. In shapes, `w` counts windows, `n` channels, `b` bands, `k` classes
and `r` members. `powers` are (w, n, 2, b), from `features.geometry.channel_powers`.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from dci_torch.fitted import Fitted
from dci_torch.linalg import cholesky, cholesky_solve, diagonal

# The ridges of two members, on a channel's power and on its excess over the cap. New patients want
# strong ones, and a faint event a weak one on the power alone. The vote weighs both.
_RIDGES = ((0.3, 0.3), (0.01, 3.0))
_RIDGE_OF_POOLED = 0.005
# Each refit keeps only the best channel of a class's own windows.
_REFITS = 2
_POOLED = 3
_NEWTON_STEPS = 3
# Beyond these, an excess of log power and a log-odds say no more.
_LARGEST_EXCESS, _LARGEST_SCORE = 3.0, 6.0


def logistic_regression(
    x: Tensor, truth: Tensor, weights: Tensor, ridge: Tensor | float, start: Tensor
) -> Tensor:
    """(..., n_features) coefficients, a few Newton steps on from `start`, which has that shape.

    x: (..., n_rows, n_features). truth, weights: (..., n_rows). ridge: like `start`.
    """
    # With the rows along the last axis, problems that share x are solved in one product.
    columns = x.mT.contiguous()
    for _ in range(_NEWTON_STEPS):
        proba = (start[..., None, :].contiguous() @ columns)[..., 0, :].sigmoid()
        slope = ((weights * (proba - truth))[..., None, :] @ x).mT + (ridge * start)[..., None]
        curvature = (columns * (weights * proba * (1 - proba))[..., None, :]) @ x
        diagonal(curvature).add_(ridge)
        start = start - cholesky_solve(slope, cholesky(curvature, 0))[..., 0]
    return start


class LocalExpert(Fitted):
    usual: Tensor  # (n, 2, b) each channel's median in training
    of_channels: Tensor  # (r, k, n_features) coefficients that tell a class from the rest
    of_windows: Tensor  # (r, k, 2k + 1) likewise, for the pooled scores

    def fit(self, powers: Tensor, targets: Tensor) -> "LocalExpert":
        """targets: (w, k), one-hot. Every class counts the same."""
        self.usual = powers.median(0).values
        x, own = self._instances(powers), targets.T[..., None]
        is_excess = torch.arange(x.shape[-1], device=x.device) > powers.shape[-1]
        ridges = x.new_tensor(_RIDGES)[:, None, is_excess.long()]
        kept = x.new_ones(len(ridges), len(own), *x.shape[:2])
        self.of_channels = x.new_zeros(*kept.shape[:2], x.shape[-1])
        for _ in range(1 + _REFITS):
            weights = _balanced((own * kept).flatten(2), (1 - own).expand_as(kept).flatten(2))
            truth = own.expand_as(kept).flatten(2)
            self.of_channels = logistic_regression(
                x.flatten(0, 1), truth, weights, ridges, self.of_channels
            )
            scores = self._scores(x)
            kept = (scores >= scores.amax(-1, keepdim=True)).float()
        pooled, truth = _pooled(scores), targets.T
        self.of_windows = x.new_zeros(*kept.shape[:2], pooled.shape[-1])
        for _ in range(1 + _REFITS):
            self.of_windows = logistic_regression(
                pooled, truth, _balanced(truth, 1 - truth), _RIDGE_OF_POOLED, self.of_windows
            )
        return self

    def forward(self, powers: Tensor) -> Tensor:
        """(w, r, k) log-odds."""
        pooled = _pooled(self._scores(self._instances(powers)))
        odds = (pooled @ self.of_windows[..., None])[..., 0].permute(2, 0, 1)
        return odds.clamp(-_LARGEST_SCORE, _LARGEST_SCORE)

    def channel_scores(self, powers: Tensor) -> Tensor:
        """(r, w, n, k): how strongly each channel shows each class.

        Here its usual power counts too: a rhythm that rises everywhere shows where it is largest.
        """
        usual = self.usual - self.usual.mean(0)
        instances = self._instances(powers)
        instances[..., 1 : 1 + powers.shape[-1]] += usual[:, 0]
        return self._scores(instances).permute(0, 2, 3, 1)

    def _instances(self, powers: Tensor) -> Tensor:
        """(w, n, n_features): 1, the power over the usual, and its excess over the cap."""
        raised = powers - self.usual
        above = raised - raised.median(1, keepdim=True).values
        # Squared, an excess in any one band counts, which a sum over bands would dilute.
        excess = above.clamp(0, _LARGEST_EXCESS).square()
        # The largest lets an event be known at a frequency that training's few did not have.
        excess = torch.cat([excess, excess.amax(-1, keepdim=True)], -1).flatten(2)
        return pad(torch.cat([raised[:, :, 0], excess], -1), (1, 0), value=1)

    def _scores(self, instances: Tensor) -> Tensor:
        """instances: (w, n, n_features) -> (r, k, w, n)."""
        return torch.einsum("wnf,rkf->rkwn", instances, self.of_channels)


def _balanced(own: Tensor, rest: Tensor) -> Tensor:
    """Weights under which a class and the rest count the same. Both: (..., n_rows), 0 or 1."""
    return own / own.sum(-1, True).clamp(min=1) + rest / rest.sum(-1, True).clamp(min=1)


def _pooled(scores: Tensor) -> Tensor:
    """(r, 1, w, 2k + 1): the best channels' mean, that of all, and 1. scores: (r, k, w, n)."""
    best = scores.topk(min(_POOLED, scores.shape[-1])).values
    means = torch.cat([best.mean(-1), scores.mean(-1)], 1)
    return pad(means.mT, (0, 1), value=1)[:, None]
