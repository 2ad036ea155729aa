"""A run's scores in plain words."""

import pandas as pd

from dci_torch.decoding.headline import FEW_SUBJECTS, Headline, poisson_interval
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import are_unequal, overridden, positive_by_name
from dci_torch.errors import counted, listing

# With less scored time outside the events than this, an hourly rate would be a guess.
_FEW_HOURS = 1
# With alarms in more of the windows outside the events, their count is no measure of them.
_MOST_IN_ALARM = 0.05
_SHARE, _RATIO = "{:.1%}", "{:.3f}"
_SCORES = {
    "subject_balanced_accuracy": ("Balanced accuracy over subjects", _SHARE),
    "subject_accuracy": ("Accuracy over subjects", _SHARE),
    "subject_auc": ("AUC over subjects", _RATIO),
    "subject_sensitivity": ("Sensitivity over subjects", _SHARE),
    "subject_specificity": ("Specificity over subjects", _SHARE),
    "balanced_accuracy": ("Balanced accuracy", _SHARE),
    "accuracy": ("Accuracy", _SHARE),
    "chance": ("Chance (commonest class)", _SHARE),
    "kappa": ("Cohen's kappa", _RATIO),
    "macro_f1": ("Macro F1", _RATIO),
    "auc": ("AUC", _RATIO),
    "sensitivity": ("Sensitivity", _SHARE),
    "specificity": ("Specificity", _SHARE),
    "event_sensitivity": ("Events found", _SHARE),
    "false_alarms_per_hour": ("False alarms in an hour", "{:.2f}"),
    "event_delay": ("Delay of an alarm (s)", "{:.1f}"),
    "event_hours": ("Hours scored by event", "{:.2f}"),
    "calibration_error": ("Calibration error", _SHARE),
    "undecided": ("Undecided windows", _SHARE),
    "channel_share": ("Share of channels chosen", _SHARE),
}


def duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{seconds / 3600:,.1f} hours"
    return counted(round(seconds / 60), "minute") if seconds >= 120 else f"{seconds:.0f} s"


def score_words(score: Headline) -> str:
    """The headline as a sentence, for a place that cannot draw it."""
    interval = " (95% interval {:.1%} to {:.1%})".format(*score.interval) if score.interval else ""
    return f"The {score.name} is {score.value:.1%}{interval}. Chance is {score.chance:.1%}."


def verdict(result: Result, score: Headline | None) -> list[str]:
    """What a reader must know beside the headline `score`, which is None without labels."""
    table, lines = result.table, []
    if score is None:
        counts = [f"{name}: {count:,}" for name, count in table["predicted"].value_counts().items()]
        lines.append(
            f"{counted(len(table), 'window')} {'was' if len(table) == 1 else 'were'} decided "
            f"({listing(counts)}). "
            "None is labelled with one of the model's classes, so there is no score."
            + " To score the trials, give their classes with data.events."
            * result.trials
        )
    elif result.people is not None:
        lines += [_doubt(score, len(result.people)), _about_people(result.people, result.detected)]
    else:
        lines += [_doubt(score, result.scored["subject"].nunique()), _about_windows(result, score)]
    if result.detection and detects_events(result):
        lines.append(event_words(result))
    if foreign := sorted(set(table["label"].unique()) - {"", *result.classes}):
        lines.append(
            f"Windows labelled {listing(foreign)} are not scored: "
            f"the model's classes are {listing(result.classes)}."
        )
    return [line for line in lines if line]


def detects_events(result: Result) -> bool:
    """Whether the positive class is an event by its name or its rarity, and not just a state."""
    if result.detected is None:
        return False
    states = result.scored["label"] if result.metrics else result.table["predicted"]
    sizes = states.value_counts().reindex(result.classes, fill_value=0)
    rare = are_unequal(sizes) and sizes.idxmin() == result.detected
    return bool(rare) or positive_by_name(result.classes) == result.detected


def _doubt(score: Headline, n_subjects: int) -> str:
    if score.chance == 1:
        return "All windows have one label, so this does not show that states are told apart."
    if score.interval is None:
        doubt = " The score is no better than chance." * bool(score.value <= score.chance)
        return f"There is too little of one subject's data for an interval.{doubt}"
    low, high = score.interval
    if score.chance < low:
        return ""
    place = "includes" if score.chance <= high else "lies below"
    said = f"The interval {place} chance, so this does not show that the model beats guessing"
    if 1 < n_subjects < FEW_SUBJECTS and score.value > score.chance:
        return f"{said} on people in general: {n_subjects} subjects are too few for that."
    return f"{said}."


