"""Channel dropout in training, so that the model knows what repaired windows look like."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.features.conditioning import fill_channels

# Copies of each training window, the most channels in all copies, and the shares that they lose.
_COPIES, _COPIED_CHANNELS, _LOST_SHARE = 5, 80_000, (0.1, 0.65)
# Windows that lose the same channels share the costly part of repair. This many sets are left.
_FEWEST_SETS = 64


class Copies(NamedTuple):
    rows: Tensor  # (n_copies,) indices of training windows
    hidden: Tensor  # (n_copies, n_channels) booleans: the channels that they lose


def channel_dropout(
    examples: Examples, unevenness: Tensor, copies: bool, seed: int
) -> tuple[Tensor, Copies]:
    """The (n_windows, n_channels) to hide so that classes are even, and `copies` that lose more.

    unevenness: (n_classes, n_channels), from `Imputer`.
    """
    count, n_channels = examples.features.shape[:2]
    n_copies = min(_COPIES * count, _COPIED_CHANNELS // n_channels) if copies else 0
    rng = np.random.default_rng(seed)
    rows = np.r_[:count, np.resize(rng.permutation(count), n_copies)]
    sets = np.arange(len(rows)) // max(1, min(n_channels // 4, count // _FEWEST_SETS))
    lost = rng.uniform(*_LOST_SHARE, len(rows))[sets] * (np.arange(len(rows)) >= count)
    draw = rng.random((sets[-1] + 1, n_channels))[sets] / (1 - lost[:, None])
    kept = 1 - unevenness[examples.on_device(examples.y[rows])]
    hidden = examples.on_device(draw.astype(np.float32)) >= kept
    return hidden[:count], Copies(examples.on_device(rows[count:]), hidden[count:])


def hide(features: Tensor, hidden: Tensor) -> Tensor:
    """features: (n_windows, n_channels, n_features), as if the `hidden` channels were dead."""
    if features.device.type == "cpu" and not hidden.any():  # spares a large copy
        return features
    return fill_channels(features.clone(), hidden, torch.nan)
