"""What models on the whole cap's covariances share. Their X is what `features.cap.pack` gives."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.ensemble.examples import Examples
from dci_torch.errors import InputError
from dci_torch.features.cap import Cap, row_length
from dci_torch.threads import map_in_threads

# What is usual is learnt from this many windows, the same number of each class as far as possible.
_SAMPLE, _LEAST_OF_A_CLASS = 320, 48
# Unpacked matrices are twice the size of X, and repair holds about four sets of them.
UNPACKED = 8


@runtime_checkable
class CapClassifier(Protocol):
    def on_other_features(self) -> Any:
        """The model to use in this one's place when the features are no covariances."""


def balanced_rows(examples: Examples) -> Tensor:
    """(n_windows,) indices of some evenly spread windows of each class."""
    each = max(_SAMPLE // len(examples.classes), _LEAST_OF_A_CLASS)
    return examples.on_device(examples.spread(each))


def balanced_sample(examples: Examples, n_steps: int = 0) -> tuple[Cap, Tensor]:
    """The windows in `balanced_rows`, and (n_classes, n_windows) booleans: whose they are."""
    n_channels, n_features = examples.features.shape[1:]
    if n_features <= n_steps or (n_features - n_steps) % row_length(n_channels):
        raise InputError(
            "X is no covariance of a whole cap. Give raw trials to EEGClassifier, and other "
            "features to DCIClassifier."
        )
    rows = balanced_rows(examples)
    return Cap.of(examples.features[rows], n_steps), examples.targets[rows].T.bool()


def in_chunks(transform: Callable[[slice], Tensor], count: int, features: Tensor) -> Tensor:
    """`transform` over `count` windows like features: (n_windows, n_channels, n_features)."""
    whole, device = features[:0], features.device
    slices = list(chunks(count, UNPACKED * features[0].numel(), device))
    for part, rows in zip(map_in_threads(transform, slices, device), slices, strict=True):
        if rows.start == 0:
            whole = part.new_empty(count, *part.shape[1:])
        whole[rows] = part
    return whole
