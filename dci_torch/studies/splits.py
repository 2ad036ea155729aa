"""The four cross-validation protocols."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dci_torch.errors import InputError, check_choice, check_count, listing
from dci_torch.studies.windows import overlap_counts, time_line

EPOCH_WINDOWS = 10
_NEVER_TESTED = -1
# Inner folds cut a subject's only training session into this many parts of each state.
_SESSION_PARTS = 3


@dataclass(frozen=True)
class Split:
    """What cross-validation holds out. Training windows that overlap it are dropped.

    Parameters
    ----------
    name : {"blocks", "epochs", "sessions", "subjects"}
        A contiguous part of each recording, ten consecutive windows of one state, one session of
        each subject, or whole subjects.
    folds : int
        How many folds; with `sessions`, at most so many.
    seed : int
        Deals the `epochs` to the folds.

    Examples
    --------
    >>> from dci_torch import Simulation, Study, Windowing
    >>> windows = Study.align(Simulation(n_subjects=4).recordings(), Windowing()).windows
    >>> [windows["subject"].iloc[test].nunique() for _, test in Split("subjects", 2)(windows)]
    [2, 2]
    """

    name: str = "blocks"
    folds: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("split", self.name, ("epochs", "blocks", "sessions", "subjects"))
        check_count("split.folds", self.folds, 2, 1000)

    def suited_to(self, windows: pd.DataFrame) -> "Split":
        """The split for a user who chose none.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.

        Returns
        -------
        Split
            `subjects` where people have one label and every class has two of them; else this one.
        """
        labels = subject_labels(windows)
        if labels is None or labels.value_counts().min() < 2:
            return self
        return replace(self, name="subjects", folds=min(self.folds, len(labels)))

    def units(self, windows: pd.DataFrame) -> np.ndarray:
        """Number the epochs, blocks, sessions or subjects that are held out whole.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.

        Returns
        -------
        ndarray of int, shape (n_windows,)
        """
        if self.name == "subjects":
            return pd.factorize(windows["subject"], sort=True)[0]
        if self.name == "sessions":
            return windows.groupby(["subject", "session"]).ngroup().to_numpy()
        if self.name == "blocks":
            by_source = windows.groupby("source")["source"]
            block = self.folds * by_source.cumcount() // by_source.transform("size")
            return (windows["source"] * self.folds + block).to_numpy()
        state = windows[["run", "label"]]
        # Trials that overlap stay together: held out singly, they would leave none to train on.
        chained = (np.roll(overlap_counts(windows), 1) > 0) & (windows["run"].diff() != 0)
        stretch = ((state != state.shift()).any(axis=1) & ~chained).cumsum()
        return (windows.groupby(stretch).cumcount() % EPOCH_WINDOWS == 0).cumsum().to_numpy() - 1

    def inner_units(self, windows: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
        """Number what inner folds hold out whole.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.
        rows : ndarray of int, shape (n_train,)
            Those that are trained on.

        Returns
        -------
        ndarray of int, shape (n_train,)
        """
        units = self.units(windows)[rows]
        if self.name != "sessions":
            return units
        # Holding out a subject's only session would test a new person, or leave nothing to fit.
        train = windows.iloc[rows]
        lone = train.groupby("subject")["session"].transform("nunique") == 1
        states = train.groupby(["subject", "label"])["label"]
        part = _SESSION_PARTS * states.cumcount() // states.transform("size")
        return np.where(lone, units.max() + 1 + _SESSION_PARTS * states.ngroup() + part, units)

    def test_folds(self, windows: pd.DataFrame) -> np.ndarray:
        """Find the fold in which each window is tested.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.

        Returns
        -------
        ndarray of int, shape (n_windows,)
            −1 for a window that is only trained on.
        """
        if self.name == "sessions":
            return _session_folds(windows, self.folds)
        units = self.units(windows)
        if self.name == "subjects":
            if units.max() + 1 < self.folds:
                raise InputError(
                    f"split=subjects with {self.folds} folds needs {self.folds} subjects, and the "
                    f"data have {units.max() + 1}. Lower split.folds, or use split=blocks."
                )
            if (labels := subject_labels(windows)) is None:
                return units % self.folds
            # Dealing in turn, class by class and the unlabelled last, stratifies the folds.
            dealt = labels.reindex(sorted(set(windows["subject"]))).sort_values(kind="stable")
            return dealt.index.get_indexer(windows["subject"]) % self.folds
        if self.name == "blocks":
            return (units - windows["source"].to_numpy()) % self.folds
        # Dealing in turn, by subject and then state, gives each fold its share of both.
        epochs = windows.groupby(units)[["subject", "label"]].first()
        epochs["draw"] = np.random.default_rng(self.seed).random(len(epochs))
        dealt = epochs.sort_values(["subject", "label", "draw"]).index
        return np.argsort(dealt.to_numpy())[units] % self.folds

    def __call__(self, windows: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Go through the folds.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.

        Returns
        -------
        iterator of (ndarray, ndarray)
            The row numbers to train on, shape (n_train,), and to test, shape (n_test,).
        """
        folds = self.test_folds(windows)
        n_folds = folds.max() + 1 if self.name == "sessions" else self.folds
        for fold in range(n_folds):
            test = folds == fold
            train = trainable(windows) & ~overlapping(windows, test)
            if not train.any() or not (windows["label"][test] != "").any():
                raise InputError(
                    f"split={self.name}: fold {fold + 1} of {n_folds} has too few labelled "
                    "windows. Lower split.folds or windows.length, or add recordings."
                )
            yield np.flatnonzero(train), np.flatnonzero(test)

    def with_lead_in(self, windows: pd.DataFrame, test: np.ndarray) -> np.ndarray:
        """The rows that a fold must decide.

        An epoch that begins at a change of state would start with a clean history, just where
        smoothing does harm. So up to an epoch of the windows before it are decided too. Those with
        its own label never are: the model may have been trained on them, and pass the label on.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.
        test : ndarray of int, shape (n_test,)
            The rows to be scored.

        Returns
        -------
        ndarray of int, shape (n_decided,)
        """
        if self.name != "epochs":
            return test
        labels, runs = windows["label"].to_numpy(), windows["run"].to_numpy()
        decided = np.isin(np.arange(len(windows)), test)
        for piece in np.split(test, np.flatnonzero(np.diff(test) > 1) + 1):
            first, own = piece[0], next(filter(None, labels[piece]), "")
            for row in reversed(range(max(0, first - EPOCH_WINDOWS), first)):
                if not own or decided[row] or runs[row] != runs[first] or labels[row] == own:
                    break
                decided[row] = True
        return np.flatnonzero(decided)


