"""Cross-validation and fitting in one call each."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from dci_torch.data.recording import Recording
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study


def _prepare(
    recordings: Sequence[Recording], recipe: Recipe, split: Split | None, accelerator: str
) -> tuple[Runner, Split]:
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    runner, split = Runner(study, accelerator), split or Split().suited_to(study.windows)
    runner.check(recipe, split)
    for caution in runner.cautions(recipe, split):
        warnings.warn(caution, stacklevel=3)
    return runner, split


def cross_validate(
    recordings: Sequence[Recording],
    recipe: Recipe | None = None,
    split: Split | None = None,
    corruption: Corruption | None = None,
    accelerator: str = "auto",
    positive: str | None = None,
) -> Result:
    """Decide every window by a model that was fitted without it.

    The split is by default `blocks`, or `subjects` where each has one label.
    """
    recipe = recipe or Recipe()
    runner, split = _prepare(recordings, recipe, split, accelerator)
    positive = positive_class(runner.study.classes, positive)
    (result,) = runner.cross_validate(recipe, split, [corruption])
    return replace(
        result, positive=positive, importance=runner.importance(recipe, split, corruption)
    )


def fit(
    recordings: Sequence[Recording],
    recipe: Recipe | None = None,
    split: Split | None = None,
    accelerator: str = "auto",
) -> Decoder:
    """Fit on all labelled windows. Confidence is calibrated for new data as `split` holds out."""
    recipe = recipe or Recipe()
    runner, split = _prepare(recordings, recipe, split, accelerator)
    return runner.fit(recipe, split)
