"""The covariance that samples are repaired by, also for a channel that is never sound.

Shapes are as in `windows`. A map is (n, n): each row gives a channel from the `known` ones, and is
NaN where it cannot.
"""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor

from dci_torch.data.channels import locate
from dci_torch.data.recording import Recording
from dci_torch.data.splines import FEWEST_SOURCES, spline_matrix

# Takes a recording and its (n,) booleans `known`, and gives a map.
Interpolator = Callable[[Recording, np.ndarray], np.ndarray]


def by_splines(recording: Recording, known: np.ndarray) -> np.ndarray:
    """MNE's spherical splines, for the channels that have a position."""
    positions = locate(recording.channels, recording.positions)
    placed = np.isfinite(positions).all(1)
    if (known & placed).sum() < FEWEST_SOURCES:
        return np.full((len(known), len(known)), np.nan)
    places = tuple(map(tuple, positions[placed].tolist()))
    return as_map(spline_matrix(places, tuple(known[placed].tolist())), placed)


def by_average(recording: Recording, known: np.ndarray) -> np.ndarray:
    """The last resort, where nothing tells a channel's place."""
    return np.tile(known / max(1, known.sum()), (len(recording.channels), 1))


def as_map(matrix: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """matrix: (n_covered, n_covered). covered: (n,) booleans."""
    whole = np.where(covered[:, None], np.zeros(len(covered)), np.nan)
    whole[np.ix_(covered, covered)] = matrix
    return whole


def completed(
    usual: Tensor, known: np.ndarray, maps: Iterable[np.ndarray]
) -> tuple[Tensor, np.ndarray]:
    """usual: (n, n), with each unknown channel from the first map that has it.

    Also (n,) booleans: the channels that can now be estimated.
    """
    weights, estimable = np.diag(known).astype(np.float32), known.copy()
    for each in maps if not known.all() else ():
        found = ~estimable & np.isfinite(each).all(1)
        weights[found], estimable = each[found], estimable | found
    mixing = torch.from_numpy(weights)
    return mixing @ usual @ mixing.T, estimable
