"""The sections of a run's report, but for those on channels and electrodes."""

import re

import numpy as np
import pandas as pd

from dci_torch.decoding import events
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import overridden
from dci_torch.errors import InputError, counted
from dci_torch.report.channels import RELEVANCE
from dci_torch.report.curves import plot_reliability, plot_roc
from dci_torch.report.outcomes import plot_confusion, plot_subjects
from dci_torch.report.page import Section, explained
from dci_torch.report.responses import plot_responses
from dci_torch.report.scalp import clock, plot_events
from dci_torch.report.timeline import plot_timeline
from dci_torch.report.words import detects_events, event_words, override_words
from dci_torch.studies.study import Study

_OPEN_TIMELINES, _MOST_LISTED = 2, 200
_MERGING = (
    "annotations/ has these states for MNE. A moment in several windows goes to the one centred "
    "nearest to it, and neighbours with one state are joined. In a long recording, a rare state or "
    "a distrusted channel is drawn wider than it was."
)
_EVENT_RULES = (
    f"These are SzCORE's rules. Events less than {events.MERGED} s apart count as one, and one of "
    f"more than {events.LONGEST} s as several. An event is found if an alarm overlaps it, the "
    f"{events.BEFORE} s before or the {events.AFTER} s after. The delay lasts from the onset to "
    "the end of the first alarming window. Only time that was labelled and tested is scored. "
    "events.csv has every event. This is a research tool, and no medical device."
)
_RELIABILITY = (
    "In the last figure, windows are binned by their confidence. On the diagonal, confidence is "
    "the chance of being right; below it, the model is too sure. The calibration error is the "
    "mean gap over all windows, so it says little of a rare class."
)
_BY_VOTE = (
    "The probability is the mean over a person's windows. Where a rarer class is favoured, the "
    "verdict is the class of most windows, and need not be the likeliest."
)
_RESPONSES = (
    "Each class's mean signal with its standard error, at the channels where the classes differ "
    "most. Since they were picked for that, a small difference proves nothing."
)


def people_sections(result: Result) -> list[Section]:
    """Each person's verdict, the wrong ones first, where each has one label."""
    if (people := result.people) is None:
        return []
    right = people["label"] == people["predicted"]
    table = people.rename(columns={"predicted": "verdict"})
    table.insert(2, "right", np.where(right, "yes", "no"))
    shares = [f"p_{name}" for name in result.classes]
    table = table.drop(columns=[name for name in shares if result.detected not in (None, name[2:])])
    table = table.rename(columns={name: f"p({name[2:]})" for name in shares})
    table = table.iloc[np.argsort(right, kind="stable")].reset_index()
    about = [_BY_VOTE] if overridden(people).any() else []
    listed = Section("Each person's verdict", about, table, list(table), is_open=True)
    figures = {"people": plot_confusion(result, people=True), **_roc(result)}
    return [Section("People", figures=figures, folded=[listed])]


def score_sections(result: Result) -> list[Section]:
    if not result.metrics:
        return []
    figures = {"confusion": plot_confusion(result), "subjects": plot_subjects(result)}
    figures |= _roc(result) if result.people is None else {}
    figures["reliability"] = plot_reliability(result)
    return [
        Section(
            "Windows", override_words(result), figures=figures, folded=[explained(_RELIABILITY)]
        )
    ]


def _roc(result: Result) -> dict:
    return {} if result.metrics["auc"]["pooled"] is None else {"roc": plot_roc(result)}


def event_sections(result: Result, positions: np.ndarray | None) -> list[Section]:
    """positions: (n_channels, 3)."""
    if result.detection is None or result.detection.table.empty or not detects_events(result):
        return []
    found = result.detection.table
    is_true = found["kind"] == "true"
    outcome = np.select(
        [~found["scored"], is_true & found["matched"], is_true, found["matched"]],
        ["not scored", "found", "missed", "right"],
        "false alarm",
    )
    table = found[["recording", "kind"]].assign(
        start=found["start"].map(clock),
        stop=found["stop"].map(clock),
        outcome=outcome,
        **{"delay (s)": found["delay"], "channels": found["channels"]},
    )
    title = "All events" if len(table) <= _MOST_LISTED else f"The first {_MOST_LISTED} events"
    folded = [Section(title, table=table.head(_MOST_LISTED)), explained(_EVENT_RULES)]
    text, figures = [event_words(result)], {}
    if (~is_true).sum() > 1:  # a lone event's head is that of its state in the timeline
        text.append("The longest predicted events, with their relevant channels:")
        figures["events"] = plot_events(result, positions)
    return [Section("Events", text, figures=figures, folded=folded)]


def response_sections(result: Result, study: Study | None) -> list[Section]:
    if not (study and result.trials and result.metrics):
        return []
    try:
        figures = {"responses": plot_responses(result, study)}
    except InputError:  # a live run keeps no samples
        return []
    return [Section("Mean responses", [_RESPONSES], figures=figures)]


def timeline_section(result: Result, positions: np.ndarray | None) -> Section:
    """positions: (n_channels, 3)."""
    names = result.electrodes.recordings
    recalls = result.scored.groupby(["recording", "label"])["right"].mean().groupby("recording")
    scores = {n: f": {'balanced ' * (len(own) > 1)}accuracy {own.mean():.0%}" for n, own in recalls}

    def timeline(index: int) -> Section:
        name = names[index]
        file = f"timeline-{index + 1:03}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[-60:]}"
        figures = {file: plot_timeline(result, name, positions)}
        return Section(
            name + scores.get(name, ""), figures=figures, is_open=index < _OPEN_TIMELINES
        )

    folded = [timeline(index) for index in range(len(names))[:_OPEN_TIMELINES]]
    if rest := range(_OPEN_TIMELINES, len(names)):
        # Drawn one by one as the page is written, so that a large study's figures are freed.
        folded.append(Section(counted(len(rest), "more recording"), folded=map(timeline, rest)))
    return Section("Timelines", folded=[*folded, explained(RELEVANCE, _MERGING)])


def data_section(study: Study) -> Section:
    table = pd.DataFrame(study.summary().items(), columns=["What", "Found"])
    return Section("Data", study.notes(), table)