def _about_people(people: pd.DataFrame, positive: str | None) -> str:
    right = people["label"] == people["predicted"]
    sentences = [f"The verdict is right for {right.sum()} of {len(people)} subjects."]
    binary = people["label"].nunique() == 2 and positive in set(people["label"])
    for name, own in sorted(people.groupby("label"), key=lambda group: group[0] != positive):
        calls = own["predicted"].value_counts()
        found = calls.get(name, 0)
        term = "specificity" if binary and name != positive else "sensitivity"
        clauses = [f"{_are(found)} recognised ({term} {found / len(own):.0%})"]
        clauses += [f"{_are(n)} called {other}" for other, n in calls.items() if other != name]
        sentences.append(f"Of the {len(own)} labelled {name}, {' and '.join(clauses)}.")
    return " ".join(sentences)


def _are(count: int) -> str:
    return f"{count} {'is' if count == 1 else 'are'}"


def _about_windows(result: Result, score: Headline) -> str:
    said = f"This rests on {counted(len(result.scored), 'labelled window')} of {score.over}."
    # SzCORE's rules are lenient, so events never stand without the windows' own scores.
    if not (score.balanced or detects_events(result)):
        return said
    auc, found, cleared = (
        result.metrics[n]["pooled"] for n in ("auc", "sensitivity", "specificity")
    )
    said += " The classes are unequal, so each counts alike." * score.balanced
    if result.detected is None or auc is None:
        return said + ("" if auc is None else f" The mean AUC is {auc:.3f}.")
    return (
        f"{said} For {result.detected} the AUC is {auc:.3f}, the sensitivity {found:.0%} and the "
        f"specificity {cleared:.1%}."
    )


def event_words(result: Result) -> str:
    """Events found, their delay, false alarms, and the time that those rest on."""
    events, name = result.detection, result.detected
    assert events is not None
    true, alarms, scores = events.of_kind("true"), events.of_kind("predicted"), events.scores()
    hours, false = scores["event_hours"], int((~alarms["matched"]).sum())
    unscored = int((events.table["kind"] == "predicted").sum()) - len(alarms)
    if not hours:
        return f"Predicted: {counted(unscored, 'event')} of the class {name}."
    said = f"{true['matched'].sum()} of {counted(len(true), 'event')} found"
    if true["delay"].notna().any():
        delay, early = scores["event_delay"], (true["delay"] < 0).sum()
        said += f", on average {abs(delay):.0f} s {'before' if delay < 0 else 'after'} the onset"
        said += f" ({early} by an alarm that came before it, perhaps by chance)" * bool(early)
    said += f". {counted(false, 'false alarm')} in {duration(3600 * hours)}"
    if events.quiet_hours < _FEW_HOURS:
        quiet = duration(3600 * events.quiet_hours)
        said += f". With {quiet} outside the events, that is too little to state a rate."
    else:
        low, high = (limit / hours for limit in poisson_interval(false))
        said += f": {false / hours:.2f} an hour (95% interval {low:.2f} to {high:.2f})."
    if (in_alarm := _in_alarm(result)) > _MOST_IN_ALARM:
        said += (
            f" These counts flatter the model: it raises an alarm in {in_alarm:.0%} of the windows "
            "outside the events, and a long alarm counts once, or as right if it comes near one."
        )
    return said + f" Alarms in unlabelled time, not scored: {unscored}." * bool(unscored)


def _in_alarm(result: Result) -> float:
    """The share of the other classes' windows that were given the positive one."""
    others = result.scored[result.scored["label"] != result.detected]
    return float((others["predicted"] == result.detected).mean())


def override_words(result: Result) -> list[str]:
    """Of scored windows that got a class other than their likeliest, if there are any."""
    rows = result.scored[overridden(result.scored)]
    if rows.empty:
        return []
    return [
        f"In {counted(len(rows), 'window')} a rarer class was named although another was likelier, "
        f"so that it is not missed. Their confidence is the named class's probability: "
        f"{rows['confidence'].mean():.0%} on average, and {rows['right'].mean():.0%} are right."
    ]


def score_help(result: Result) -> list[str]:
    about = f"For AUC, sensitivity and specificity the positive class is {result.detected}; "
    about += "positive= changes it."
    if result.detected is None:
        about = "AUC, sensitivity and specificity are means over each class against the rest; "
        about += "positive= names one."
    return ["The pooled score is over all tested windows. An undecided one is an error.", about]


def score_table(result: Result) -> pd.DataFrame:
    rows = []
    for key, (title, form) in _SCORES.items():
        if score := result.metrics.get(key):
            values = [score["pooled"], score["mean"], score["std"], *score["folds"]]
            cells = ["–" if value is None else form.format(value) for value in values]
            rows.append([title, *cells[:3], "  ".join(cells[3:])])
    table = pd.DataFrame(rows, columns=["Score", "Pooled", "Mean", "SD", "Folds"])
    return table if result.scored["fold"].nunique() > 1 else table[["Score", "Pooled"]]
