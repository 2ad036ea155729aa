"""How well each channel, by itself, tells each class from the rest in held-out windows.

Hiding a channel would show nothing where its neighbours carry the same signal, or where repair
fills it in. So each channel is tried alone, under a ridge regression on its own features.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dci_torch.studies.splits import subject_labels

# Features are cut off at this many interquartile ranges, so that artefacts do not steer the fit.
_CLIP = 3.0
_RIDGE = 0.01


def channel_importance(
    trained: np.ndarray,
    tested: np.ndarray,
    windows: pd.DataFrame,
    folds: Iterable[tuple[np.ndarray, np.ndarray]],
    channels: Sequence[str],
    per_subject: bool = False,
) -> pd.DataFrame:
    """The content of `importance.csv`: the mean and the `std` over folds of 2 × AUC − 1.

    trained, tested: (n_windows, n_channels, n_features), as training and tests see them; NaN
    where dead. folds: the row numbers of each fold's labelled training and test windows.
    """
    folds = list(folds)
    if subject_labels(windows) is None:
        trained, tested = (_within_people(own, windows) for own in (trained, tested))
    classes = np.unique(windows["label"].to_numpy(str)[np.concatenate([f[0] for f in folds])])
    truth = windows[["label"]].to_numpy(str) == classes
    owner = pd.factorize(windows["subject"])[0] * per_subject
    scores = np.full((len(windows), len(channels), len(classes)), np.nan)
    for train, test in folds:
        for who in np.intersect1d(owner[train], owner[test]):
            seen, held = train[owner[train] == who], test[owner[test] == who]
            scores[held] = _ridge_scores(trained[seen], truth[seen], tested[held])
    skills = pd.DataFrame([_skill(scores[test], truth[test]) for _, test in folds])
    mean = skills.mean()
    if mean.isna().any():  # a class that shares no fold with another
        held = np.concatenate([test for _, test in folds])
        mean = mean.fillna(pd.Series(_skill(scores[held], truth[held])))
    index = pd.MultiIndex.from_product([channels, classes], names=["channel", "class"])
    columns = {"importance": mean.to_numpy(), "std": skills.std(ddof=0).to_numpy()}
    return pd.DataFrame(columns, index).reset_index()


def _within_people(features: np.ndarray, windows: pd.DataFrame) -> np.ndarray:
    """Less each person's mean, since people differ most where a rhythm is strongest.

    features: (n_windows, n_channels, n_features).
    """
    flat = pd.DataFrame(features.reshape(len(features), -1))
    means = flat.groupby(windows["subject"].to_numpy()).transform("mean")
    return features - means.to_numpy().reshape(features.shape)


def _ridge_scores(train: np.ndarray, truth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """(n_test, n_channels, n_classes), NaN where dead.

    train, test: (n, n_channels, n_features). truth: (n_train, n_classes) booleans.
    """
    flat = pd.DataFrame(train.reshape(len(train), -1))
    low, middle, high = flat.quantile([0.25, 0.5, 0.75]).to_numpy().reshape(3, *train.shape[1:])
    spread = np.where(high > low, high - low, np.inf)
    x, new = (
        np.nan_to_num((part - middle) / spread).clip(-_CLIP, _CLIP).transpose(1, 0, 2)
        for part in (train, test)
    )
    mean = x.mean(1, keepdims=True)
    across = (x - mean).transpose(0, 2, 1)
    gram = across @ (x - mean) + _RIDGE * len(train) * np.eye(train.shape[2])
    scores = ((new - mean) @ np.linalg.solve(gram, across @ truth)).transpose(1, 0, 2)
    return np.where(np.isnan(test).any(-1, keepdims=True), np.nan, scores)


def _skill(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(n_channels × n_classes,) 2 × AUC − 1, in which a dead window ties with every other.

    scores: (n_windows, n_channels, n_classes). truth: (n_windows, n_classes) booleans.
    """
    ranks = pd.DataFrame(scores.reshape(len(scores), np.prod(scores.shape[1:]))).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy().reshape(scores.shape)
    pairs = truth.sum(0) * (~truth).sum(0)
    return (2 * (centred * truth[:, None]).sum(0) / np.where(pairs, pairs, np.nan)).ravel()
