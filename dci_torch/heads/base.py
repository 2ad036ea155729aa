"""What every head has: fitted tensors with a leading group axis."""

from typing import Any

import torch
from torch import Tensor

from dci_torch.budget import chunks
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
        """
        raise NotImplementedError

    def scores(self, x: Tensor, part: slice) -> Tensor:
        """(n_groups, n_windows, n_classes) for the groups in `part`. x: as in `solve`."""
        raise NotImplementedError

    def fit(self, x: Tensor, targets: Tensor, seed: int = 0) -> "Head":
        """x and targets: as in `solve`, for all groups."""
        floats = x.shape[1] * (x.shape[2] + self.width)
        parts = [
            self.solve(x[part], targets[part], seed) for part in chunks(len(x), floats, x.device)
        ]
        for name in parts[0]:
            self.register_buffer(name, torch.cat([part[name] for part in parts]))
        self.absent = targets.sum(1, keepdim=True) == 0
        return self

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
        for rows in chunks(n_windows, floats, x.device):
            for part in chunks(n_groups, floats * (rows.stop - rows.start), x.device):
                scores = self.scores(x[part, rows], part)
                votes[part, rows] = scores.masked_fill(self.absent[part], -torch.inf).argmax(-1)
        return votes
