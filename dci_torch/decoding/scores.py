"""Scores of decisions. An undecided window counts as an error; an undefined score is NaN.

A `table` has the columns `label`, `predicted` and `p_<class>`, for windows or for subjects.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats
from sklearn import metrics

from dci_torch.errors import check_choice
from dci_torch.models.base import UNDECIDED

_BINS = 10
_NEGATIVE = re.compile(
    r"(healthy[ _-]?)?controls?|healthy|hc|normal|rest|baseline|negative|none|no|non?[ _-].*",
    re.IGNORECASE,
)


def positive_class(classes: Sequence[str], chosen: object = None) -> str | None:
    """The class to be detected. Of two it is by default the last not named like a control."""
    if chosen is not None:
        check_choice("positive", str(chosen), classes)
        return str(chosen)
    if len(classes) != 2:
        return None
    return max(classes, key=lambda name: (not _NEGATIVE.fullmatch(name), name))


def window_scores(table: pd.DataFrame, commonest: str) -> dict[str, float]:
    """table: rows of `Result.table` that are scored. commonest: the class that a guess names."""
    truth, predicted = table["label"].to_numpy(str), table["predicted"].to_numpy(str)
    present, right = np.unique(truth), truth == predicted
    scores = {
        "accuracy": right.mean(),
        "balanced_accuracy": metrics.recall_score(
            truth, predicted, labels=present, average="macro"
        ),
        "kappa": metrics.cohen_kappa_score(truth, predicted) if len(present) > 1 else np.nan,
        "macro_f1": metrics.f1_score(truth, predicted, labels=present, average="macro"),
        "calibration_error": calibration_error(table["confidence"].to_numpy(), right),
        "chance": (truth == commonest).mean(),
        "undecided": (table["channels"] == "").mean(),
    }
    return {name: float(value) for name, value in scores.items()}


def detection_scores(table: pd.DataFrame, positive: str | None) -> dict[str, float]:
    """Of `positive` against the rest; without one, the mean over each class against the rest."""
    rows = []
    for name in [positive] if positive else sorted(set(table["label"])):
        actual, called = table["label"] == name, table["predicted"] == name
        cleared = ~called & (table["predicted"] != UNDECIDED)
        both = actual.nunique() == 2
        rows.append(
            {
                "auc": metrics.roc_auc_score(actual, table[f"p_{name}"]) if both else np.nan,
                "sensitivity": called[actual].mean(),
                "specificity": cleared[~actual].mean(),
            }
        )
    return pd.DataFrame(rows).mean().to_dict()


def verdicts(table: pd.DataFrame, by: str, classes: Sequence[str]) -> pd.DataFrame:
    """A table indexed by `by`, whose verdict is the class of the highest mean probability.

    Undecided windows have no say. `label` is empty unless there is exactly one.
    """
    columns, names = [f"p_{name}" for name in classes], pd.Index(table[by].unique(), name=by)
    proba = table[table["predicted"] != UNDECIDED].groupby(by)[columns].mean()
    predicted = pd.Series(np.array(classes)[proba.to_numpy().argmax(axis=1)], proba.index)
    labels = table[table["label"] != ""].groupby(by)["label"]
    return pd.DataFrame(
        {
            "label": labels.first()[labels.nunique() == 1].reindex(names, fill_value=""),
            "predicted": predicted.reindex(names, fill_value=UNDECIDED),
        }
    ).join(proba.reindex(names, fill_value=1 / len(classes)))


def confidence_bins(confidence: np.ndarray) -> np.ndarray:
    """(n_windows,) which of ten equal bins holds each confidence: (n_windows,)."""
    return np.minimum(confidence * _BINS, _BINS - 1).astype(int)


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over the bins. Both: (n_windows,)."""
    gaps = np.bincount(confidence_bins(confidence), confidence - right)
    return float(np.abs(gaps).sum() / len(right))


def interval(shares: np.ndarray) -> tuple[float, float]:
    """The 95% t interval of a mean, within 0 and 1. shares: (n_subjects,), at least two."""
    half = stats.t.ppf(0.975, len(shares) - 1) * stats.sem(shares)
    return max(0.0, float(shares.mean() - half)), min(1.0, float(shares.mean() + half))


def count_interval(right: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval of the share `right` / `total`."""
    low, high = stats.binomtest(right, total).proportion_ci()
    return float(low), float(high)
