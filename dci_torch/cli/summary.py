"""Telling a result, in the terminal and in the report."""

import logging
from collections.abc import Sequence
from pathlib import Path

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.result import Result
from dci_torch.report.page import Section
from dci_torch.report.run import write_report
from dci_torch.report.words import score_table, verdict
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
        notes.append("recentre=true looks at a test subject's later windows: no live system could.")
    return notes


def finish(
    folder: Path,
    result: Result,
    study: Study,
    notes: Sequence[str],
    settings: str,
    cautions: Sequence[str],
    more: Sequence[Section] = (),
) -> None:
    if result.metrics:
        log.info("\n%s", score_table(result).to_string(index=False))
    log.info("\n%s", "\n".join([*verdict(result), result.electrodes.in_words(), *notes]))
    write_report(folder, result, study, notes, settings, cautions, more)
