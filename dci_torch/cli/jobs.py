"""What `train.py` and `evaluate.py` do, given resolved settings.

Lightning and matplotlib take seconds to import, so they wait until a run is sure to need them.
"""

import logging
from pathlib import Path

import torch
from hydra.core.hydra_config import HydraConfig
from threadpoolctl import threadpool_limits

from dci_torch.cli.features import fill_cache
from dci_torch.cli.main import quick_import
from dci_torch.cli.output import claim, replaced_in
from dci_torch.cli.recordings import make_recordings
from dci_torch.cli.settings import (
    Settings,
    as_text,
    cache_folder,
    make_corruption,
    make_recipe,
    make_split,
)
from dci_torch.cli.stored import checkpoint_path, load_decoder, report_evaluation
from dci_torch.data.channels import NEUROSCAN_64
from dci_torch.data.reserved import reserving
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.quality import GLANCE, glance
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.scores import positive_class
from dci_torch.errors import InputError, build, check_count, check_flag
from dci_torch.model_selection.checks import check_run, run_warnings
from dci_torch.model_selection.devices import find_device
from dci_torch.storage import write_text
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from dci_torch.studies.warnings import copy_warnings, reuse_warnings
from dci_torch.studies.windows import Windowing, shortened_to_fit

log = logging.getLogger(__name__)


def train(settings: Settings) -> None:
    with reserving(replaced_in(Path(settings["out"]).expanduser())):
        _train(settings)


def evaluate(settings: Settings) -> None:
    with reserving(replaced_in(Path(settings["out"]).expanduser(), _kept_checkpoint(settings))):
        _evaluate(settings)


def _kept_checkpoint(settings: Settings) -> Path | None:
    """The one that is read may lie in `out`, unless a new calibration would take its place."""
    if settings["checkpoint"] is None:
        return None
    path = checkpoint_path(settings)
    return None if settings["calibration"]["root"] and path.name == "calibrated.ckpt" else path


def _train(settings: Settings) -> None:
    device = _set_up(settings)
    check_flag("reuse", settings["reuse"])
    if settings["data"]["name"] == "lsl":
        raise InputError("data=lsl is for evaluate.py. To train, record the stream to a file.")
    recipe, corruption = make_recipe(settings), make_corruption(settings)
    spec, experiment = settings.get("experiment"), None
    if spec and spec["name"] == "quality":
        return _check_quality(settings, recipe)
    if spec and spec["name"] == "features":
        return fill_cache(settings, recipe, device)
    if spec:
        experiment = build("experiment", spec, quick_import("experiments").EXPERIMENTS)
    if experiment and corruption:
        raise InputError(
            "Experiments take no corrupt=. Use experiment=robustness with experiment.kinds."
        )
    if hasattr(experiment, "run"):
        return quick_import("cli.runs").run_on_own_data(settings, experiment, load_study)
    if experiment and hasattr(experiment, "narrow"):
        recipe = experiment.narrow(recipe)
    study, split = load_study(settings, recipe)
    recipe.statistics(recipe.front_end(study))  # checks the model's options
    try:
        check_run(study, recipe, split)
        positive_class(study.classes, settings["positive"])
        warnings = _warn(run_warnings(study, recipe, split))
    except InputError as error:
        if not settings["dry_run"]:
            raise
        log.warning("Training would stop here: %s", error)
    if settings["dry_run"]:
        return _name_flat_channels(study, recipe.windows)
    quick_import("cli.runs").run(settings, study, recipe, split, experiment, warnings)


def load_study(settings: Settings, recipe: Recipe) -> tuple[Study, Split]:
    recordings = make_recordings(settings, recipe.windows)
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    split = make_split(settings, study)
    _describe(study)
    log.info("%-15s %s", "Split", split.name)
    return study, split


def _check_quality(settings: Settings, recipe: Recipe) -> None:
    quality = build(
        "experiment", settings["experiment"], {"quality": quick_import("cli.quality").Quality}
    )
    windows = recipe.windows
    is_chosen = windows.trials or windows.length != Windowing.length
    recordings = make_recordings(settings, windows if is_chosen else None)
    windows = windows if is_chosen else shortened_to_fit(windows, recordings)
    if settings["dry_run"]:
        _describe(study := Study.align(recordings, windows))
        return _name_flat_channels(study, windows)
    if corruption := make_corruption(settings):
        recordings = list(map(corruption, recordings))
    quality.run(settings, recordings, recipe, windows)


def _evaluate(settings: Settings) -> None:
    device = _set_up(settings)
    if settings["data"]["name"] == "lsl":
        return quick_import("cli.live").evaluate(settings, device)
    checkpoint, corruption = checkpoint_path(settings), make_corruption(settings)
    decoder = load_decoder(settings, device)
    _check_data_given(decoder)
    _describe(study := decoder.study(make_recordings(settings, decoder.front.windows)))
    warnings = (
        reuse_warnings(study, decoder.training.get("fingerprints", []))
        + copy_warnings(study)
        + decoder.cautions(study)
    )
    if settings["dry_run"]:
        _warn(warnings)  # a whole run ends with them
        return _name_flat_channels(study, decoder.front.windows)
    out = Path(settings["out"]).expanduser()
    with claim(out, settings["overwrite"], checkpoint) as folder:
        write_text(folder / "config.yaml", as_text(settings))
        cache = cache_folder(settings, "features")
        result = decoder.evaluate(study, corruption=corruption, cache=cache, progress=True)
        report_evaluation(folder, settings, decoder, result, study, warnings)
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


def _warn(warnings: list[str]) -> list[str]:
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return warnings


def _set_up(settings: Settings) -> torch.device:
    check_flag("dry_run", settings["dry_run"])
    if (threads := settings["threads"]) is not None:
        check_count("threads", threads, most=4096)
        torch.set_num_threads(threads)
        threadpool_limits(threads)
    return find_device(settings["trainer"]["accelerator"])


def _describe(study: Study) -> None:
    """Say what was understood."""
    for title, found in [*study.summary().items(), *(("Note", note) for note in study.notes())]:
        log.info("%-15s %s", title, found)


def _name_flat_channels(study: Study, windows: Windowing) -> None:
    if study.simulated:  # its signal would have to be made first
        return
    found = glance(study, windows)
    said = "None is flat." if found.bad.empty else found.in_words()
    log.info("%-15s %s (From %d windows of each recording.)", "Electrodes", said, GLANCE)
