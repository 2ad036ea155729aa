"""scikit-learn's splitters as protocols."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.errors import InputError
from dci_torch.studies.splits import Split, overlapping, trainable


@dataclass(frozen=True, eq=False)
class GivenSplit(Split):
    """Folds that were made elsewhere. `name` is the protocol whose inner folds suit them."""

    pairs: tuple[tuple[np.ndarray, np.ndarray], ...] = field(default=(), repr=False)

    def __call__(self, windows: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return iter(self.pairs)

    def test_folds(self, windows: pd.DataFrame) -> np.ndarray:
        folds = np.full(len(windows), -1)
        for fold, (_, test) in enumerate(self.pairs):
            folds[test] = fold
        return folds


def from_splitter(splitter: Any, windows: pd.DataFrame) -> GivenSplit:
    """Split the labelled windows, with subjects as groups, and drop those that overlap a test."""
    name, labelled = type(splitter).__name__, np.flatnonzero(windows["label"] != "")
    labels, subjects = (windows[column].to_numpy(str)[labelled] for column in ("label", "subject"))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            given = list(splitter.split(labelled[:, None], labels, subjects))
    except (ValueError, IndexError) as error:
        raise InputError(f"split={name}, with the subjects as groups: {error}") from None
    if len(given) < 2 or np.bincount(np.concatenate([test for _, test in given])).max() > 1:
        raise InputError(
            f"split={name} must give two folds or more, and test no window twice. Use a splitter "
            "such as GroupKFold, or EEGClassifier with scikit-learn's cross_val_score."
        )
    leader, pairs = _nearest_labelled(windows), []
    for train, test in given:
        tested = np.isin(leader, labelled[test])
        clear = (trainable(windows) & ~overlapping(windows, tested))[labelled[train]]
        if not clear.any():
            raise InputError(
                f"split={name}: every training window overlaps a test. Do not shuffle."
            )
        pairs.append((np.sort(labelled[train][clear]), np.flatnonzero(tested)))
    apart = all(set(subjects[train]).isdisjoint(subjects[test]) for train, test in given)
    return GivenSplit("subjects" if apart else "epochs", len(pairs), pairs=tuple(pairs))


def _nearest_labelled(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) the row whose fold each window follows; NaN in a recording without labels.

    Unlabelled windows are decided too, or history would restart at each change of state.
    """
    rows = pd.Series(np.arange(len(windows)), windows.index).where(windows["label"] != "")
    return rows.groupby(windows["source"]).ffill().groupby(windows["source"]).bfill().to_numpy()
