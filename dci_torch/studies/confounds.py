"""Warnings that the way of recording differs between classes, or from a model's training data."""

from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact

from dci_torch.data.scales import scale_warning
from dci_torch.errors import listing
from dci_torch.studies.acquisition import (
    FLAT,
    GAIN,
    HIGHPASS,
    HUM,
    HUM_POWER,
    LOWPASS,
    NOT_NAMED,
    RATE,
    REFERENCE,
    UNIT,
    Trait,
)
from dci_torch.studies.study import Study

# A jump of this many of a trait's gaps is no difference between people, however few there are.
_CLEAN = 2
# A threshold tells two classes apart if their shares above it differ so much, at this p-value.
_SHARE_APART, _SIGNIFICANCE = 0.4, 0.02
_FILTER_ALIKE = "Filter all files alike, or keep features.bands within what all of them hold."
_ADVICE = {
    REFERENCE: "Add preprocess.reference=average, and leave a flat channel out.",
    HIGHPASS: _FILTER_ALIKE,
    LOWPASS: _FILTER_ALIKE,
    RATE: "Resampling does not undo an amplifier's filters. Compare files of one rate.",
    UNIT: "The files may come from different systems. Compare files of one system.",
    GAIN: "Check data.unit and the amplifiers' gain.",
    HUM: "Add preprocess.notch, with the mains frequency.",
}
# What changes the features of a fitted model, whatever the class.
_CARRIED_OVER = (REFERENCE, HIGHPASS, LOWPASS)


def confound_warnings(
    study: Study, rereferenced: bool = False, notch: float | None = None
) -> list[str]:
    """One for each way of recording that follows the class, unless preprocessing removes it."""
    found: dict[str, str] = {}
    for trait, values in study.traits.items():
        removed = (rereferenced and trait.cause == REFERENCE) or (notch and trait.mains == notch)
        if removed or trait.name == HUM_POWER or trait.cause in found:
            continue
        if evidence := _evidence(study, trait, values):
            found[trait.cause] = evidence
    return [
        f"{cause.capitalize()} follows the class: {evidence}. That is enough to score well "
        f"without any difference in the brain. {_ADVICE[cause]}"
        for cause, evidence in found.items()
    ]


def _evidence(study: Study, trait: Trait, values: pd.Series) -> str | None:
    """How a trait sets two classes apart, in words. values: as `Study.traits` has them."""
    values = values[values.index.get_level_values("label") != ""]
    if not trait.gap:
        for text in values.unique():
            for one, other in sorted(_apart((values == text).astype(float), 1 / _CLEAN)):
                ours, theirs = (_counted(values.xs(name, level="label")) for name in (one, other))
                return f"{trait.name} is {ours} for `{one}`, and {theirs} for `{other}`"
        return None
    if trait.mains:
        # Muscle may cover a peak that is still there, so the power must have fallen too.
        power = study.traits[trait._replace(name=HUM_POWER)].groupby("label").median()
        pairs = _apart(values, trait.gap)
        pairs = {(one, other) for one, other in pairs if power[one] - power[other] > trait.gap / 2}
    else:  # only hum comes and goes within a recording
        values = values.groupby("source").transform("median")
        pairs = _apart(values, trait.gap)
    for one, other in sorted(pairs):
        difference = values.xs(one, level="label").mean() - values.xs(other, level="label").mean()
        return f"{trait.name} is {difference:.0f} dB higher for `{one}` than for `{other}`"
    return None


def _counted(texts: pd.Series) -> str:
    counts = texts.value_counts()
    return " or ".join(f"{text} ({n} of {len(texts)})" for text, n in counts.items())


def _apart(values: pd.Series, gap: float) -> set[tuple[str, str]]:
    """The pairs of classes whose first has the higher values."""
    if values.max() - values.min() < gap:
        return set()
    classes = {label: own.to_numpy() for label, own in values.groupby("label")}
    return {
        (one, other)
        for (one, high), (other, low) in permutations(classes.items(), 2)
        if _higher(high, low, gap)
    }


def _higher(high: np.ndarray, low: np.ndarray, gap: float) -> bool:
    """Whether some threshold tells one class's values, (n,), from the other's, (m,)."""
    if high.min() - low.max() >= _CLEAN * gap:
        return True
    pooled, medians = np.sort(np.r_[high, low]), np.array([np.median(low), np.median(high)])
    thresholds = [*pooled[:-1][np.diff(pooled) >= _CLEAN * gap]]
    thresholds += [medians.mean()] if medians[1] - medians[0] >= gap else []
    return any(_oftener(high > threshold, low > threshold) for threshold in thresholds)


def _oftener(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether far more of one: (n,) booleans are true than of other: (m,), and not by chance."""
    if one.mean() - other.mean() < _SHARE_APART:
        return False
    counts = [[own.sum(), (~own).sum()] for own in (one, other)]
    return bool(fisher_exact(counts, alternative="greater").pvalue < _SIGNIFICANCE)


def acquisition_facts(study: Study) -> dict[str, list[Any]]:
    """Plain values for a checkpoint: the texts or the range of each trait in training."""
    return {
        trait.name: [float(own.min()), float(own.max())] if trait.gap else sorted(set(own))
        for trait, own in study.traits.items()
        if trait.cause in _CARRIED_OVER and trait != FLAT and len(own)
    }


def mismatch_warnings(
    study: Study, training: Mapping[str, Any], rereferenced: bool = False
) -> list[str]:
    """Of files that were recorded unlike a model's data. `training` is the decoder's."""
    facts, found, explained = training.get("acquisition", {}), {}, set()
    for trait, values in study.traits.items() if facts else ():
        removed = rereferenced and trait.cause == REFERENCE
        if removed or trait.name not in facts or trait.cause in found:
            continue
        if _is_usual(trait, values.tolist(), facts[trait.name]):
            continue
        sources, evidence = _beyond(trait, values, facts[trait.name])
        if names := [study.recordings[source].name for source in sources]:
            explained.update(names)
            found[trait.cause] = (
                f"{listing(names, 3)}: {trait.cause} is unlike that of the training data, so the "
                f"decisions may be wrong: {trait.name} is {evidence}. Prepare the files as the "
                "training data were, or train on files like these."
            )
    # A filter changes the amplitude too, and is then the cause to name.
    others = [recording for recording in study.recordings if recording.name not in explained]
    return [*found.values(), *filter(None, [scale_warning(others, training.get("units"))])]


def _is_usual(trait: Trait, values: Sequence[Any], usual: Sequence[Any]) -> bool:
    """Whether all values are near what training saw, as they mostly are."""
    if not trait.gap:
        return set(values) <= set(usual)
    return all(usual[0] - trait.gap < value < usual[1] + trait.gap for value in values)


def _beyond(trait: Trait, values: pd.Series, usual: Sequence[Any]) -> tuple[Collection[int], str]:
    """The recordings whose trait is none that training saw, and in words how they differ."""
    if not trait.gap:
        texts = values.groupby("source").first()
        new = texts[~texts.isin([*usual, NOT_NAMED]) & (NOT_NAMED not in usual)]
        return new.index, f"{listing(new.unique())}, against {listing(usual)} in training"
    own = values.groupby("source").median()
    # The narrower the range that training saw, the further an ordinary file may lie beyond it.
    margin = max(trait.gap, _CLEAN * trait.gap - (usual[1] - usual[0]) / 2)
    excess = (own - own.clip(*usual)).loc[lambda excess: excess.abs() >= margin]
    side = "higher" if excess.median() > 0 else "lower"
    return excess.index, f"{excess.abs().median():.0f} dB {side} than in any training file"
