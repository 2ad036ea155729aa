"""The training windows that a DCI model keeps, and the search among them."""

from collections.abc import Callable
from typing import Any

from torch import Tensor

from dci_torch.heads.base import Fitted
from dci_torch.models.equations import right_heads
from dci_torch.neighbours import Bank, Search
from dci_torch.storage import Tensors
from dci_torch.voting.examples import Examples
from dci_torch.voting.voters import Voters, join_groups, recall

# With a memory, neighbours are fetched in multiples of this, so that one search serves many k.
_DEPTH = 64


class Finder(Fitted):
    """Keeps the features channel by channel. The larger, grouped bank is rebuilt on first use."""

    def __init__(self, search: Search) -> None:
        super().__init__()
        self.search = search
        self._bank: Bank | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_bank": None}

    def fit(self, voters: Voters, examples: Examples) -> None:
        right = right_heads(voters.train_votes, examples.truth).short()
        self.store(features=voters.scaler(examples.features), right=right)

    def forward(
        self, voters: Voters, x: Tensor, count: int, memory: str | None
    ) -> tuple[Tensor, Tensor]:
        """Distances and indices, both (n_windows, n_groups, count).

        x: (n_groups, n_windows, n_features).
        """

        def bank() -> Bank:
            if self._bank is None or self._bank.points.device != x.device:
                self._bank = Bank(*join_groups(self.features, voters.rows), self.search)
            return self._bank

        return self._nearest(voters, bank, x, None, count, memory)

    def held_out(
        self, voters: Voters, fit: Tensor, held: Tensor, count: int, memory: str | None
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Votes, validity, distances and indices of the windows `held`, among those in `fit`.

        fit: (n_fit,) and held: (n_held,) indices of training windows.
        """

        def bank() -> Bank:
            return Bank(*join_groups(self.features[fit], voters.rows), self.search)

        x, valid = join_groups(self.features[held], voters.rows)
        distance, index = self._nearest(voters, bank, x, fit, count, memory)
        return voters.train_votes[held], valid.T & voters.usable, distance, fit[index]

    def _nearest(
        self,
        voters: Voters,
        bank: Callable[[], Bank],
        x: Tensor,
        among: Tensor | None,
        count: int,
        memory: str | None,
    ) -> tuple[Tensor, Tensor]:
        """x: (n_groups, n_windows, n_features). among: (n_fit,), the bank's windows if not all."""
        if memory is None:
            return bank().nearest(x, count)
        depth = _DEPTH * -(-count // _DEPTH)

        def compute() -> Tensors:
            distance, index = bank().nearest(x, depth)
            return {"distance": distance, "index": index.int()}

        found = recall(memory, (x, self.features, voters.rows, self.search, among, depth), compute)
        return found["distance"][..., :count], found["index"][..., :count].long()
