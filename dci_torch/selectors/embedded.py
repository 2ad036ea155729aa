"""Embedded selectors: a linear SVM's own weights say which channels it needs."""

import numpy as np
import torch
from sklearn.svm import LinearSVC
from torch import Tensor

from dci_torch.selectors.base import Candidates, Selector

_MOST_WINDOWS = 4096
_ROUNDS = 12


def _channel_weights(candidates: Candidates, gains: np.ndarray) -> np.ndarray:
    """(n,) norms of each channel's SVM weights, after scaling the channels by gains: (n,)."""
    y, kept = candidates.examples.y, np.flatnonzero(gains)
    rows = np.argsort(y, kind="stable")[:: -(-len(y) // _MOST_WINDOWS)]
    x = candidates.features.cpu().numpy()[rows][:, kept] * gains[kept, None]
    svm = LinearSVC(C=0.1, dual=False, tol=1e-3).fit(x.reshape(len(x), -1), y[rows])
    weights = np.zeros(len(gains))
    weights[kept] = np.sqrt(np.square(svm.coef_).sum(0).reshape(len(kept), -1).sum(1))
    return weights


class SVMRFE(Selector):
    """Drop the channels with the smallest weights, a tenth at a time, and refit."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        gains, dropped = np.ones(len(candidates)), list[int]()
        while len(left := np.flatnonzero(gains)):
            weakest = left[_channel_weights(candidates, gains)[left].argsort()]
            dropped += weakest[: max(1, len(left) // 10)].tolist()
            gains[dropped] = 0
        return torch.tensor(dropped[::-1], device=candidates.rows.device)


class ZeroNorm(Selector):
    """Scale each channel by its weight and refit, again and again; the last to vanish are best."""

    def order(self, candidates: Candidates, size: int) -> Tensor:
        rounds = [np.ones(len(candidates))]
        for _ in range(_ROUNDS):
            gains = rounds[-1] * _channel_weights(candidates, rounds[-1])
            if not gains.any():
                break
            rounds.append(np.where(gains > 1e-3 * gains.max(), gains / gains.max(), 0))
        return torch.from_numpy(np.lexsort(-np.array(rounds))).to(candidates.rows.device)
