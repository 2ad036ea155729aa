"""Scaling, grouping and a pool of heads: features in, each group's votes out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from dci_torch.ensemble.examples import Examples
from dci_torch.errors import InputError, Spec
from dci_torch.fitted import Fitted
from dci_torch.heads import Pool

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


def _alive(features: Tensor) -> Tensor:
    """features: (..., n_features) -> (..., 1) booleans: all are finite."""
    return (0 * features).sum(-1, keepdim=True) == 0  # several times faster than `isfinite`


def dead_rows(features: Tensor) -> Tensor:
    """features: (n_windows, n_rows, n_features) -> (n_windows, n_rows) booleans."""
    return ~_alive(features)[..., 0]


class Scaler(Fitted):
    """Z-scores by the training windows. A dead channel's row stays NaN."""

    mean: Tensor  # (n_channels, n_features)
    scale: Tensor  # (n_channels, n_features)

    def fit(self, features: Tensor) -> "Scaler":
        """features: (n_windows, n_channels, n_features)."""
        alive = _alive(features)
        count = alive.sum(0).clamp(min=1)
        mean = features.where(alive, 0).sum(0) / count
        spread = ((features - mean).masked_fill_(~alive, 0).square_().sum(0) / count).sqrt()
        # A constant feature has only rounding to scale up.
        self.mean, self.scale = mean, spread.where(spread > 1e-6 * mean.abs(), torch.inf)
        return self

    def forward(self, features: Tensor) -> Tensor:
        """features: (n_windows, n_channels, n_features) -> the same shape."""
        scaled = (features - self.mean).div_(self.scale).clamp_(-_LARGEST, _LARGEST)
        return scaled.masked_fill_(~_alive(features), torch.nan)


def join_groups(scaled: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Each group's (n_groups, n_windows, size × n_features), and (n_groups, n_windows) validity.

    scaled: (n_windows, n_channels, n_features), from `Scaler`. rows: (n_groups, size) indices.
    """
    valid = ~scaled[..., 0].isnan().T[rows].any(1)
    n_windows, n_channels, _ = scaled.shape
    index = rows[:, None] + n_channels * torch.arange(n_windows, device=rows.device)[:, None]
    # An invalid window reads a row of zeros, which spares a pass over the large result.
    table = pad(scaled.flatten(0, 1), (0, 0, 0, 1))
    index = index.masked_fill_(~valid[..., None], len(table) - 1)
    return table.index_select(0, index.flatten()).view(*valid.shape, -1), valid


class GroupPools(Fitted):
    """Each group's pool of heads, and how it voted on the training windows."""

    rows: Tensor  # (n_groups, size) indices of the features' rows that each group joins
    train_votes: Tensor  # (n_train, n_groups, n_heads) class indices
    train_valid: Tensor  # (n_train, n_groups) booleans: no channel of the group was dead
    weights: Tensor  # (n_groups, n_heads) accuracy on the training windows
    usable: Tensor  # (n_groups,) booleans: the group saw enough of every class

    def __init__(self, heads: Sequence[Spec]) -> None:
        super().__init__()
        self.heads, self.scaler, self.pool = heads, Scaler(), Pool(heads)

    @property
    def n_classes(self) -> int:
        return self.pool.get_buffer("heads.0.absent").shape[-1]

    def fit(self, examples: Examples, rows: Tensor, out_of_fold: bool, seed: int) -> "GroupPools":
        """rows: (n_groups, size).

        With `out_of_fold`, `train_votes` come from heads that did not see the window's block.
        """
        x, valid = join_groups(self.scaler.fit(examples.features)(examples.features), rows)
        classes = examples.targets
        targets = classes * valid[..., None]
        if out_of_fold:
            self.pool.fit(x, targets, seed)
            votes = x.new_empty(x.shape[1], len(x), len(self.heads), dtype=torch.int16)
            for fit, held in (map(examples.on_device, fold) for fold in examples.folds):
                votes[held] = Pool(self.heads).fit(x[:, fit], targets[:, fit], seed)(x[:, held])
        else:
            votes = self.pool.fit_and_vote(x, targets, seed)
        right = (votes == examples.truth[:, None, None]) & valid.T[..., None]
        self.rows, self.train_votes, self.train_valid = rows, votes, valid.T.contiguous()
        self.weights = right.sum(0) / valid.sum(1, keepdim=True).clamp(min=1)
        self.usable = (targets.sum(1) >= _LEAST_SHARE * classes.sum(0)).all(1)
        return self

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Joined features as from `join_groups`, then votes and validity with windows first.

        features: (n_windows, n_channels, n_features).
        """
        x, valid = join_groups(self.scaler(features), self.rows)
        return x, self.pool(x), valid.T & self.usable


def ballots(votes: Tensor, weights: Tensor, n_classes: int) -> Tensor:
    """The weighted vote: (n_windows, n_groups, n_classes) sums of the weights behind each class.

    votes: (n_windows, n_groups, n_heads). weights: the same, or (n_groups, n_heads).
    """
    support = weights.new_zeros(*votes.shape[:2], n_classes)
    # The floor gives heads that were never right an equal weight, rather than none.
    return support.scatter_add_(-1, votes.long(), weights.clamp(min=1e-6).expand(votes.shape))
