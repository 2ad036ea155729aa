"""Comparing methods over subjects and folds."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

_MOST_TO_ENUMERATE = 13


def paired_p(first: Mapping[str, float], second: Mapping[str, float]) -> float:
    """Wilcoxon's two-sided signed-rank test on two methods' accuracies by subject."""
    differences = np.round([first[subject] - second[subject] for subject in first], 9)
    if len(differences) < 2:
        return np.nan
    differences = differences[differences != 0]
    if len(differences) > _MOST_TO_ENUMERATE:
        return float(stats.wilcoxon(differences).pvalue)
    # With ties SciPy enumerates the signs too, but one by one, which takes far longer.
    ranks = stats.rankdata(np.abs(differences)) * np.sign(differences)
    signs = np.array(list(itertools.product((-1, 1), repeat=len(ranks))))
    return float(np.mean(np.abs(signs @ ranks) >= abs(ranks.sum())))


def holm(p_values: Sequence[float]) -> np.ndarray:
    """(n_tests,) p-values with Holm's correction. A NaN is no test."""
    p = np.array(p_values, float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return p


def stability(usage: Sequence[Sequence[float]]) -> float:
    """The mean Jaccard index between folds. usage: (n_folds, n_channels) shares of windows."""
    pairs = itertools.combinations(np.array(usage), 2)
    return float(
        np.mean([np.minimum(a, b).sum() / (np.maximum(a, b).sum() or 1) for a, b in pairs])
    )
