"""Cross-validation and fitting in one call each."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mne
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.inputs import as_recordings, whole_trials
from dci_torch.decoding.recipe import USUAL_WINDOWS, Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.decoding.specs import as_part
from dci_torch.errors import InputError
from dci_torch.model_selection.runner import Runner
from dci_torch.model_selection.splitters import from_splitter
from dci_torch.models.base import ChannelClassifier
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing


def cross_validate(
    recordings: Any,
    recipe: Recipe | str | Mapping[str, Any] | None = None,
    split: Split | Any = None,
    corruption: Corruption | str | Mapping[str, Any] | None = None,
    accelerator: str = "auto",
    positive: str | None = None,
) -> Result:
    """Decide every window by a model that was fitted without it.

    Parameters
    ----------
    recordings : Recording, mne.io.Raw or mne.Epochs, or a list of them
        Annotations or event names are the labels, and each MNE object is a subject of its own;
        `Recording.from_mne` says otherwise. Each epoch is one trial, unless the recipe has windows.
    recipe : Recipe, str or dict, optional
        The model and its features: a recipe, its options, or the name of a model.
    split : Split, str, int, dict or scikit-learn splitter, optional
        By default ``blocks``, or ``subjects`` where each has one label; a number gives the folds.
        A splitter gets the labelled windows, with their subjects as groups. Training windows that
        overlap a test window are always dropped.
    corruption : Corruption, str or dict, optional
        Simulated failures of electrodes.
    accelerator : {"auto", "cpu", "gpu", "cuda", "mps"}
        Where to compute.
    positive : str, optional
        The class that AUC, sensitivity and specificity are about.

    Returns
    -------
    Result
        Each window's decision, and the scores.

    Examples
    --------
    >>> from sklearn.model_selection import GroupKFold
    >>> from dci_torch import Monitoring, cross_validate
    >>> recordings = Monitoring(hours=0.05, n_subjects=2).recordings()
    >>> result = cross_validate(recordings, split=GroupKFold(2))
    >>> result.by_subject.index.tolist()
    ['S01', 'S02']
    """
    if corruption is not None:
        corruption = as_part("corruption", Corruption, corruption, by_name=True)
    runner, recipe, split = _prepare(recordings, recipe, split, accelerator)
    positive = positive_class(runner.study.classes, positive, runner.study.windows["label"])
    (result,) = runner.cross_validate(recipe, split, [corruption])
    return replace(
        result, positive=positive, importance=runner.importance(recipe, split, corruption)
    )


def fit(
    recordings: Any,
    recipe: Recipe | str | Mapping[str, Any] | None = None,
    split: Split | Any = None,
    accelerator: str = "auto",
) -> Decoder:
    """Fit a model on all labelled windows.

    Parameters
    ----------
    recordings : Recording, mne.io.Raw or mne.Epochs, or a list of them
        As for `cross_validate`.
    recipe : Recipe, str or dict, optional
        The model and its features: a recipe, its options, or the name of a model.
    split : Split, str, dict or scikit-learn splitter, optional
        What kind of new data the confidence is to hold for, such as ``"subjects"``.
    accelerator : {"auto", "cpu", "gpu", "cuda", "mps"}
        Where to compute.

    Returns
    -------
    Decoder
        It decides new recordings, and can be saved.

    Examples
    --------
    >>> from dci_torch import Monitoring, fit
    >>> *known, new = Monitoring(hours=0.1).recordings()
    >>> decoder = fit(known)
    >>> decoder.classes, len(decoder.predict(new).table)
    (['event', 'rest'], 43)
    """
    runner, recipe, split = _prepare(recordings, recipe, split, accelerator)
    return runner.fit(recipe, split)


def _prepare(given: Any, recipe: Any, split: Any, accelerator: str) -> tuple[Runner, Recipe, Split]:
    recordings, recipe = as_recordings(given), _as_recipe(recipe)
    if recipe.windows is USUAL_WINDOWS:
        recipe = replace(recipe, windows=_usual_windows(given, recordings))
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    study.check_trainable()
    runner, split = Runner(study, accelerator), _as_split(split, study.windows)
    runner.check(recipe, split)
    for warning in runner.cautions(recipe, split):
        warnings.warn(warning, stacklevel=3)
    return runner, recipe, split


def _as_recipe(given: Any) -> Recipe:
    is_model = isinstance(given, Mapping) and "name" in given
    if is_model or isinstance(given, str | ChannelClassifier):
        return Recipe(given)
    if given is None or isinstance(given, Recipe | Mapping):
        return as_part("recipe", Recipe, given or {})
    raise InputError(
        f"recipe is a {type(given).__name__}. Give a Recipe; a split goes in as split=..., and "
        "trials with labels y go to EEGClassifier().fit(X, y)."
    )


def _as_split(given: Any, windows: pd.DataFrame) -> Split:
    if given is None or (isinstance(given, str) and given == "auto"):
        return Split().suited_to(windows)
    if isinstance(given, int):
        return Split(folds=given).suited_to(windows)
    if hasattr(given, "get_n_splits") and not isinstance(given, type):
        return from_splitter(given, windows)
    return as_part("split", Split, given, by_name=True)


def _usual_windows(given: Any, recordings: Sequence[Recording]) -> Windowing:
    """Each of MNE's epochs is a trial. So is each of a `Recording`'s, if it is too short to cut."""
    if not (trials := whole_trials(recordings)):
        return USUAL_WINDOWS
    parts = given if isinstance(given, list | tuple) else [given]
    are_mne = all(isinstance(part, mne.BaseEpochs) for part in parts)
    return trials if are_mne or trials.length < USUAL_WINDOWS.length else USUAL_WINDOWS
