"""The training windows that a DCI model keeps, and the search among them."""

from typing import Any

from torch import Tensor

from dci_torch.ensemble.equations import right_heads
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import GroupPools, join_groups
from dci_torch.fitted import Fitted
from dci_torch.linalg import eigh
from dci_torch.memory import Memory
from dci_torch.neighbours import Bank, Search
from dci_torch.storage import Tensors

# With a memory, neighbours are fetched in multiples of this, so that one search serves many k.
_DEPTH = 64
# A reduced index searches along so many of a group's principal components.
_AXES = 16


class NeighbourIndex(Fitted):
    """Keeps the features channel by channel. The larger, grouped bank is rebuilt on first use."""

    features: Tensor  # (n_train, n_rows, n_features), z-scored
    right: Tensor  # (n_train, n_groups) how many heads are right
    truth: Tensor | None  # (n_train,) class indices; checkpoint format 1 has none

    def __init__(self, search: Search) -> None:
        super().__init__()
        self.search = search
        self._bank: Bank | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_bank": None}

    def fit(self, pools: GroupPools, examples: Examples) -> None:
        self.features = pools.scaler(examples.features)
        self.right = right_heads(pools.train_votes, examples.truth).short()
        self.truth = examples.truth.short()

    def place(self, x: Tensor) -> Tensor:
        """Where windows lie in the space that is searched. x: (n_groups, n_windows, n_features)."""
        return x

    def forward(
        self, x: Tensor, rows: Tensor, count: int, memory: Memory, among: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Distances and indices, both (n_windows, n_groups, count).

        x: (n_groups, n_windows, n_features), from `place`. rows: (n_groups, size).
        among: (n_fit,) the training windows to search, if not all.
        """
        depth = _DEPTH * -(-count // _DEPTH) if memory else count
        found = memory.call(self._nearest, x, rows, depth, among)
        return found["distance"][..., :count], found["index"][..., :count].long()

    def _nearest(self, x: Tensor, rows: Tensor, count: int, among: Tensor | None) -> Tensors:
        """The arguments are those of `forward`."""
        if among is not None:
            bank = Bank(*join_groups(self.features[among], rows), self.search)
            distance, index = bank.nearest(x, count)
            return {"distance": distance, "index": among[index].int()}
        if self._bank is None or self._bank.points.device != x.device:
            self._bank = Bank(*join_groups(self.features, rows), self.search)
        distance, index = self._bank.nearest(x, count)
        return {"distance": distance, "index": index.int()}


class ReducedIndex(NeighbourIndex):
    """Searches along each group's main axes, in a fraction of the time and the space.

    The features have a row for each group.
    """

    axes: Tensor  # (n_groups, n_features, n_axes)

    def fit(self, pools: GroupPools, examples: Examples) -> None:
        super().fit(pools, examples)
        x = self.features.transpose(0, 1)
        self.axes = eigh(x.mT @ x)[1][..., -_AXES:].clone()
        self.features = self.place(x).transpose(0, 1).contiguous()

    def place(self, x: Tensor) -> Tensor:
        """x: (n_groups, n_windows, n_features) -> (n_groups, n_windows, n_axes)."""
        return x @ self.axes
