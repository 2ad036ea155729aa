"""What every head has: fitted tensors with a leading group axis."""

from typing import Any

import torch
from torch import Tensor

from dci_torch.budget import small_chunks, tiles
from dci_torch.fitted import Fitted
from dci_torch.storage import Tensors


class Head(Fitted):
    """One classifier for each group, all fitted and applied at once."""

    absent: Tensor  # (n_groups, 1, n_classes) booleans: the classes that a group never saw
    # Temporary floats for each window and group, beyond the features.
    width = 0

    def solve(self, x: Tensor, targets: Tensor, seed: int) -> Tensors:
        """Return the parameters for some groups, each with those groups on its first axis.

        x: (n_groups, n_windows, n_features), z-scored.
        targets: (n_groups, n_windows, n_classes), one-hot; all zero for a window to leave out.
        A head that has its scores on `x` at hand may add them, as "scores".
        """
        raise NotImplementedError

    def scores(self, x: Tensor, part: slice) -> Tensor:
        """(n_groups, n_windows, n_classes) for the groups in `part`. x: as in `solve`."""
        raise NotImplementedError

    def fit(self, x: Tensor, targets: Tensor, seed: int = 0) -> "Head":
        """x and targets: as in `solve`, for all groups."""
        self._fit(x, targets, seed)
        return self

    def fit_and_vote(self, x: Tensor, targets: Tensor, seed: int = 0) -> Tensor:
        """As `fit`, then `forward` on the same windows. Votes on those left out mean nothing."""
        scores = self._fit(x, targets, seed)
        return self(x) if scores is None else _best(scores, self.absent)

    def _fit(self, x: Tensor, targets: Tensor, seed: int) -> Tensor | None:
        """The scores that `solve` gave, if any. The arguments are those of `fit`."""
        n_groups, n_windows, n_features = x.shape
        matrices = max(targets.shape[-1] * n_features**2, self.width**2)
        floats = max(n_windows * (n_features + self.width), matrices)
        parts = [
            self.solve(x[part], targets[part], int(seed))
            for part in small_chunks(n_groups, floats, x.device)
        ]
        solved = {name: torch.cat([part[name] for part in parts]) for name in parts[0]}
        scores = solved.pop("scores", None)
        for name, tensor in solved.items():
            self.register_buffer(name, tensor)
        self.absent = targets.sum(1, keepdim=True) == 0
        return scores

    def _load_from_state_dict(self, state_dict: Tensors, prefix: str, *args: Any) -> None:
        # A user's own head need not declare what `solve` returns.
        for key, tensor in state_dict.items():
            self.register_buffer(key.removeprefix(prefix), tensor.clone())
        super()._load_from_state_dict(state_dict, prefix, *args)

    def forward(self, x: Tensor) -> Tensor:
        """x: (n_groups, n_windows, n_features) -> (n_groups, n_windows) class indices."""
        n_groups, n_windows, n_features = x.shape
        floats = self.width + n_features * self.absent.shape[-1]
        votes = x.new_empty(n_groups, n_windows, dtype=torch.int64)
        for part, rows in tiles(n_groups, n_windows, floats, x.device):
            votes[part, rows] = _best(self.scores(x[part, rows], part), self.absent[part])
        return votes


def _best(scores: Tensor, absent: Tensor) -> Tensor:
    """scores: (n_groups, n_windows, n_classes). absent: (n_groups, 1, n_classes)."""
    return scores.masked_fill(absent, -torch.inf).max(-1).indices


def project(x: Tensor, directions: Tensor) -> Tensor:
    """x: (n_groups, n_windows, size). directions: (n_groups, few, size) -> (..., n_windows, few).

    With the directions in contiguous rows, BLAS does so thin a product several times faster.
    """
    return x @ directions.contiguous().mT
