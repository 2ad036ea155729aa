"""A bounded sample of a long study: beyond some size, more windows of a class teach nothing."""

import numpy as np
import pandas as pd

from dci_torch.studies.windows import unbroken_runs

# Windows are drawn in pieces twice as long as the default history, so inner folds can use it.
_PIECE = 20


def sample_training(train: pd.DataFrame, per_class: int | None) -> pd.DataFrame:
    """About `per_class` windows of each class that has more, and all others.

    train: from `training_table`. Windows that only calibrate are all kept.
    """
    fitted = ~train["calibrates"].to_numpy()
    kept = ~fitted
    kept[fitted] = in_sample(train[fitted], train["stretch"].to_numpy()[fitted], per_class)
    if kept.all():
        return train
    sample = train[kept]
    stretch = unbroken_runs(np.cumsum(fitted)[kept], sample["stretch"].to_numpy())
    return sample.assign(stretch=np.where(fitted[kept], stretch, -1))


def in_sample(windows: pd.DataFrame, stretches: np.ndarray, per_class: int | None) -> np.ndarray:
    """(n_windows,) booleans. stretches: (n_windows,) ids of what history runs in.

    A class's quota is shared evenly among its subjects, and spread over their time. Up to half
    goes to the pieces that lead into a change of state, where a model learns about its own lag.
    """
    if per_class is None or windows["label"].value_counts().max() <= per_class:
        return np.ones(len(windows), bool)
    pieces = _cut_pieces(windows, stretches)
    kept = np.zeros(len(pieces), bool)
    for _, state in pieces.groupby("label"):
        chance = pd.Series(0.0, state.index)
        for own, quota in _shared_out(state, "subject", per_class):
            for alike, share in _shared_out(own, "leads", quota):
                chance[alike.index] = share / alike["size"].sum()
        # Systematic sampling: a piece is drawn where the running sum passes a whole number.
        chance = chance[state.sort_values(["subject", "leads"], kind="stable").index]
        kept[chance.index] = np.diff(np.floor(chance.cumsum() + 0.5), prepend=0) > 0
    return np.repeat(kept, pieces["size"])


def _cut_pieces(windows: pd.DataFrame, stretches: np.ndarray) -> pd.DataFrame:
    """Each piece's `label`, `subject` and `size`, and whether it `leads` into another state.

    stretches: (n_windows,). States are cut from their end, so that the last piece is whole.
    """
    continues = np.r_[np.diff(stretches) == 0, False]
    changes = np.r_[np.diff(pd.factorize(windows["label"])[0]) != 0, True]
    state_ends, index = np.flatnonzero(changes | ~continues), np.arange(len(windows))
    ends = np.flatnonzero((state_ends[np.searchsorted(state_ends, index)] - index) % _PIECE == 0)
    last = windows[["label", "subject"]].iloc[ends].reset_index(drop=True)
    return last.assign(size=np.diff(ends, prepend=-1), leads=(changes & continues)[ends])


def _shared_out(pieces: pd.DataFrame, by: str, quota: float) -> list[tuple[pd.DataFrame, float]]:
    """Each group with its even share of `quota` windows. What the small leave goes to the rest."""
    groups = sorted((own for _, own in pieces.groupby(by)), key=lambda own: own["size"].sum())
    shares = []
    for served, own in enumerate(groups):
        shares.append((own, min(own["size"].sum(), quota / (len(groups) - served))))
        quota -= shares[-1][1]
    return shares
