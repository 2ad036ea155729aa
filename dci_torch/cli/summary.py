"""Telling a result, in the terminal and in the report."""

import logging
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dci_torch.cli.settings import Settings, as_text
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.electrodes import Electrodes
from dci_torch.decoding.result import Result
from dci_torch.report.electrodes import write_quality_report
from dci_torch.report.run import write_report
from dci_torch.report.words import score_words
from dci_torch.studies.study import Study

log = logging.getLogger(__name__)

STORED_MODEL = (
    "A stored model decided these recordings. The score is a fair test only if they were not among "
    "its training data."
)


def caveats(study: Study, corruption: Corruption | None, recentre: bool) -> list[str]:
    notes = ["These data are simulated."] if study.simulated else []
    if corruption:
        notes.append(corruption.in_words())
    if recentre:
        notes.append("Recentring looks at a test subject's later windows: no live system could.")
    return notes


def study_name(settings: Settings) -> str:
    """The name of the user's file or folder, or else that of the kind of data."""
    data = settings["data"]
    if not data.get("root"):
        return (
            "Simulated EEG"
            if data["name"] == "simulated"
            else str(data.get("stream") or data["name"])
        )
    path = Path(str(data["root"])).expanduser().absolute()
    if path.is_dir():
        return path.resolve().name
    return (
        path.parent.name if path.stem.lower() == "manifest" else f"{path.parent.name}/{path.name}"
    )


def say(paragraphs: Iterable[str]) -> None:
    """Log after an empty line, wrapped to the terminal. Paths and options stay whole."""
    width = shutil.get_terminal_size().columns
    whole = {"break_long_words": False, "break_on_hyphens": False}
    wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", **whole)  # type: ignore[arg-type]
    log.info("\n%s", "\n".join(wrapper.fill(text) for text in paragraphs if text))


def finish(
    folder: Path,
    result: Result,
    study: Study,
    notes: Sequence[str],
    settings: str,
    warnings: Sequence[str],
    **parts: Any,
) -> None:
    """Write the report, and end with what its first screen says. `parts` are `write_report`'s."""
    opening = write_report(folder, result, study, notes, settings, warnings, **parts)
    score = score_words(opening.score) if opening.score else ""
    say([*(f"Warning: {warning}" for warning in warnings), score, *opening.answers])


def finish_quality(
    folder: Path, electrodes: Electrodes, settings: Settings, notes: Sequence[str] = ()
) -> None:
    """As `finish`, for a check of electrodes."""
    write_quality_report(folder, electrodes, as_text(settings), study_name(settings), notes)
    say([electrodes.in_words(), *notes])
