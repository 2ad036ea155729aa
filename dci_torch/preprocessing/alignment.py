"""Taking a person's own centre off their features, by a short recording of them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot


class Person(NamedTuple):
    """One person among the training windows, and the windows that calibrate them."""

    rows: np.ndarray  # (n_own,) indices into the training windows
    features: Tensor  # (n_windows, n_rows, n_features)
    labels: np.ndarray | None  # (n_windows,); None takes the plain mean, whatever the states


def state_means(features: Tensor, truth: Tensor, n_classes: int) -> Tensor:
    """(n_classes, n_rows, n_features), NaN where a class has no live window.

    features: (n_windows, n_rows, n_features). truth: (n_windows,) class indices.
    """
    members, alive = one_hot(truth, n_classes).T.float(), features.sum(-1).isfinite()
    whole = features.device.type == "cpu" and bool(alive.all())  # spares a large copy
    sums = members @ (features if whole else features.nan_to_num(0, 0, 0)).flatten(1)
    return sums.view(n_classes, *features.shape[1:]) / (members @ alive.float())[..., None]


def own_shift(features: Tensor, truth: Tensor | None, centres: Tensor) -> Tensor:
    """(n_rows, n_features): how far a person lies from the training windows, state by state.

    Each state that the person shows counts the same, and is compared with that same state. One
    that is missing therefore makes the shift less sure, but takes no class away.
    centres: from `state_means`. The rest is as there.
    """
    if truth is None:
        return (features.nanmean(0) - centres.nanmean(0)).nan_to_num(0)
    return torch.nanmean(state_means(features, truth, len(centres)) - centres, 0).nan_to_num(0)
