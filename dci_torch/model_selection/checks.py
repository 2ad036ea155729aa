"""What would stop a run, or make its score mislead, found before anything is fitted."""

import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, listing
from dci_torch.model_selection.folds import of_tested
from dci_torch.models.explanation import UNDECIDED
from dci_torch.studies.confounds import confound_warnings
from dci_torch.studies.splits import Split, trainable
from dci_torch.studies.study import Study
from dci_torch.studies.warnings import (
    copy_warnings,
    recentred_fold_warnings,
    recentring_warnings,
    split_warnings,
    untrained_class_warnings,
)


def check_run(study: Study, recipe: Recipe, split: Split) -> None:
    """Raise now if the data are too few for the run."""
    study.check_trainable()
    if UNDECIDED in study.classes:
        raise InputError(
            f"The label `{UNDECIDED}` is kept for windows without a decision. Rename it."
        )
    windows = study.windows
    if recipe.per_subject:
        _check_own_classes(windows[trainable(windows)], "per_subject=true")
    if recipe.per_subject and split.name == "subjects":
        raise InputError(
            "per_subject=true has no model for a held-out subject. "
            "Use split=blocks or split=sessions."
        )
    recipe.calibration.check(windows, recipe.windows)
    spent = recipe.calibration.mark(windows)["spent"].to_numpy()
    for fold, (train, test) in enumerate(split(windows)):
        train, where = train[~spent[train]], f"split={split.name}: fold {fold + 1}"
        if windows["label"].iloc[train].nunique() < 2:
            raise InputError(
                f"{where} would train on one class only. "
                "Use another split, or add recordings of the other classes."
            )
        if recipe.per_subject:
            _check_own_classes(windows.iloc[of_tested(windows, train, test)], where)


def run_warnings(study: Study, recipe: Recipe, split: Split) -> list[str]:
    """What could make the run's score mislead. Raise if `recentre` cannot work at all."""
    found = split_warnings(study, split) + copy_warnings(study)
    found += untrained_class_warnings(study, split, recipe.per_subject)
    found += confound_warnings(study, bool(recipe.preprocess.reference), recipe.preprocess.notch)
    found += recipe.calibration.check(study.windows, recipe.windows)
    if recipe.recentre:
        found += recentring_warnings(study.windows, study.classes)
        found += recentred_fold_warnings(study.windows, split)
    return found


def _check_own_classes(train: pd.DataFrame, where: str) -> None:
    counts = train.groupby("subject")["label"].nunique()
    if lone := counts.index[counts < 2].tolist():
        raise InputError(
            f"{where} would train the model of {listing(lone, 4)} on one class only. "
            "Use per_subject=false, or leave them out with data.subjects."
        )
