"""A run's scores in plain words, and what they do and do not prove."""

import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import count_interval, interval
from dci_torch.errors import listing
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study

_SAME_PEOPLE = (
    "The same subjects and sessions are on both sides, so this does not show how the model does "
    "on another day (split=sessions) or a new person (split=subjects)."
)
_PROVES = {
    "epochs": "split=epochs tests short epochs that lie between training epochs. The labels decide "
    "where they begin and end, and none holds a change of state, which flatters smoothing. "
    + _SAME_PEOPLE,
    "blocks": "split=blocks tests a contiguous part of each recording. " + _SAME_PEOPLE,
    "sessions": "split=sessions tests sessions that the model never saw, of subjects whom it "
    "knows, and it trains on later sessions too. It does not show how the model does on a new "
    "person; split=subjects does.",
    "subjects": "split=subjects tests subjects whom the model never saw. If each person has one "
    "name, it shows how the model does on a new person, with the same equipment and task.",
}
_NAMES = {
    "subject_accuracy": "Accuracy over subjects",
    "subject_auc": "AUC over subjects",
    "subject_sensitivity": "Sensitivity over subjects",
    "subject_specificity": "Specificity over subjects",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Cohen's kappa",
    "macro_f1": "Macro F1",
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "chance": "Chance (commonest class)",
    "calibration_error": "Calibration error",
    "undecided": "Undecided windows",
    "channel_share": "Share of channels chosen",
}


def protocol_notes(study: Study, split: Split) -> list[str]:
    """What the split does and does not prove."""
    notes, windows = [_PROVES[split.name]], study.windows
    unnamed = [recording.name for recording in study.recordings if not recording.subject_named]
    if split.name == "subjects" and unnamed:
        notes = [
            f"No subject was named for {listing(unnamed, 2)}, so split=subjects goes by the files' "
            "names, and one person may be on both sides. If a person has several files, this "
            "score is too high: give a manifest with a `subject` column."
        ]
    states = windows[windows["label"] != ""].groupby("source")["label"].nunique()
    if split.name in ("epochs", "blocks") and (states == 1).all():
        notes.append(
            "Each recording holds one state, so recognising the recording is enough to score "
            "well here, and smoothing over time costs nothing."
        )
    if len(untested := windows["subject"][split.test_folds(windows) < 0].unique()):
        notes.append(f"Not tested, for want of a second session: {listing(untested)}.")
    return notes


def verdict(result: Result) -> list[str]:
    """The score in plain words."""
    table = result.table
    if result.metrics:
        lines = [*_over_people(result), *_over_windows(result), _about_positive(result)]
    else:
        counts = [f"{name}: {count:,}" for name, count in table["predicted"].value_counts().items()]
        lines = [
            f"{len(table):,} windows were decided ({listing(counts)}). "
            "None is labelled with one of the model's classes, so there is no score."
        ]
    if foreign := sorted(set(table["label"]) - {"", *result.classes}):
        lines.append(
            f"Windows labelled {listing(foreign)} are not scored: "
            f"the model's classes are {listing(result.classes)}."
        )
    return lines


def _over_people(result: Result) -> list[str]:
    if (people := result.people) is None:
        return []
    right, total = int((people["label"] == people["predicted"]).sum()), len(people)
    low, high = count_interval(right, total)
    chance = people["label"].value_counts().max() / total
    return [
        f"The verdict is right for {right} of {total} subjects: {right / total:.1%} (95% "
        f"confidence interval {low:.1%} to {high:.1%}). Always naming the commonest class would "
        f"score {chance:.1%}.{_against_chance(low, high, chance)}"
    ]


def _over_windows(result: Result) -> list[str]:
    accuracy, chance = (result.metrics[name]["pooled"] for name in ("accuracy", "chance"))
    score = f"The accuracy is {accuracy:.1%}, on {len(result.scored):,} labelled windows."
    if chance == 1:
        return [f"{score} All have one label, so this does not show that states are told apart."]
    score += f" Always naming the commonest class would score {chance:.1%}."
    subjects = result.by_subject.to_numpy()
    if len(subjects) == 1:
        doubt = " The score is no better than chance." if accuracy <= chance else ""
        return [score, f"With one subject, the uncertainty over subjects is unknown.{doubt}"]
    low, high = interval(subjects)
    # The interval weighs all subjects alike, and so must the guess that it is held against.
    shares = pd.crosstab(result.scored["subject"], result.scored["label"], normalize="index")
    chance = shares.mean().max()
    return [
        score,
        f"The mean of {len(subjects)} subjects' accuracies is {subjects.mean():.1%} (95% "
        f"confidence interval {low:.1%} to {high:.1%}).{_against_chance(low, high, chance)}",
    ]


def _against_chance(low: float, high: float, chance: float) -> str:
    if chance < low:
        return ""
    place = "includes" if chance <= high else "lies below"
    return (
        f" The interval {place} chance ({chance:.1%}), so this does not show that the model "
        "beats guessing."
    )


def _about_positive(result: Result) -> str:
    if result.detected is None:
        return (
            "AUC, sensitivity and specificity are means over each class against the rest; "
            "positive= names one."
        )
    return (
        f"For AUC, sensitivity and specificity the positive class is {result.detected}; "
        "positive= changes it."
    )


def score_table(result: Result) -> pd.DataFrame:
    def shown(key: str, value: float | None) -> str:
        if value is None:
            return "–"
        return f"{value:.3f}" if key.endswith(("kappa", "auc")) else f"{value:.1%}"

    rows = []
    for key, title in _NAMES.items():
        if score := result.metrics.get(key):
            folds = "  ".join(shown(key, value) for value in score["folds"])
            rows.append([title, *(shown(key, score[c]) for c in ("pooled", "mean", "std")), folds])
    table = pd.DataFrame(rows, columns=["Score", "Pooled", "Mean", "SD", "Folds"])
    return table if result.scored["fold"].nunique() > 1 else table[["Score", "Pooled"]]
