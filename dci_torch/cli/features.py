"""`experiment=features`: one job's share of filling a feature cache that many jobs share."""

import logging
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile

import torch

from dci_torch.cli.recordings import make_recordings
from dci_torch.cli.settings import Settings, cache_folder, make_corruption
from dci_torch.decoding.extraction import extract_pieces
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, check_count, listing
from dci_torch.studies.study import Study

log = logging.getLogger(__name__)


def fill_cache(settings: Settings, recipe: Recipe, device: torch.device) -> None:
    part, parts = settings["experiment"]["part"], settings["experiment"]["parts"]
    check_count("experiment.parts", parts)
    check_count("experiment.part", part, 0, parts - 1)
    if (cache := cache_folder(settings, "features")) is None:
        raise InputError("experiment=features only fills the cache. Give cache=FOLDER.")
    # Every job opens the whole study, so that all agree with training on channels, rate and unit.
    recordings = make_recordings(settings, recipe.windows)
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    front, subjects = recipe.front_end(study), sorted(set(study.windows["subject"]))[part::parts]
    own = replace(study, windows=study.windows[study.windows["subject"].isin(subjects)])
    log.info("Part %d of %d: %s", part, parts, listing(subjects) or "no subject is left")
    if settings["dry_run"]:
        return
    _check_writable(cache)
    corruption = make_corruption(settings)
    for damage in {corruption, corruption and corruption.of_training()}:
        for _ in extract_pieces(own, front, None, device, damage, cache, progress=True):
            pass
    log.info("The features of %d windows are in %s.", len(own.windows), cache)


def _check_writable(cache: Path) -> None:
    """Training goes on without a cache that it cannot write. Here that would be all for nothing."""
    cache.mkdir(parents=True, exist_ok=True)
    TemporaryFile(dir=cache).close()
