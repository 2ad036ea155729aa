"""Training windows, and the inner folds that judge a model without any test window."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from sklearn.utils.multiclass import type_of_target
from torch import Tensor

from dci_torch.errors import InputError, check_count, listing
from dci_torch.studies.windows import unbroken_runs

INNER_FOLDS = 3
# Half of the windows are decided out of fold, within these bounds, in stretches with a history.
_TESTED_WINDOWS, _STRETCH = (512, 2048), 32
# A class is rare below this share of what it would have among equal classes.
_RARE = 0.5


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


class HeldOut(NamedTuple):
    """Training windows that were decided out of fold. All but the last are (n_held,)."""

    rows: Tensor
    truth: Tensor
    weights: Tensor  # under which they stand for all windows; their mean is 1
    balanced: Tensor  # under which every class counts as much as the rarest has windows
    frequency: Tensor  # (n_classes,) shares of all windows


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
    counts: np.ndarray | None = None  # (n_classes,) of all windows, if these are a sample

    @classmethod
    def check(
        cls,
        X: Any,
        y: Any,
        blocks: Any = None,
        runs: Any = None,
        overlap: Any = 0,
        statistics: Any = None,
        class_counts: Mapping[Any, float] | None = None,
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
        if class_counts and not all(class_counts.get(name, 0) > 0 for name in classes):
            raise InputError(f"class_counts needs a count above 0 for each of {listing(classes)}.")
        counts = np.array([class_counts[name] for name in classes]) if class_counts else None
        return cls(features, indices, classes, blocks, runs, overlap, statistics, counts)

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

    @cached_property
    def tested(self) -> list[np.ndarray]:
        """For each inner fold, the (n,) of its held-out windows that are worth deciding."""
        return [held[self._strides(held) > 0] for _, held in self.folds]

    def held_out(self) -> HeldOut:
        """The `tested` windows of all inner folds, in turn."""
        rows, counts = np.concatenate(self.tested), np.bincount(self.y)
        strides = np.concatenate([self._strides(held) for _, held in self.folds])
        frequency = counts if self.counts is None else self.counts
        y, strides, frequency = self.y[rows], strides[strides > 0], frequency / frequency.sum()
        within = strides / np.bincount(y, strides)[y]
        weights = (within * frequency[y] * len(y), within * np.bincount(y)[y].min(), frequency)
        floats = (self.on_device(own.astype(np.float32)) for own in weights)
        return HeldOut(self.on_device(rows), self.on_device(y), *floats)

    def _strides(self, held: np.ndarray) -> np.ndarray:
        """How many windows each of held: (n,) stands for, or 0. A rare class is hardly thinned."""
        counts, wanted = np.bincount(self.y), np.clip(len(self.y) / 2, *_TESTED_WINDOWS)
        if_equal, stretch = counts * len(counts), np.arange(len(held)) // _STRETCH
        of_class = np.ceil(np.where(if_equal < _RARE * len(self.y), if_equal, len(self.y)) / wanted)
        strides = np.minimum.reduceat(of_class[self.y[held]], np.arange(0, len(held), _STRETCH))
        return np.where(stretch % strides[stretch] == 0, strides[stretch], 0)

    def spread(self, most: int, among: np.ndarray | None = None) -> np.ndarray:
        """Indices of up to `most` evenly spread windows of each class. among: (n,) indices."""
        among = np.arange(len(self.y)) if among is None else among
        owns = (among[self.y[among] == index] for index in range(len(self.classes)))
        return np.concatenate(
            [own[np.linspace(0, len(own) - 1, min(most, len(own))).astype(int)] for own in owns]
        )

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
        return thirds(self.y)


def thirds(y: np.ndarray) -> np.ndarray:
    """(n_windows,) the third of its class that each window lies in. y: (n_windows,) indices."""
    third = np.empty(len(y), int)
    for index in np.unique(y):
        own = np.flatnonzero(y == index)
        third[own] = INNER_FOLDS * np.arange(len(own)) // len(own)
    return third
