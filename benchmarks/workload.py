"""Simulated features of the paper's shape. NumPy only, so that DESlib's environment can use it."""

from typing import NamedTuple

import numpy as np

N_CHANNELS, N_FEATURES = 64, 9
SHARES = (0.382, 0.207, 0.359, 0.052)
SIZES = {"fold": (14_040, 4_680), "subject": (1_404, 468), "tenfold": (140_400, 4_680)}
# Each channel with its right, lower and lower-right neighbours on a wrapped 8 × 8 grid.
GROUPS = np.array(
    [
        [(row + down) % 8 * 8 + (column + right) % 8 for down in (0, 1) for right in (0, 1)]
        for row in range(8)
        for column in range(8)
    ]
)


class Workload(NamedTuple):
    x_train: np.ndarray  # (n_train, n_channels, n_features)
    y_train: np.ndarray
    x_test: np.ndarray
    y_test: np.ndarray
    runs: np.ndarray  # (n_test,) epochs of ten windows


def make_workload(n_train: int, n_test: int) -> Workload:
    """Correlated noise around class means that differ by subject; a group's SVM gets 70–80%."""
    rng, n = np.random.default_rng(0), n_train + n_test
    shape = (N_CHANNELS, N_FEATURES)
    means = 0.235 * rng.standard_normal((len(SHARES), *shape))
    own = 0.06 * rng.standard_normal((10, len(SHARES), *shape))
    own += 0.2 * rng.standard_normal((10, 1, *shape))
    mixing = np.eye(N_FEATURES) + 0.15 * rng.standard_normal((N_FEATURES, N_FEATURES))
    epoch = np.r_[np.arange(n_train) // 10, n + np.arange(n_test) // 10]
    y = rng.choice(len(SHARES), 2 * n, p=SHARES)[epoch]
    subject = rng.integers(int(np.clip(n_train // 1404, 1, 10)), size=2 * n)[epoch]
    x = np.empty((n, *shape), np.float32)
    for rows in np.array_split(np.arange(n), n // 1000 + 1):
        x[rows] = (
            rng.standard_normal((len(rows), *shape)) @ mixing
            + (means + own)[subject[rows], y[rows]]
        )
    return Workload(x[:n_train], y[:n_train], x[n_train:], y[n_train:], epoch[n_train:])
