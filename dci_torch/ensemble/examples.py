"""Training windows, and the inner folds that judge a model without any test window."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from sklearn.utils.multiclass import type_of_target
from torch import Tensor

from dci_torch.errors import InputError, check_count
from dci_torch.studies.windows import unbroken_runs

INNER_FOLDS = 3


def as_features(X: Any) -> Tensor:
    """X: (n_windows, n_channels, n_features), as an array or a tensor on any device."""
    try:
        x = (
            X.detach().float()
            if isinstance(X, Tensor)
            else torch.tensor(np.ascontiguousarray(X, np.float32))
        )
    except (TypeError, ValueError):
        raise InputError("X must hold numbers, as (n_windows, n_channels, n_features).") from None
    if x.ndim != 3 or 0 in x.shape:
        raise InputError(
            f"X has the shape {tuple(x.shape)}. Give (n_windows, n_channels, n_features)."
        )
    return x


def as_column(name: str, values: Any, n_windows: int) -> np.ndarray:
    """values: (n_windows,), as a list, an array or a tensor."""
    column = np.asarray(values.cpu() if isinstance(values, Tensor) else values)
    if column.shape != (n_windows,):
        raise InputError(
            f"{name} has the shape {column.shape}. Give one for each of {n_windows} windows."
        )
    return column


@dataclass(frozen=True)
class Examples:
    """`features` is (n_windows, n_channels, n_features), with NaN where a channel is dead.

    `y`, `blocks` and `runs` are (n_windows,): indices into `classes`, the units that inner folds
    hold out whole, and the unbroken stretches. A window shares samples with the next `overlap` of
    its run; or `overlap` is (n_windows,), and counts them for each window whatever their run.
    """

    features: Tensor
    y: np.ndarray
    classes: np.ndarray
    blocks: np.ndarray | None = None
    runs: np.ndarray | None = None
    overlap: int | np.ndarray = 0
    statistics: Tensor | None = None  # (n_windows, n_channels, n_statistics) of the signal

    @classmethod
    def check(
        cls,
        X: Any,
        y: Any,
        blocks: Any = None,
        runs: Any = None,
        overlap: Any = 0,
        statistics: Any = None,
    ) -> "Examples":
        """X: (n_windows, n_channels, n_features). y, blocks, runs: (n_windows,)."""
        features = as_features(X)
        labels = as_column("y", y, len(features))
        if np.ndim(overlap):
            overlap = as_column("overlap", overlap, len(features))
        else:
            check_count("overlap", overlap, 0)
        try:
            classes, indices = np.unique(labels, return_inverse=True)
            discrete = classes.dtype.kind != "f" or type_of_target(classes) != "continuous"
        except (TypeError, ValueError):
            discrete = False
        if not discrete:
            raise InputError("y must hold class names or whole numbers, and none may be missing.")
        if len(classes) < 2:
            raise InputError(f"Training has one class only, `{classes[0]}`. Add a second class.")
        blocks = None if blocks is None else as_column("blocks", blocks, len(features))
        runs = None if runs is None else as_column("runs", runs, len(features))
        statistics = None if statistics is None else as_features(statistics)
        return cls(features, indices, classes, blocks, runs, overlap, statistics)

    @cached_property
    def truth(self) -> Tensor:
        """(n_windows,) class indices, beside the features."""
        return self.on_device(self.y)

    @property
    def targets(self) -> Tensor:
        """(n_windows, n_classes), one-hot."""
        return torch.nn.functional.one_hot(self.truth, len(self.classes)).float()

    def class_index(self, option: str, label: object) -> int:
        names = [str(name) for name in self.classes]
        if str(label) not in names:
            raise InputError(f"{option}={label} is no class. Choose from: {', '.join(names)}.")
        return names.index(str(label))

    @cached_property
    def folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """(n_fit,) and (n_held_out,) window indices for each inner fold."""
        fold, pairs = self._fold_of_each(), []
        for held in (fold == index for index in np.unique(fold)):
            near = self._overlapping(held)
            if len(np.unique(self.y[~near])) < len(np.unique(self.y[~held])) or near.all():
                near = held  # with so few windows, overlap is the lesser evil
            if near.all():
                raise InputError("Too few windows to hold any out. Add data, or use model=paper.")
            pairs.append((np.flatnonzero(~near), np.flatnonzero(held)))
        return pairs

    def runs_within(self, index: np.ndarray) -> np.ndarray | None:
        """Ids of the unbroken stretches among some windows. index: (n,) -> (n,)."""
        return None if self.runs is None else unbroken_runs(index, self.runs[index])

    def on_device(self, index: np.ndarray) -> Tensor:
        """index: (n,) window indices -> the same, beside the features."""
        return torch.from_numpy(index).to(self.features.device)

    def _overlapping(self, held: np.ndarray) -> np.ndarray:
        """(n_windows,) whether each shares samples with one of held: (n_windows,) booleans."""
        near, counts = held.copy(), np.broadcast_to(self.overlap, len(held))
        for lag in range(1, min(counts.max(), len(held) - 1) + 1):
            joined = counts[:-lag] >= lag
            if self.runs is not None and not np.ndim(self.overlap):
                joined &= self.runs[lag:] == self.runs[:-lag]
            near[lag:] |= held[:-lag] & joined
            near[:-lag] |= held[lag:] & joined
        return near

    def _fold_of_each(self) -> np.ndarray:
        if self.blocks is not None:
            # Dealing the blocks in turn, class by class, gives every fold its share of each class.
            _, first, block = np.unique(self.blocks, return_index=True, return_inverse=True)
            counts = np.zeros((len(first), len(self.classes)))
            np.add.at(counts, (block, self.y), 1)
            pure = np.where(np.count_nonzero(counts, axis=1) == 1, counts.argmax(1), -1)
            if len(first) > 1 and not ((counts > 0).sum(0) == 1).all():
                return np.argsort(np.lexsort((first, pure)))[block] % INNER_FOLDS
        fold = np.empty(len(self.y), int)
        for index in range(len(self.classes)):
            own = np.flatnonzero(self.y == index)
            fold[own] = INNER_FOLDS * np.arange(len(own)) // len(own)
        return fold
