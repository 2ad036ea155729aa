"""The windows that each fold trains on, calibrates by, decides and scores."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.studies.splits import Split, trainable
from dci_torch.studies.study import Study
from dci_torch.studies.windows import unbroken_runs


@dataclass(frozen=True)
class Fold:
    """`train` and `test` are row numbers of `marked`, the table of `Calibration.mark`."""

    index: int
    marked: pd.DataFrame
    split: Split
    train: np.ndarray
    test: np.ndarray
    classes: list[str]

    def training_table(self) -> pd.DataFrame:
        return training_table(self.marked, self.split, self.train)

    def calibration_table(self) -> pd.DataFrame:
        """The windows that adapt the model to the people who are tested."""
        shown = _calibrating(self.marked, self.marked.iloc[self.test])
        return shown[shown["label"].isin(self.classes)]

    def decided_table(self) -> pd.DataFrame:
        """The test windows, and those that lead up to them."""
        decided = self.marked.iloc[self.split.with_lead_in(self.marked, self.test)]
        # Calibration windows are decided too, or history would restart with each state.
        return decided.assign(label=decided["label"].mask(decided["spent"], ""))


def make_folds(
    study: Study, recipe: Recipe, split: Split, classes: Collection[str] | None = None
) -> list[Fold]:
    """With `classes`, other windows are neither trained on nor scored.

    They are still decided: skipping them would restart the history at each change of state, and
    so leak the label.
    """
    windows, names = study.windows, sorted(classes or study.classes)
    marked, kept = recipe.calibration.mark(windows), windows["label"].isin(names).to_numpy()
    folds = []
    for index, (train, test) in enumerate(split(windows)):
        train = of_tested(windows, train, test) if recipe.per_subject else train
        folds.append(Fold(index, marked, split, train[kept[train]], test, names))
    return folds


def training_table(marked: pd.DataFrame, split: Split, rows: np.ndarray) -> pd.DataFrame:
    """The windows that `fit_model` takes. marked: from `Calibration.mark`. rows: (n_train,)."""
    rows = rows[~marked["spent"].to_numpy()[rows]]
    # History runs on across unlabelled windows, so that confidence is fitted on changes of state.
    place = np.cumsum(trainable(marked) & ~marked["spent"].to_numpy())[rows]
    stretch = unbroken_runs(place, marked["run"].to_numpy()[rows])
    train = marked.iloc[rows].assign(block=split.inner_units(marked, rows), stretch=stretch)
    shown = _calibrating(marked, train).assign(block=-1, stretch=-1)
    return pd.concat([train, shown]).sort_index()


def of_tested(windows: pd.DataFrame, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The rows of train: (n_train,) whose subjects are in test: (n_test,)."""
    tested = windows["subject"].iloc[test].unique()
    return train[windows["subject"].iloc[train].isin(tested).to_numpy()]


def _calibrating(marked: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """The calibration windows of the subjects in `windows`."""
    shown = marked[marked["calibrates"]]
    return shown[shown["subject"].isin(windows["subject"].unique())]
