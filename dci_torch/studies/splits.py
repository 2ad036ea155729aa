"""The three cross-validation protocols."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dci_torch.errors import InputError, check_choice, check_count

EPOCH_WINDOWS = 10


@dataclass(frozen=True)
class Split:
    """`name` is `epochs`, `blocks` or `subjects`. Methods take the table of `cut_windows`."""

    name: str = "blocks"
    folds: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("split", self.name, ("epochs", "blocks", "subjects"))
        check_count("split.folds", self.folds, 2, 1000)

    def units(self, windows: pd.DataFrame) -> np.ndarray:
        """(n_windows,) ids of the epochs, blocks or subjects that are held out whole."""
        if self.name == "subjects":
            return pd.factorize(windows["subject"], sort=True)[0]
        if self.name == "blocks":
            by_source = windows.groupby("source")["source"]
            block = self.folds * by_source.cumcount() // by_source.transform("size")
            return (windows["source"] * self.folds + block).to_numpy()
        state = windows[["run", "label"]]
        stretch = (state != state.shift()).any(axis=1).cumsum()
        return (windows.groupby(stretch).cumcount() % EPOCH_WINDOWS == 0).cumsum().to_numpy() - 1

    def test_folds(self, windows: pd.DataFrame) -> np.ndarray:
        """(n_windows,) the fold in which each window is tested."""
        units = self.units(windows)
        if self.name == "subjects":
            if units.max() + 1 < self.folds:
                raise InputError(
                    f"split=subjects with {self.folds} folds needs {self.folds} subjects, and the "
                    f"data have {units.max() + 1}. Lower split.folds, or use split=blocks."
                )
            return units % self.folds
        if self.name == "blocks":
            return (units - windows["source"].to_numpy()) % self.folds
        # Dealing in turn, by subject and then state, gives each fold its share of both.
        epochs = windows.groupby(units)[["subject", "label"]].first()
        epochs["draw"] = np.random.default_rng(self.seed).random(len(epochs))
        dealt = epochs.sort_values(["subject", "label", "draw"]).index
        return np.argsort(dealt.to_numpy())[units] % self.folds

    def __call__(self, windows: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each fold's (n_train,) and (n_test,) row numbers."""
        folds = self.test_folds(windows)
        for fold in range(self.folds):
            test = folds == fold
            train = trainable(windows) & ~_overlapping(windows, test)
            if not train.any() or not (windows["label"][test] != "").any():
                raise InputError(
                    f"split={self.name}: fold {fold + 1} of {self.folds} has too few labelled "
                    "windows. Lower split.folds or windows.length, or add recordings."
                )
            yield np.flatnonzero(train), np.flatnonzero(test)


def trainable(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) whether each window has a label and touches no bad span."""
    return ((windows["label"] != "") & ~windows["bad"]).to_numpy()


def _overlapping(windows: pd.DataFrame, test: np.ndarray) -> np.ndarray:
    """(n_windows,) whether each window shares time with a test window. test: (n_windows,)."""
    # One time line for all recordings, with room between them.
    shift = windows["source"].to_numpy() * (windows["stop"].max() + 1)
    start, stop = windows["start"].to_numpy() + shift, windows["stop"].to_numpy() + shift
    begun = np.searchsorted(np.sort(start[test]), stop - 1e-6)
    return begun > np.searchsorted(np.sort(stop[test]), start + 1e-6)
