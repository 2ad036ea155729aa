"""What `train.py` and `evaluate.py` do, given resolved settings."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf
from pytorch_lightning.loggers import CSVLogger
from threadpoolctl import threadpool_limits

from dci_torch.cli.main import with_overrides
from dci_torch.cli.output import claim
from dci_torch.cli.recordings import make_calibration, make_recordings
from dci_torch.cli.settings import (
    Settings,
    cache_folder,
    make_corruption,
    make_recipe,
    make_split,
)
from dci_torch.data.channels import NEUROSCAN_64
from dci_torch.data.corrupt import Corruption
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.errors import InputError, build, check_count, check_flag
from dci_torch.experiments import EXPERIMENTS
from dci_torch.experiments.lab import Lab
from dci_torch.report.page import Section, write_page
from dci_torch.report.run import chance_note, data_section, write_report
from dci_torch.report.words import STORED_MODEL, protocol_notes, score_table, verdict
from dci_torch.storage import write_text
from dci_torch.studies.cautions import copy_cautions, reuse_cautions
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from dci_torch.training.runner import Runner

log = logging.getLogger(__name__)


def train(settings: Settings) -> None:
    recipe, corruption = make_recipe(settings), make_corruption(settings)
    experiment = settings.get("experiment") and build(
        "experiment", settings["experiment"], EXPERIMENTS
    )
    if experiment and corruption:
        raise InputError(
            "Experiments take no corrupt=. Use experiment=robustness with experiment.kinds."
        )
    check_flag("reuse", settings["reuse"])
    if hasattr(experiment, "run"):
        _run_on_own_data(experiment, settings)
        return
    runner, split = _load(settings, recipe)
    study = runner.study
    model = recipe.make_model(recipe.front_end(study))
    try:
        runner.check(recipe, split)
        positive = positive_class(study.classes, settings["positive"])
        cautions = _warn(runner.cautions(recipe, split))
    except InputError as error:
        if not settings["dry_run"]:
            raise
        log.warning("Training would stop here: %s", error)
    if settings["dry_run"]:
        return
    out = Path(settings["out"]).expanduser()
    notes = protocol_notes(study, split) + _caveats(study, corruption, recipe.recentre)
    if recipe.calibration:
        notes.append(
            f"Each person's first {recipe.calibration.seconds:g} s of each state adapt the model "
            "to them, and are neither trained on nor scored. The score holds only with such a "
            "calibration."
        )
    text = OmegaConf.to_yaml({**settings, "split": {"name": split.name, "folds": split.folds}})
    with claim(out, settings["overwrite"], data=settings["data"].get("root")) as folder:
        write_text(folder / "config.yaml", text)
        if experiment:
            log.info("If this is interrupted, the same command with out=%s resumes it.", out)
            with Lab.open(runner, recipe, split, out / "progress") as lab:
                sections = experiment(lab)
            title = f"Experiment: {settings['experiment']['name']}"
            opening = Section("Protocol", [*cautions, *notes, chance_note(study)])
            write_page(folder, title, [opening, *sections, data_section(study)], text)
            log.info("\n%s\n\n%s", sections[0].shown().to_string(index=False), "\n".join(notes))
        else:
            runner.memory = cache_folder(settings, "models") if settings["reuse"] else None
            runner.logger = CSVLogger(folder, name="", version="logs")
            (result,) = runner.cross_validate(recipe, split, [corruption])
            runner.fit(recipe, split, folder / "model.ckpt", corruption)
            if model.saves_work:
                saved = 1 - result.metrics["channel_share"]["pooled"]
                notes.append(f"Against reading every channel, {saved:.1%} of the work is saved.")
            _finish(folder, replace(result, positive=positive), study, notes, text, cautions)
    log.info("\nReport: %s", out / "report.html")


def _load(settings: Settings, recipe: Recipe) -> tuple[Runner, Split]:
    recordings = make_recordings(settings, recipe.windows)
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    split, runner = make_split(settings, study), _begin(study, settings)
    log.info("%-15s %s", "Split", split.name)
    return runner, split


def _run_on_own_data(experiment: Any, settings: Settings) -> None:
    """Run an experiment that makes a `Lab` of each of its tasks, from further overrides."""
    out = Path(settings["out"]).expanduser()

    def make(overrides: list[str]) -> Lab:
        own = with_overrides(overrides) | {"threads": settings["threads"]}
        recipe = make_recipe(own)
        runner, split = _load(own, recipe)
        runner.check(recipe, split)
        return Lab(runner, recipe, split, out / "progress")

    check_flag("dry_run", settings["dry_run"])
    if settings["dry_run"]:
        experiment.run(make, out, dry_run=True)
        return
    with claim(out, settings["overwrite"]) as folder:
        write_text(folder / "config.yaml", text := OmegaConf.to_yaml(dict(settings)))
        log.info("If this is interrupted, the same command with out=%s resumes it.", out)
        sections = experiment.run(make, folder)
        write_page(folder, f"Experiment: {settings['experiment']['name']}", sections, text)
        log.info("\n%s", sections[0].shown().to_string(index=False))
    log.info("\nReport: %s", out / "report.html")


def evaluate(settings: Settings) -> None:
    checkpoint, corruption = Path(settings["checkpoint"]).expanduser(), make_corruption(settings)
    checkpoint = checkpoint / "model.ckpt" if checkpoint.is_dir() else checkpoint
    decoder = Decoder.load(checkpoint)
    _check_data_given(decoder)
    positive = positive_class(decoder.classes, settings["positive"])
    if calibrated := settings["calibration"]["root"] is not None:
        decoder = decoder.calibrate(make_calibration(settings, decoder.front.windows))
    study = decoder.study(make_recordings(settings, decoder.front.windows))
    runner = _begin(study, settings)
    cautions = _warn(
        reuse_cautions(study, decoder.training.get("fingerprints", []))
        + copy_cautions(study)
        + decoder.cautions(study)
    )
    if settings["dry_run"]:
        return
    out = Path(settings["out"]).expanduser()
    with claim(out, settings["overwrite"], checkpoint, settings["data"].get("root")) as folder:
        write_text(folder / "config.yaml", text := OmegaConf.to_yaml(dict(settings)))
        result = replace(runner.evaluate(decoder, corruption), positive=positive)
        notes = [STORED_MODEL] if result.metrics else []
        notes += _caveats(study, corruption, decoder.recentre)
        if calibrated:
            decoder.save(folder / "calibrated.ckpt")
            notes.append(f"The model with this calibration is saved as {out / 'calibrated.ckpt'}.")
        _finish(folder, result, study, notes, text, cautions)
    log.info("\nReport: %s", out / "report.html")


def _check_data_given(decoder: Decoder) -> None:
    """The default data are simulated, which suits only a model that was trained on such."""
    # Checkpoints of format 1 do not say what they were trained on, but their cap tells.
    suits = decoder.training.get("simulated", decoder.input_channels == tuple(NEUROSCAN_64))
    run = HydraConfig.get()
    by_default = run.runtime.choices["data"] == "simulated" and (
        "data=simulated" not in run.overrides.task
    )
    if by_default and not suits:
        raise InputError(
            "No recordings were given. Add data.root=PATH, or data=simulated to score this model "
            "on simulated data."
        )


def _warn(cautions: list[str]) -> list[str]:
    for caution in cautions:
        log.warning("Warning: %s", caution)
    return cautions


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


def _caveats(study: Study, corruption: Corruption | None, recentre: bool) -> list[str]:
    notes = ["These data are simulated."] if study.simulated else []
    if corruption:
        notes.append(corruption.in_words())
    if recentre:
        notes.append("recentre=true looks at a test subject's later windows: no live system could.")
    return notes


def _finish(
    folder: Path,
    result: Result,
    study: Study,
    notes: Sequence[str],
    settings: str,
    cautions: Sequence[str],
) -> None:
    if result.metrics:
        log.info("\n%s", score_table(result).to_string(index=False))
    log.info("\n%s", "\n".join([*verdict(result), *notes]))
    write_report(folder, result, study, notes, settings, cautions)
