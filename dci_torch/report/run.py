"""The report and the tables of one training or evaluation run."""

import json
from collections.abc import Sequence
from pathlib import Path

from dci_torch.decoding.headline import headline
from dci_torch.decoding.result import Result
from dci_torch.errors import counted
from dci_torch.report import sections
from dci_torch.report.channels import (
    channel_sections,
    channel_words,
    subset_section,
    subset_words,
)
from dci_torch.report.electrodes import electrode_section
from dci_torch.report.exports import write_annotations, write_electrodes, write_relevance
from dci_torch.report.page import Opening, Section, write_page
from dci_torch.report.scalp import plot_overview
from dci_torch.report.tables import write_csv
from dci_torch.report.words import duration, score_help, score_table, verdict
from dci_torch.storage import write_text
from dci_torch.studies.study import Study

_WHO_DETECTS = (
    "Every model notices missing, flat and railed channels. Only the default model, among the "
    "channels that it uses, and experiment=quality detect the other reasons."
)


def write_report(
    folder: str | Path,
    result: Result,
    study: Study | None = None,
    notes: Sequence[str] = (),
    settings: str = "",
    cautions: Sequence[str] = (),
    more: Sequence[Section] = (),
    *,
    title: str = "EEG classification",
    headset: Sequence[str] = (),
    details: Sequence[Section] = (),
) -> Opening:
    """Write `report.html`, its `figures/`, the tables and the files for each recording.

    Parameters
    ----------
    folder : str or Path
        Where to write. It is made if it is missing.
    result : Result
        From `cross_validate` or `Decoder.predict`.
    study : Study, optional
        With it, the report describes the data, and draws the mean responses of trials.
    notes : sequence of str
        Sentences that follow the score.
    settings : str
        Text that is folded away at the end.
    cautions : sequence of str
        Warnings, which stand before the score.
    more : sequence of Section
        Sections that follow the first screen.
    title : str
        The study's name.
    headset : sequence of str
        The channels of the saved model, if a selector chose them.
    details : sequence of Section
        Sections that are folded away at the end.

    Returns
    -------
    Opening
        What the first screen says.
    """
    folder, positions = Path(folder), study.positions if study else None
    _write_tables(folder, result)
    score = headline(result) if result.metrics else None
    answers = [*verdict(result, score), " ".join(notes)]
    if headset:
        answers.insert(0, subset_words(result, headset))
    else:
        answers.append(channel_words(result))
    opening = Opening(
        title,
        _facts(result),
        cautions,
        score,
        plot_overview(result, positions, headset),
        [*filter(None, answers), result.electrodes.in_words()],
    )
    body = [
        *more,
        *([subset_section(result, headset)] if headset else []),
        *sections.people_sections(result),
        *sections.event_sections(result, positions),
        *sections.response_sections(result, study),
        sections.timeline_section(result, positions),
        *channel_sections(result, positions),
        electrode_section(result.electrodes, _WHO_DETECTS),
        *sections.score_sections(result),
    ]
    scores = [Section("All scores", score_help(result), score_table(result))] if score else []
    data = [sections.data_section(study)] if study else []
    write_page(folder, opening, body, [*scores, *details, *data], settings)
    return opening


def _write_tables(folder: Path, result: Result) -> None:
    tables = {"predictions": result.table, "recordings": result.recordings}
    for name, table in (
        tables | {"importance": result.importance, "events": result.events}
    ).items():
        if table is not None:
            write_csv(table, folder / f"{name}.csv")
    write_relevance(folder, result)
    write_electrodes(folder, result.electrodes)
    write_annotations(folder, result)
    if result.metrics:
        write_text(folder / "metrics.json", json.dumps(result.metrics, indent=2) + "\n")


def _facts(result: Result) -> str:
    times = result.table.groupby("recording").agg({"start": "min", "stop": "max"})
    return " · ".join(
        [
            " / ".join(result.classes),
            counted(result.table["subject"].nunique(), "subject"),
            counted(len(times), "recording"),
            duration((times["stop"] - times["start"]).sum()),
            counted(len(result.channels), "channel"),
        ]
    )
