"""Selection learnt end to end, by a concrete layer (Strypsteen and Bertrand, 2021)."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from dci_torch.errors import check_count, check_number
from dci_torch.selectors.base import Candidates, Selector

# Both fall exponentially. The neurons begin by mixing all channels, and end by picking one. A
# channel may at first be shared by three neurons without a penalty, and at last by one.
_TEMPERATURES, _SHARED = (10.0, 0.1), (3.0, 1.1)
_BATCH, _HIDDEN = 64, 32
# The neurons must make up their minds within a few hundred steps, so they learn faster.
_NEURON_RATE, _NETWORK_RATE = 0.1, 0.01


class Gumbel(Selector):
    """Each of `n_channels` neurons learns which channel to pass on to a small network.

    `penalty` weighs the cost of neurons that favour the same channel.
    """

    def __init__(
        self, n_channels: int = 8, steps: int = 300, penalty: float = 0.1, seed: int = 0
    ) -> None:
        self.n_channels, self.steps, self.penalty, self.seed = n_channels, steps, penalty, seed

    def order(self, candidates: Candidates, size: int) -> Tensor:
        check_count("selector.steps", self.steps)
        check_number("selector.penalty", self.penalty)
        return distinct_choices(self._learn(candidates, size).log_softmax(1))

    @torch.enable_grad()
    def _learn(self, candidates: Candidates, size: int) -> Tensor:
        """(size, n) each neuron's logits."""
        x, examples = candidates.features, candidates.examples
        rng = np.random.default_rng(self.seed)  # on the host, so that all devices draw alike

        def tensor(values: np.ndarray) -> Tensor:
            """values: (...)."""
            return examples.on_device(values.astype(np.float32))

        def layer(n_in: int, n_out: int) -> list[Tensor]:
            weight = rng.normal(0, 1 / math.sqrt(n_in), (n_in, n_out))
            return [tensor(values).requires_grad_() for values in (weight, np.zeros(n_out))]

        logits = x.new_zeros(size, len(candidates)).requires_grad_()
        network = layer(size * x.shape[2], _HIDDEN) + layer(_HIDDEN, len(examples.classes))
        optimiser = torch.optim.Adam(
            [{"params": [logits], "lr": _NEURON_RATE}, {"params": network, "lr": _NETWORK_RATE}]
        )
        inner, inner_bias, outer, outer_bias = network
        schedules = (np.geomspace(*ends, self.steps).tolist() for ends in (_TEMPERATURES, _SHARED))
        for temperature, shared in zip(*schedules, strict=True):
            rows = examples.on_device(rng.integers(len(x), size=_BATCH))
            noise = tensor(rng.gumbel(size=(_BATCH, *logits.shape)))
            passed = ((logits + noise) / temperature).softmax(-1) @ x[rows]
            scores = (passed.flatten(1) @ inner + inner_bias).relu() @ outer + outer_bias
            crowding = (logits.softmax(1).sum(0) - shared).relu().sum()
            optimiser.zero_grad()
            (cross_entropy(scores, examples.truth[rows]) + self.penalty * crowding).backward()
            optimiser.step()
        return logits.detach()


def distinct_choices(preferences: Tensor) -> Tensor:
    """The surest neuron chooses first, and no channel is chosen twice. (size, n) -> (size,)."""
    (size, n), chosen = preferences.shape, []
    for _ in range(size):
        best = preferences.argmax()[None]
        chosen.append(best % n)
        spent = one_hot(best // n, size).T + one_hot(best % n, n)
        preferences = preferences.masked_fill(spent > 0, -torch.inf)
    return torch.cat(chosen)
