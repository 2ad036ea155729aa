"""The report and the tables of one training or evaluation run."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import interval
from dci_torch.errors import listing
from dci_torch.report.figures import plot_confusion, plot_scalp, plot_subjects
from dci_torch.report.page import Section, write_csv, write_page
from dci_torch.report.timeline import plot_timeline
from dci_torch.storage import write_text
from dci_torch.studies.study import Study

_SAME_PEOPLE = (
    "The same subjects and sessions are on both sides, so this does not show how the model does "
    "on a new person or another day; split=subjects does."
)
_PROVES = {
    "epochs": "split=epochs tests short epochs that lie between training epochs. " + _SAME_PEOPLE,
    "blocks": "split=blocks tests a contiguous part of each recording. " + _SAME_PEOPLE,
    "subjects": "split=subjects tests people whom the model never saw. It shows how the model "
    "does on a new person, with the same equipment and task, and no more.",
    None: "A stored model decided these recordings. The score is a fair test only if they were "
    "not among its training data.",
}
_NAMES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Cohen's kappa",
    "macro_f1": "Macro F1",
    "chance": "Chance (commonest class)",
    "calibration_error": "Calibration error",
    "undecided": "Undecided windows",
    "channel_share": "Share of channels chosen",
}


def protocol_notes(study: Study, split: str | None) -> list[str]:
    """What the split does and does not prove. `split` is None for a stored model."""
    notes = [_PROVES[split]]
    labelled = study.windows[study.windows["label"] != ""]
    if split in ("epochs", "blocks") and (labelled.groupby("source")["label"].nunique() == 1).all():
        notes.append(
            "Each recording holds one state, so recognising the recording is enough to score "
            "well here, and smoothing over time costs nothing."
        )
    if split == "subjects" and all(r.subject == r.name for r in study.recordings):
        notes.append(
            "No subject was named, so each file counts as one. If a person has several files, "
            "this score is too high: add a `subject` column."
        )
    if any(recording.name.startswith("simulated-") for recording in study.recordings):
        notes.append("These data are simulated.")
    return notes


def verdict(result: Result) -> list[str]:
    """The score in plain words."""
    table, metrics, lines = result.table, result.metrics, []
    if metrics:
        subjects = result.by_subject.to_numpy()
        lines.append(
            f"The accuracy is {metrics['accuracy']['mean']:.1%}, on {len(result.scored):,} "
            "labelled windows. Always naming the commonest class would score "
            f"{metrics['chance']['mean']:.1%}."
        )
        if len(subjects) > 1:
            low, high = interval(subjects)
            lines.append(
                f"The mean over {len(subjects)} subjects is {subjects.mean():.1%} "
                f"(95% confidence interval {low:.1%} to {high:.1%})."
            )
        else:
            lines.append("With one subject, the uncertainty over subjects is unknown.")
    else:
        counts = [f"{name}: {count:,}" for name, count in table["predicted"].value_counts().items()]
        lines.append(
            f"{len(table):,} windows were decided ({listing(counts)}). "
            "None is labelled with one of the model's classes, so there is no score."
        )
    if foreign := sorted(set(table["label"]) - {"", *result.classes}):
        lines.append(
            f"Windows labelled {listing(foreign)} are not scored: "
            f"the model's classes are {listing(result.classes)}."
        )
    return lines


def score_table(result: Result) -> pd.DataFrame:
    rows = []
    for key, title in _NAMES.items():
        form = "{:.3f}" if key == "kappa" else "{:.1%}"
        score = result.metrics[key]
        folds = "  ".join(map(form.format, score["folds"]))
        rows.append([title, form.format(score["mean"]), form.format(score["std"]), folds])
    table = pd.DataFrame(rows, columns=["Score", "Mean", "SD", "Folds"])
    return table if len(score["folds"]) > 1 else table[["Score", "Mean"]]


def chance_note(study: Study) -> str:
    labels = study.windows["label"][lambda label: label != ""]
    share = labels.value_counts(normalize=True).max()
    return f"Always naming the commonest of all classes would score {share:.1%}."


def data_section(study: Study) -> Section:
    table = pd.DataFrame(study.summary().items(), columns=["What", "Found"])
    return Section("Data", study.notes(), table)


def write_report(
    folder: str | Path,
    result: Result,
    study: Study | None = None,
    notes: Sequence[str] = (),
    settings: str = "",
) -> None:
    """Write `predictions.csv`, `metrics.json`, `report.html` and `figures/` into `folder`."""
    folder = Path(folder)
    write_csv(result.table, folder / "predictions.csv")
    if result.metrics:
        write_text(folder / "metrics.json", json.dumps(result.metrics, indent=2) + "\n")
    sections = [
        Section(
            "Result", [*verdict(result), *notes], score_table(result) if result.metrics else None
        )
    ]
    if result.metrics:
        figures = {"confusion": plot_confusion(result), "subjects": plot_subjects(result)}
        sections.append(Section("Classes and subjects", figures=figures))
    if result.chosen.any():
        about = (
            f"The share of each {'true' if result.metrics else 'predicted'} class's windows in "
            "which a channel helped to decide. It shows where the model looked, which is not proof "
            "of where the brain activity arose."
        )
        draw = partial(plot_scalp, result, study.positions if study else None)
        sections.append(Section("Chosen channels", [about], figures={"scalp": draw()}))
        if (result.table["best"] != "").any():
            about = "A sharper view: only the channel that leads each window's best group counts."
            sections.append(Section("Best channels", [about], figures={"best": draw(best=True)}))
    sections.append(Section("Timelines", folded=_timelines(result)))
    sections += [data_section(study)] if study else []
    write_page(folder, "EEG classification report", sections, settings)


def _timelines(result: Result) -> Iterator[Section]:
    accuracy = result.scored.groupby("recording")["right"].mean()
    for index, name in enumerate(result.table["recording"].unique()):
        title = f"{name}: {accuracy[name]:.0%} correct" if name in accuracy else name
        file = f"timeline-{index + 1:03}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[-60:]}"
        yield Section(title, figures={file: plot_timeline(result, name)}, is_open=index < 2)
