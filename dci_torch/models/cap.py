"""What models on the whole cap's covariances share. Their X is what `features.cap.pack` gives."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.budget import chunks
from dci_torch.ensemble.examples import Examples
from dci_torch.errors import InputError
from dci_torch.features.cap import rereferenced, row_length, unpack
from dci_torch.linalg import diagonal

# What is usual is learnt from this many windows, the same number of each class as far as possible.
_SAMPLE, _LEAST_OF_A_CLASS = 320, 48
# Unpacked matrices are twice the size of X, and repair holds about four sets of them.
UNPACKED = 8


@runtime_checkable
class CapClassifier(Protocol):
    def on_other_features(self) -> Any:
        """The model to use in this one's place when the features are no covariances."""


def balanced_sample(examples: Examples) -> tuple[Tensor, Tensor, Tensor]:
    """Covariances and `live` of evenly spread windows, and (n_classes, n_windows) booleans."""
    n_channels, n_features = examples.features.shape[1:]
    if n_features % row_length(n_channels):
        raise InputError(
            "X is no covariance of a whole cap. Give raw trials to EEGClassifier, and other "
            "features to DCIClassifier."
        )
    each, picks = max(_SAMPLE // len(examples.classes), _LEAST_OF_A_CLASS), []
    for own in (np.flatnonzero(examples.y == index) for index in range(len(examples.classes))):
        picks.append(own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int)])
    rows = examples.on_device(np.concatenate(picks))
    members = one_hot(examples.truth[rows], len(examples.classes)).T.bool()
    return *unpack(examples.features[rows]), members


def set_reference(covariances: Tensor, reference: Sequence[int] | None) -> Tensor:
    """Take the mean of these channels off all. covariances: (n_windows, n_bands, n, n)."""
    if reference is None:
        return covariances
    wanted = torch.from_numpy(np.isin(range(covariances.shape[-1]), reference))
    usable = diagonal(covariances).amax(1) > 0
    return rereferenced(covariances, wanted.to(covariances.device) & usable)


def in_chunks(transform: Callable[[slice], Tensor], count: int, features: Tensor) -> Tensor:
    """`transform` over `count` windows like features: (n_windows, n_channels, n_features)."""
    whole = features[:0]
    for rows in chunks(count, UNPACKED * features[0].numel(), features.device):
        part = transform(rows)
        if rows.start == 0:
            whole = part.new_empty(count, *part.shape[1:])
        whole[rows] = part
    return whole
