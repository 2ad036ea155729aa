"""Scaling, grouping and a pool of heads: features in, each group's votes out."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.errors import InputError, Spec
from dci_torch.heads import Pool
from dci_torch.heads.base import Fitted
from dci_torch.storage import Tensors, code_version, digest, remember
from dci_torch.voting.examples import Examples

# Standard deviations. Beyond this a value says no more, and its square would swamp float32.
_LARGEST = 100.0
# A group that was dead for nearly all of a class would look perfect on the rest.
_LEAST_SHARE = 0.2


class Grouping(NamedTuple):
    """Which rows of X each group joins, and which channels it stands for."""

    rows: Tensor  # (n_groups, size) indices into the second axis of X
    members: Tensor  # (n_groups, n_channels) ones and zeros
    leaders: Tensor  # (n_groups,) each group's own channel, its first

    @classmethod
    def check(cls, groups: Any, features: Tensor, grouped: bool = False) -> "Grouping":
        """groups: (n_groups, group_size) or None. features: (n_windows, n_rows, n_features)."""
        alone = np.arange(features.shape[1])[:, None]
        try:
            array = np.asarray(groups.cpu() if isinstance(groups, Tensor) else groups)
        except ValueError:
            array = np.empty(0)
        array = alone if groups is None else array
        if array.ndim != 2 or array.dtype.kind not in "iu" or not array.size or array.min() < 0:
            raise InputError("groups must be (n_groups, size) channel indices; see make_groups.")
        if grouped and len(array) != len(alone):
            raise InputError(f"grouped=True needs a row of X for each of the {len(array)} groups.")
        if not grouped and array.max() >= len(alone):
            raise InputError(
                f"groups has the index {array.max()}, and X has {len(alone)} channels."
            )
        members = np.zeros((len(array), array.max() + 1 if grouped else len(alone)), np.float32)
        np.put_along_axis(members, array, 1, axis=1)
        array = array.astype(np.int64)
        parts = (alone if grouped else array, members, array[:, 0])
        return cls(*(torch.from_numpy(part).to(features.device) for part in parts))


def recall(memory: str | None, inputs: Sequence[object], compute: Callable[[], Tensors]) -> Tensors:
    """`compute()`, or what it gave for the same inputs before, if there is a `memory` folder."""
    if memory is None:
        return compute()
    version = code_version("heads", "neighbours", "voting", "models")
    device = next(part.device for part in inputs if isinstance(part, Tensor))
    found = remember(Path(memory), digest(version, device.type, *inputs), compute)
    return {name: tensor.to(device) for name, tensor in found.items()}


class Scaler(Fitted):
    """Z-scores by the training windows. A dead channel's row stays NaN."""

    def fit(self, features: Tensor) -> "Scaler":
        """features: (n_windows, n_channels, n_features)."""
        alive = features.isfinite().all(-1, keepdim=True)
        count = alive.sum(0).clamp(min=1)
        mean = features.where(alive, 0).sum(0) / count
        spread = ((features - mean).where(alive, 0).square_().sum(0) / count).sqrt()
        # A constant feature has only rounding to scale up.
        self.store(mean=mean, scale=spread.where(spread > 1e-6 * mean.abs(), torch.inf))
        return self

    def forward(self, features: Tensor) -> Tensor:
        """features: (n_windows, n_channels, n_features) -> the same shape."""
        scaled = ((features - self.mean) / self.scale).clamp_(-_LARGEST, _LARGEST)
        return scaled.masked_fill_(~features.isfinite().all(-1, keepdim=True), torch.nan)


def join_groups(scaled: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Each group's (n_groups, n_windows, size × n_features), and (n_groups, n_windows) validity.

    scaled: (n_windows, n_channels, n_features), from `Scaler`. rows: (n_groups, size) indices.
    """
    valid = ~scaled[..., 0].isnan().T[rows].any(1)
    n_windows, n_channels, _ = scaled.shape
    index = rows[:, None] + n_channels * torch.arange(n_windows, device=rows.device)[:, None]
    x = scaled.nan_to_num(0).flatten(0, 1).index_select(0, index.flatten()).view(*valid.shape, -1)
    return x.mul_(valid[..., None]), valid


class Voters(Fitted):
    """`weights` is each head's (n_groups, n_heads) accuracy on the training windows."""

    def __init__(self, heads: Sequence[Spec]) -> None:
        super().__init__()
        self.heads, self.scaler, self.pool = heads, Scaler(), Pool(heads)

    def fit(
        self, examples: Examples, rows: Tensor, out_of_fold: bool, seed: int, memory: str | None
    ) -> "Voters":
        """rows: (n_groups, size) indices of the features' rows that each group joins.

        With `out_of_fold`, `train_votes` come from heads that did not see the window's block.
        """

        def compute() -> Tensors:
            self._fit(examples, rows, out_of_fold, seed)
            return self.state_dict()

        folds = [index for fold in examples.folds for index in fold] if out_of_fold else []
        inputs = (examples.features, examples.y, rows, self.heads, seed, *folds)
        state = recall(memory, inputs, compute)
        if not hasattr(self, "rows"):
            self.load_state_dict(state)
        return self

    def _fit(self, examples: Examples, rows: Tensor, out_of_fold: bool, seed: int) -> None:
        x, valid = join_groups(self.scaler.fit(examples.features)(examples.features), rows)
        classes = one_hot(examples.truth, len(examples.classes)).float()
        targets = classes * valid[..., None]
        self.pool.fit(x, targets, seed)
        if out_of_fold:
            votes = x.new_empty(x.shape[1], len(x), len(self.heads), dtype=torch.int16)
            for fit, held in (map(examples.on_device, fold) for fold in examples.folds):
                votes[held] = Pool(self.heads).fit(x[:, fit], targets[:, fit], seed)(x[:, held])
        else:
            votes = self.pool(x)
        right = (votes == examples.truth[:, None, None]) & valid.T[..., None]
        self.store(
            rows=rows,
            train_votes=votes,
            train_valid=valid.T.contiguous(),
            weights=right.sum(0) / valid.sum(1, keepdim=True).clamp(min=1),
            usable=(targets.sum(1) >= _LEAST_SHARE * classes.sum(0)).all(1),
        )

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Joined features as from `join_groups`, then votes and validity with windows first.

        features: (n_windows, n_channels, n_features).
        """
        x, valid = join_groups(self.scaler(features), self.rows)
        return x, self.pool(x), valid.T & self.usable


def ballots(votes: Tensor, weights: Tensor, n_classes: int) -> Tensor:
    """The weighted vote: (n_windows, n_groups, n_classes) sums of the weights behind each class.

    votes: (n_windows, n_groups, n_heads). weights: (n_groups, n_heads).
    """
    support = weights.new_zeros(*votes.shape[:2], n_classes)
    # The floor gives heads that were never right an equal say, rather than none.
    return support.scatter_add_(-1, votes.long(), weights.clamp(min=1e-6).expand(votes.shape))