def subject_labels(windows: pd.DataFrame) -> pd.Series | None:
    """Each labelled subject's label, in a study such as one of patients; else None.

    There most subjects have only one, which tells them apart. The others get their commonest.
    """
    counts = _label_counts(windows)
    single = counts[(counts > 0).sum(axis=1) == 1]
    if 2 * len(single) <= len(counts) or single.any().sum() < 2:
        return None
    return counts.idxmax(axis=1).rename("label")


def subjects_with_several_labels(windows: pd.DataFrame) -> list[str]:
    counts = _label_counts(windows)
    return counts.index[(counts > 0).sum(axis=1) > 1].tolist()


def _label_counts(windows: pd.DataFrame) -> pd.DataFrame:
    """Windows by subject and class."""
    labelled = windows[windows["label"] != ""]
    return labelled.groupby(["subject", "label"]).size().unstack(fill_value=0)


def _session_folds(windows: pd.DataFrame, most: int) -> np.ndarray:
    """(n_windows,) each subject's sessions, dealt in order to at most `most` folds."""
    folds = np.full(len(windows), _NEVER_TESTED)
    for subject, rows in windows.groupby("subject").indices.items():
        own = windows.iloc[rows]
        unnamed = own["recording"][own["session"] == ""]
        if 0 < len(unnamed) < len(own):
            raise InputError(
                f"split=sessions: {listing(unnamed.unique(), 3)} has no session, and the other "
                f"recordings of {subject} have. Fill in the `session` column."
            )
        labelled = sorted(set(own["session"][own["label"] != ""]), key=numbers_in_order)
        if len(labelled) > 1:
            # A session without labels is never trained on, so any fold can decide it.
            folds[rows] = pd.Index(labelled).get_indexer(own["session"]).clip(min=0) % most
    if (folds == _NEVER_TESTED).all():
        raise InputError(
            "split=sessions needs a subject with two labelled sessions, and the data have none. "
            "Give a manifest with the columns `subject` and `session`, or use another split."
        )
    return folds


def numbers_in_order(name: str) -> tuple[str, str]:
    """A key that sorts day2 before day10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def trainable(windows: pd.DataFrame) -> np.ndarray:
    """(n_windows,) whether each window has a label and touches no bad span."""
    return ((windows["label"] != "") & ~windows["bad"]).to_numpy()


def overlapping(windows: pd.DataFrame, test: np.ndarray) -> np.ndarray:
    """(n_windows,) whether each window shares time with a test window. test: (n_windows,)."""
    start, stop = time_line(windows)
    begun = np.searchsorted(np.sort(start[test]), stop - 1e-6)
    return begun > np.searchsorted(np.sort(stop[test]), start + 1e-6)
