"""What `evaluate.py` does with a stored model, alike for files and a live stream."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch

from dci_torch.cli.main import quick_import
from dci_torch.cli.recordings import make_calibration
from dci_torch.cli.settings import Settings, as_text, make_corruption
from dci_torch.decoding import checkpoint
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.errors import InputError
from dci_torch.studies.study import Study


def checkpoint_path(settings: Settings) -> Path:
    if settings["checkpoint"] is None:
        raise InputError("checkpoint is needed. Add checkpoint=...")
    return checkpoint.file_of(settings["checkpoint"])


def load_decoder(settings: Settings, device: torch.device) -> Decoder:
    """The checkpoint's decoder, calibrated if the settings say so."""
    decoder = Decoder.load(checkpoint_path(settings), device)
    positive_class(decoder.classes, settings["positive"])  # checks the option before any work
    if settings["calibration"]["root"] is None:
        return decoder
    return decoder.calibrate(make_calibration(settings, decoder.front.windows))


def report_evaluation(
    folder: Path,
    settings: Settings,
    decoder: Decoder,
    result: Result,
    study: Study,
    warnings: Sequence[str],
) -> None:
    """Sum the result up, and write it with any calibration."""
    summary = quick_import("cli.summary")
    if settings["positive"] is not None:
        result = replace(result, positive=str(settings["positive"]))
    notes = [summary.STORED_MODEL] if result.metrics else []
    notes += summary.caveats(study, make_corruption(settings), decoder.recentre)
    if settings["calibration"]["root"] is not None:
        decoder.save(folder / "calibrated.ckpt")
        saved = Path(settings["out"]).expanduser() / "calibrated.ckpt"
        notes.append(f"The model with this calibration is saved as {saved}.")
    title = summary.study_name(settings)
    summary.finish(folder, result, study, notes, as_text(settings), warnings, title=title)
