"""DCI as a researcher would write it: a scikit-learn loop over groups, vectorised over windows."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

K, HISTORY = 10, 10


class ELM(ClassifierMixin, BaseEstimator):
    """x: (n_windows, n_features). y: (n_windows,) class indices."""

    def fit(self, x: np.ndarray, y: np.ndarray) -> "ELM":
        rng = np.random.default_rng(0)
        self.inner_ = rng.standard_normal((x.shape[1], 100)) / np.sqrt(x.shape[1])
        self.bias_, self.classes_ = rng.standard_normal(100), np.unique(y)
        hidden, targets = self._hidden(x), y[:, None] == self.classes_
        self.outer_ = np.linalg.solve(hidden.T @ hidden + np.eye(100), hidden.T @ targets)
        return self

    def _hidden(self, x: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-(x @ self.inner_ + self.bias_)))

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.classes_[(self._hidden(x) @ self.outer_).argmax(axis=1)]


def make_heads() -> list[ClassifierMixin]:
    gaussians = [
        LinearDiscriminantAnalysis(),
        QuadraticDiscriminantAnalysis(reg_param=1e-4),
        GaussianNB(),
    ]
    return [SVC(gamma="auto"), *gaussians, ELM()]


class Group:
    """x: (n_windows, group_size, n_features). y: (n_windows,)."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self.scaler = StandardScaler()
        x = self.scaler.fit_transform(x.reshape(len(x), -1))
        self.heads = [head.fit(x, y) for head in make_heads()]
        self.votes = np.column_stack([head.predict(x) for head in self.heads])
        self.right = self.votes == y[:, None]
        self.search = NearestNeighbors(n_neighbors=3 * K).fit(x)

    def assess(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n_windows, n_heads) votes, and the (n_windows,) accuracy of the neighbours."""
        x = self.scaler.transform(x.reshape(len(x), -1))
        votes = np.column_stack([head.predict(x) for head in self.heads])
        distance, index = self.search.kneighbors(x)
        updated = distance * (2 - (self.votes[index] == votes[:, None]).mean(axis=2))
        kept = np.take_along_axis(index, updated.argsort(axis=1)[:, :K], axis=1)
        return votes, self.right[kept].mean(axis=(1, 2))


def _one_group(x_train: np.ndarray, y: np.ndarray, x_test: np.ndarray) -> tuple[np.ndarray, ...]:
    """Arrays as for `Group`."""
    group = Group(x_train, y)
    return *group.assess(x_test), group.right.mean(axis=0)


def fit_and_predict(
    x_train: np.ndarray, y: np.ndarray, x_test: np.ndarray, runs: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (n_test,) decisions, and each group's (n_groups, n_test) SVM votes, using all cores.

    x_train, x_test: (n_windows, n_channels, n_features). y: (n_train,). runs: (n_test,).
    groups: (n_groups, group_size).
    """
    jobs = (delayed(_one_group)(x_train[:, group], y, x_test[:, group]) for group in groups)
    votes, accuracy, weights = map(np.array, zip(*Parallel(n_jobs=-1)(jobs), strict=True))
    local = pd.DataFrame(accuracy.T).groupby(runs).rolling(HISTORY, min_periods=1).mean()
    best = (local.to_numpy() + 1e-6 * weights.mean(axis=1)).argmax(axis=1)
    own = votes[best, np.arange(len(best))]
    support = ((own[..., None] == np.arange(y.max() + 1)) * weights[best][..., None]).sum(axis=1)
    return support.argmax(axis=1), votes[..., 0]
