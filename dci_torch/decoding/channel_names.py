"""The channels of each window, spelt as in `predictions.csv`.

Equal rows share one string, which keeps a long recording's table small.
"""

from collections.abc import Sequence
from sys import intern

import numpy as np

from dci_torch.models.explanation import most_relevant


def marked_names(marks: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """(n_windows,) the names of the marked channels. marks: (n_windows, n_channels) booleans."""
    packed = np.ascontiguousarray(np.packbits(marks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = np.array(channels)
    return np.array([" ".join(names[row]) for row in marks[firsts]], dtype=object)[inverse]


def relevant_names(relevance: np.ndarray, channels: Sequence[str]) -> list[str]:
    """Each window's few best channels, best first. relevance: (n_windows, n_channels)."""
    return [intern(" ".join(channels[i] for i in best)) for best in most_relevant(relevance)]
