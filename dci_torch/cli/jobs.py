"""What `train.py` and `evaluate.py` do, given resolved settings."""

import logging
from collections.abc import Sequence
from pathlib import Path

import torch
from omegaconf import OmegaConf
from pytorch_lightning.loggers import CSVLogger
from threadpoolctl import threadpool_limits

from dci_torch.cli.output import claim
from dci_torch.cli.recordings import make_recordings
from dci_torch.cli.settings import (
    Settings,
    cache_folder,
    make_corruption,
    make_recipe,
    make_split,
)
from dci_torch.data.corrupt import Corruption
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, build, check_count, check_flag
from dci_torch.experiments import EXPERIMENTS
from dci_torch.experiments.lab import Lab
from dci_torch.report.page import Section, write_page
from dci_torch.report.run import (
    chance_note,
    data_section,
    protocol_notes,
    score_table,
    verdict,
    write_report,
)
from dci_torch.storage import write_text
from dci_torch.studies.study import Study
from dci_torch.training.runner import Runner

log = logging.getLogger(__name__)


def train(settings: Settings) -> None:
    recipe, split = make_recipe(settings), make_split(settings)
    corruption = make_corruption(settings)
    experiment = settings.get("experiment") and build(
        "experiment", settings["experiment"], EXPERIMENTS
    )
    if experiment and corruption:
        raise InputError(
            "Experiments take no corrupt=. Use experiment=robustness with experiment.kinds."
        )
    check_flag("reuse", settings["reuse"])
    recordings = make_recordings(settings, recipe.windows)
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    runner = _begin(study, settings)
    recipe.make_model(recipe.front_end(study))
    try:
        runner.check(recipe, split)
    except InputError as error:
        if not settings["dry_run"]:
            raise
        log.warning("Training would stop here: %s", error)
    if settings["dry_run"]:
        return
    out, notes = Path(settings["out"]).expanduser(), protocol_notes(study, split.name)
    with claim(out, settings["overwrite"]) as folder:
        write_text(folder / "config.yaml", text := OmegaConf.to_yaml(dict(settings)))
        if experiment:
            log.info("If this is interrupted, the same command with out=%s resumes it.", out)
            with Lab.open(runner, recipe, split, out / "progress") as lab:
                sections = experiment(lab)
            title = f"Experiment: {settings['experiment']['name']}"
            opening = Section("Protocol", [*notes, chance_note(study)])
            write_page(folder, title, [opening, *sections, data_section(study)], text)
            log.info("\n%s\n\n%s", sections[0].shown().to_string(index=False), "\n".join(notes))
        else:
            runner.memory = cache_folder(settings, "models") if settings["reuse"] else None
            runner.logger = CSVLogger(folder, name="", version="logs")
            (result,) = runner.cross_validate(recipe, split, [corruption])
            runner.fit(recipe, split, folder / "model.ckpt")
            notes += _caveats(corruption, recipe.recentre)
            if recipe.name in ("dag", "screening"):
                saved = 1 - result.metrics["channel_share"]["mean"]
                notes.append(f"Against reading every channel, {saved:.1%} of the work is saved.")
            _finish(folder, result, study, notes, text)
    log.info("\nReport: %s", out / "report.html")


def evaluate(settings: Settings) -> None:
    checkpoint, corruption = Path(settings["checkpoint"]).expanduser(), make_corruption(settings)
    checkpoint = checkpoint / "model.ckpt" if checkpoint.is_dir() else checkpoint
    decoder = Decoder.load(checkpoint)
    study = decoder.study(make_recordings(settings, decoder.front.windows))
    runner = _begin(study, settings)
    if settings["dry_run"]:
        return
    out = Path(settings["out"]).expanduser()
    with claim(out, settings["overwrite"], keep=checkpoint) as folder:
        write_text(folder / "config.yaml", text := OmegaConf.to_yaml(dict(settings)))
        result = runner.evaluate(decoder, corruption)
        notes = protocol_notes(study, None) * bool(result.metrics)
        _finish(folder, result, study, notes + _caveats(corruption, decoder.recentre), text)
    log.info("\nReport: %s", out / "report.html")


def _begin(study: Study, settings: Settings) -> Runner:
    """Say what was understood, and set up the machine."""
    check_flag("dry_run", settings["dry_run"])
    if (threads := settings["threads"]) is not None:
        check_count("threads", threads, most=4096)
        torch.set_num_threads(threads)
        threadpool_limits(threads)
    for title, found in study.summary().items():
        log.info("%-15s %s", title, found)
    for note in study.notes():
        log.info("%-15s %s", "Note", note)
    cache = cache_folder(settings, "features")
    return Runner(study, settings["trainer"]["accelerator"], cache, progress=True)


def _caveats(corruption: Corruption | None, recentre: bool) -> list[str]:
    notes = []
    if corruption:
        notes.append(
            f"In each test recording, {corruption.share:.0%} of the channels have a simulated "
            f"failure ({corruption.name})."
        )
    if recentre:
        notes.append("recentre=true looks at a test subject's later windows: no live system could.")
    return notes


def _finish(
    folder: Path, result: Result, study: Study, notes: Sequence[str], settings: str
) -> None:
    if result.metrics:
        log.info("\n%s", score_table(result).to_string(index=False))
    log.info("\n%s", "\n".join([*verdict(result), *notes]))
    write_report(folder, result, study, notes, settings)
