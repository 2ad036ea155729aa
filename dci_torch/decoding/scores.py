"""Scores of decisions. An undecided window counts as an error; an undefined score is NaN.

A `table` has the columns `label`, `predicted` and `p_<class>`, for windows or for subjects.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from dci_torch.errors import check_choice
from dci_torch.models.explanation import UNDECIDED

BALANCED = "balanced accuracy"
_BINS = 10
# Classes are unequal if the commonest has more than this many times the windows of the rarest.
_UNEQUAL = 1.5
_NEGATIVE = re.compile(
    r"(healthy[ _-]?)?controls?|healthy|hc|normal|rest(ing)?|baseline|idle|negative|no|non.*"
    r"|not?[ _-].*"
    r"|0|false|background|bckg|bg|inter[ _-]?ictal|others?|standards?|frequent|distract[eo]rs?",
    re.IGNORECASE,
)
_POSITIVE = re.compile(
    r"(seizure|sz|seiz|event|target|oddball|deviant|spike|spindle|patient)s?|ictal|positive|error",
    re.IGNORECASE,
)


def positive_class(
    classes: Sequence[str], chosen: object = None, labels: Iterable[str] = ()
) -> str | None:
    """The class to be detected; None if each of several is in turn.

    By default the names tell. Failing that, of two it is the rarer in `labels` if they are unequal,
    and else the last in sorted order.
    """
    if chosen is not None:
        check_choice("positive", str(chosen), classes)
        return str(chosen)
    if (named := positive_by_name(classes)) or len(classes) != 2:
        return named
    counts = pd.Series(labels).value_counts().reindex(classes, fill_value=0)
    return str(counts.idxmin()) if counts.all() and are_unequal(counts) else max(classes)


def positive_by_name(classes: Sequence[str]) -> str | None:
    """The only class that is not named like a control, or of two the one named like an event."""
    left = [name for name in classes if not _NEGATIVE.fullmatch(name)]
    if len(left) == len(classes) == 2:
        left = [name for name in classes if _POSITIVE.fullmatch(name)]
    return left[0] if len(left) == 1 < len(classes) else None


def are_unequal(counts: pd.Series) -> bool:
    """Whether plain accuracy would flatter a guess. counts: the size of each class."""
    return bool(counts.max() > _UNEQUAL * counts.min())


def leading_score(labels: pd.Series) -> tuple[str, float]:
    """The name of the accuracy that suits these labels, and its level of chance."""
    sizes = labels[labels != ""].value_counts()
    if are_unequal(sizes):
        return BALANCED, 1 / len(sizes)
    return "accuracy", float(sizes.max() / sizes.sum())


def subject_scores(table: pd.DataFrame, balanced: bool) -> pd.Series:
    """Each subject's accuracy. table: rows of `Result.scored`."""
    if balanced:
        return table.groupby(["subject", "label"])["right"].mean().groupby("subject").mean()
    return table.groupby("subject")["right"].mean()


def overridden(table: pd.DataFrame) -> pd.Series:
    """Whether each decided window was given a class that is not its likeliest."""
    proba = table.filter(regex="^p_")
    named = "p_" + table[["predicted"]].to_numpy(object) == proba.columns.to_numpy()
    return proba.where(named).max(axis=1) < proba.max(axis=1)


def confusion(table: pd.DataFrame, classes: Sequence[str]) -> np.ndarray:
    """(n_classes, n_classes + 1) counts, true by predicted. The last column is undecided."""
    names = pd.Index([*classes, UNDECIDED])
    cells = names.get_indexer(table["label"]) * len(names) + names.get_indexer(table["predicted"])
    return np.bincount(cells, minlength=len(classes) * len(names)).reshape(len(classes), -1)


def accuracy(counts: np.ndarray) -> float:
    """counts: (n_classes, n_classes + 1), from `confusion`."""
    return float(counts.trace() / counts.sum())


def balanced_accuracy(counts: np.ndarray) -> float:
    """Over the classes that are present. counts: (n_classes, n_classes + 1), from `confusion`."""
    sizes = counts.sum(1)
    return float((counts.diagonal()[sizes > 0] / sizes[sizes > 0]).mean())


def window_scores(table: pd.DataFrame, classes: Sequence[str], commonest: str) -> dict[str, float]:
    """table: rows of `Result.table` that are scored. commonest: the class that a guess names."""
    counts = confusion(table, classes)
    true, called = counts.sum(1) / len(table), counts.sum(0)[:-1] / len(table)
    present, by_luck = true > 0, true @ called
    f1 = 2 * counts.diagonal()[present] / len(table) / (true + called)[present]
    return {
        "accuracy": accuracy(counts),
        "balanced_accuracy": balanced_accuracy(counts),
        "kappa": (accuracy(counts) - by_luck) / (1 - by_luck) if present.sum() > 1 else np.nan,
        "macro_f1": f1.mean(),
        "calibration_error": calibration_error(
            table["confidence"].to_numpy(), table["right"].to_numpy()
        ),
        "chance": true[list(classes).index(commonest)],
        "undecided": (table["channels"] == "").mean(),
    }


def detection_scores(
    table: pd.DataFrame, classes: Sequence[str], positive: str | None
) -> dict[str, float]:
    """Of `positive` against the rest; without one, the mean over each class against the rest."""
    counts, rows = confusion(table, classes), []
    for index, name in enumerate(classes):
        own, rest = counts[index], np.delete(counts, index, 0).sum(0)
        if name == positive or (positive is None and own.any()):
            cleared = rest[:-1].sum() - rest[index]
            area = auc((table["label"] == name).to_numpy(), table[f"p_{name}"].to_numpy())
            rows.append((area, _share(own[index], own.sum()), _share(cleared, rest.sum())))
    return dict(zip(("auc", "sensitivity", "specificity"), np.mean(rows, axis=0), strict=True))


def auc(actual: np.ndarray, scores: np.ndarray) -> float:
    """The area under the ROC curve, from the sum of ranks. Both: (n,)."""
    size = actual.sum()
    wins = stats.rankdata(scores)[actual].sum() - size * (size + 1) / 2
    return _share(wins, size * (len(actual) - size))


def _share(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def over_folds(pooled: float, folds: Sequence[float]) -> dict[str, Any]:
    """A score in `metrics.json`. If no fold defines it, its mean is the pooled score."""

    def plain(value: float) -> float | None:
        return None if np.isnan(value) else float(value)

    defined = [value for value in folds if not np.isnan(value)]
    return {
        "pooled": plain(pooled),
        "mean": plain(float(np.mean(defined or pooled))),
        "std": float(np.std(defined)) if defined else None,
        "folds": [plain(value) for value in folds],
    }


def verdicts(table: pd.DataFrame, by: str, classes: Sequence[str]) -> pd.DataFrame:
    """A table indexed by `by`, whose verdict is the class of the highest mean probability.

    A model that favours a rare class names it without its being the likeliest. Whoever has such a
    window gets the class of most windows, and probability only breaks ties. Undecided windows do
    not count. `label` is empty unless there is exactly one.
    """
    columns, names = [f"p_{name}" for name in classes], pd.Index(table[by].unique(), name=by)
    decided = table[table["predicted"] != UNDECIDED]
    named = pd.DataFrame(decided[["predicted"]].to_numpy(object) == classes, decided.index, columns)
    proba, votes = decided.groupby(by)[columns].mean(), named.groupby(decided[by]).sum()
    support = proba + votes.mul(overridden(decided).groupby(decided[by]).any(), axis=0)
    predicted = pd.Series(np.array(classes)[support.to_numpy().argmax(axis=1)], proba.index)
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
