"""The report and the tables of one training or evaluation run."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.report.channels import channel_sections
from dci_torch.report.curves import plot_reliability, plot_roc
from dci_torch.report.electrodes import electrode_section
from dci_torch.report.exports import write_annotations, write_electrodes, write_relevance
from dci_torch.report.figures import plot_confusion, plot_subjects
from dci_torch.report.page import Section, write_csv, write_page
from dci_torch.report.timeline import plot_timeline
from dci_torch.report.words import score_table, verdict
from dci_torch.storage import write_text
from dci_torch.studies.study import Study

_WHO_JUDGES = (
    "Every model notices missing, flat and railed channels. Only the default model, among the "
    "channels that it uses, and experiment=quality judge the other reasons."
)
_MERGING = (
    "annotations/ has these states for MNE. A moment in several windows goes to the one centred "
    "nearest to it, and neighbours with one state are joined."
)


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
    cautions: Sequence[str] = (),
    more: Sequence[Section] = (),
) -> None:
    """Write `report.html`, its `figures/`, the tables and the files for each recording.

    `cautions` stand before the score, `notes` after it, and `more` sections after those.
    """
    folder = Path(folder)
    write_csv(result.table, folder / "predictions.csv")
    write_csv(result.recordings, folder / "recordings.csv")
    write_electrodes(folder, result.electrodes)
    write_annotations(folder, result)
    write_relevance(folder, result)
    if result.importance is not None:
        write_csv(result.importance, folder / "importance.csv")
    text = [*verdict(result), result.electrodes.in_words(), *notes]
    scores = [Section("Result", text)]
    if result.metrics:
        write_text(folder / "metrics.json", json.dumps(result.metrics, indent=2) + "\n")
        scores = _score_sections(result, text)
    sections = [Section("Warnings", cautions)] if cautions else []
    sections += [scores[0], *more, electrode_section(result.electrodes, _WHO_JUDGES)]
    sections += [*channel_sections(result, study.positions if study else None), *scores[1:]]
    sections.append(Section("Timelines", [_MERGING], folded=_timelines(result)))
    sections += [data_section(study)] if study else []
    write_page(folder, "EEG classification report", sections, settings)


def _score_sections(result: Result, text: Sequence[str]) -> list[Section]:
    roc = {} if result.metrics["auc"]["pooled"] is None else {"roc": plot_roc(result)}
    with_score, with_classes = ({}, roc) if result.people is None else (roc, {})
    classes = {"confusion": plot_confusion(result), "subjects": plot_subjects(result)}
    about = (
        "Windows are binned by their confidence. On the diagonal, confidence is the chance of "
        "being right; below it, the model is too sure. The calibration error is the mean gap."
    )
    return [
        Section("Result", text, score_table(result), figures=with_score),
        Section("Classes and subjects", figures=classes | with_classes),
        Section("Confidence", [about], figures={"reliability": plot_reliability(result)}),
    ]


def _timelines(result: Result) -> Iterator[Section]:
    accuracy = result.scored.groupby("recording")["right"].mean()
    for index, name in enumerate(result.table["recording"].unique()):
        title = f"{name}: {accuracy[name]:.0%} correct" if name in accuracy else name
        file = f"timeline-{index + 1:03}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[-60:]}"
        yield Section(title, figures={file: plot_timeline(result, name)}, is_open=index < 2)
