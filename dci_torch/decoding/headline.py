"""The one score that a run leads with, and its 95% interval."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import (
    BALANCED,
    accuracy,
    balanced_accuracy,
    confusion,
    leading_score,
)

# With fewer subjects than this, an interval over them is wide whatever the model does.
FEW_SUBJECTS = 4
# A subject's windows of each class are cut into this many parts. Neighbours are decided alike,
# so a part must outlast the history that smooths them, or the class must come in several episodes.
_PARTS, _LEAST_IN_PART, _LEAST_EPISODES = 5, 10, 4


@dataclass(frozen=True)
class Headline:
    """`over` says whose data it is of. `interval` is None where there are too few for one."""

    name: str
    balanced: bool
    value: float
    chance: float
    interval: tuple[float, float] | None
    over: str


def headline(result: Result) -> Headline:
    """Over people if each has one label, else over windows; balanced if classes are unequal."""
    table = result.scored if result.people is None else result.people
    (name, chance), counts = leading_score(table["label"]), confusion(table, result.classes)
    score = balanced_accuracy if (balanced := name == BALANCED) else accuracy
    groups = zip(counts.diagonal(), counts.sum(1), strict=True)
    pairs = groups if balanced else [(counts.trace(), counts.sum())]
    low, high = np.mean([count_interval(*pair) for pair in pairs if pair[1]], axis=0)
    if result.people is not None:
        name, over = f"{name} over subjects", f"{len(table)} subjects"
        return Headline(name, balanced, score(counts), chance, (low, high), over)
    units, over = _independent_units(table)
    each, interval = [confusion(rows, result.classes) for _, rows in table.groupby(units)], None
    if len(each) > 1 and chance < 1:
        # Units that happen to score alike make it no surer than independent windows would.
        least, most = jackknife_interval(each, score)
        interval = min(low, least), max(high, most)
    return Headline(name, balanced, score(counts), chance, interval, over)


def _independent_units(scored: pd.DataFrame) -> tuple[pd.Series, str]:
    """Each window's subject, or its part of the subjects' time; and their name."""
    subjects, by_class = scored["subject"], scored.groupby(["subject", "label"])["label"]
    who = f"{subjects.nunique()} subjects" if subjects.nunique() > 1 else "one subject"
    states = scored[["subject", "label"]]
    episodes = states[(states != states.shift()).any(axis=1)].value_counts()
    brief = by_class.size().loc[lambda size: size < _PARTS * _LEAST_IN_PART].index
    if not _of_these_people(scored) or (episodes[brief] < _LEAST_EPISODES).any():
        return subjects, who
    parts = by_class.cumcount() * _PARTS // by_class.transform("size")
    cut = f"whose data are cut into {_PARTS} parts for the interval"
    return parts, f"{who}, {cut}, so that it says nothing of other people"


def _of_these_people(scored: pd.DataFrame) -> bool:
    """Whether the score is of one subject, or of a few who were each trained on too."""
    folds = scored.groupby("subject")["fold"].nunique()
    return len(folds) == 1 or (len(folds) < FEW_SUBJECTS and bool((folds > 1).all()))


def jackknife_interval(
    counts: Sequence[np.ndarray], score: Callable[[np.ndarray], float]
) -> tuple[float, float]:
    """The 95% interval of a pooled score, from leaving out each unit in turn.

    counts: each unit's `confusion`. For units of one size this is the t interval of their scores.
    """
    total, size = np.sum(counts, axis=0), len(counts)
    error = np.sqrt(size - 1) * np.std([score(total - own) for own in counts])
    half = float(stats.t.ppf(0.975, size - 1) * error)
    return max(0.0, score(total) - half), min(1.0, score(total) + half)


def count_interval(right: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval of the share `right` / `total`."""
    low, high = stats.binomtest(right, total).proportion_ci()
    return float(low), float(high)


def poisson_interval(count: int) -> tuple[float, float]:
    """The exact 95% interval of the mean behind a `count` of independent events."""
    low = stats.gamma.ppf(0.025, count) if count else 0
    return float(low), float(stats.gamma.ppf(0.975, count + 1))
