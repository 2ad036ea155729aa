"""`experiment=quality`: check the electrodes, and write cleaned copies if asked to."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from dci_torch.cleaning.files import write_cleaned
from dci_torch.cleaning.instances import repaired
from dci_torch.cli.output import CLEANED, claim
from dci_torch.cli.settings import Settings, as_text
from dci_torch.cli.summary import finish_quality
from dci_torch.data.recording import Recording
from dci_torch.decoding.quality import check_electrodes
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import check_flag, listing
from dci_torch.report.exports import file_stems
from dci_torch.storage import write_text
from dci_torch.studies.windows import Windowing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Quality:
    clean: bool = False

    def __post_init__(self) -> None:
        check_flag("experiment.clean", self.clean)

    def run(
        self,
        settings: Settings,
        recordings: Sequence[Recording],
        recipe: Recipe,
        windows: Windowing,
    ) -> None:
        """`windows` are those of the check. Cleaning covers an epoch's baseline too."""
        out = Path(settings["out"]).expanduser()
        with claim(out, settings["overwrite"]) as folder:
            write_text(folder / "config.yaml", as_text(settings))
            electrodes = check_electrodes(recordings, windows, recipe.preprocess)
            notes = _write_copies(recordings, recipe, folder / CLEANED) if self.clean else []
            finish_quality(folder, electrodes, settings, notes)
        log.info("\nReport: %s", out / "report.html")


def _write_copies(recordings: Sequence[Recording], recipe: Recipe, folder: Path) -> list[str]:
    """Returns what to tell about them."""
    folder.mkdir()
    stems, lacking = file_stems([recording.name for recording in recordings]), list[str]()
    n_repairs, with_bad = 0, []
    for recording in tqdm(recordings, "Cleaning", leave=False, unit="recording", disable=None):
        found = repaired(recording, recipe.windows, recipe.preprocess)
        lacking += write_cleaned(found, folder, stems[recording.name])
        n_repairs += len(found.repairs) + len(found.bridges.marks)
        with_bad += [recording.name] * bool(found.unrepaired)
    notes = [
        f"The cleaned copies are in {CLEANED}/. Repairs, each with an annotation: {n_repairs}."
    ]
    if with_bad:
        notes.append(f"What could not be repaired is annotated as BAD in {listing(with_bad, 4)}.")
    if lacking:
        notes.append(f"The copies lack {listing(dict.fromkeys(lacking))}, which are no EEG.")
    return notes
