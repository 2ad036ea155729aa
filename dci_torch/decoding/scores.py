"""Scores of decisions. An undecided window counts as an error."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn import metrics

_BINS = 10


def fold_scores(table: pd.DataFrame, commonest: str) -> dict[str, float]:
    """table: rows of `Result.table` that are scored. commonest: the class that a guess names."""
    truth, predicted = table["label"].to_numpy(str), table["predicted"].to_numpy(str)
    present, right = np.unique(truth), truth == predicted
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # kappa is undefined for one class alone; it is 0 here
        kappa = np.nan_to_num(metrics.cohen_kappa_score(truth, predicted))
    scores = {
        "accuracy": right.mean(),
        "balanced_accuracy": metrics.recall_score(
            truth, predicted, labels=present, average="macro"
        ),
        "kappa": kappa,
        "macro_f1": metrics.f1_score(truth, predicted, labels=present, average="macro"),
        "calibration_error": calibration_error(table["confidence"].to_numpy(), right),
        "chance": (truth == commonest).mean(),
        "undecided": (table["channels"] == "").mean(),
    }
    return {name: float(value) for name, value in scores.items()}


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten equal bins. Both: (n_windows,)."""
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


def interval(shares: np.ndarray) -> tuple[float, float]:
    """The 95% t interval of a mean, within 0 and 1. shares: (n_subjects,), at least two."""
    half = stats.t.ppf(0.975, len(shares) - 1) * stats.sem(shares)
    return max(0.0, float(shares.mean() - half)), min(1.0, float(shares.mean() + half))
