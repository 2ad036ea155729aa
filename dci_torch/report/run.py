"""The report and the tables of one training or evaluation run."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.report.curves import plot_reliability, plot_roc
from dci_torch.report.figures import plot_confusion, plot_scalp, plot_subjects
from dci_torch.report.page import Section, write_csv, write_page
from dci_torch.report.timeline import plot_timeline
from dci_torch.report.words import score_table, verdict
from dci_torch.storage import write_text
from dci_torch.studies.study import Study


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
) -> None:
    """Write `predictions.csv`, `recordings.csv`, `metrics.json`, `report.html` and `figures/`.

    `cautions` stand before the score, and `notes` after it.
    """
    folder = Path(folder)
    write_csv(result.table, folder / "predictions.csv")
    write_csv(result.recordings, folder / "recordings.csv")
    text = [*verdict(result), *notes]
    sections = [Section("Warnings", cautions)] if cautions else []
    if result.metrics:
        write_text(folder / "metrics.json", json.dumps(result.metrics, indent=2) + "\n")
        sections += _score_sections(result, text)
    else:
        sections.append(Section("Result", text))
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
