"""From shares of the vote to probabilities that hold on new windows, and on to a decision."""

import math

import torch
from torch import Tensor

from dci_torch.ensemble.examples import HeldOut
from dci_torch.fitted import Fitted

# Multiples of the classes' log frequencies. Above 1, a rare class needs more than half of the vote.
_BIASES = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6)
# So many steps lead from deciding by the probabilities to ignoring how common a class is.
_CORRECTIONS = 11
# Balanced accuracy that may be given up for fewer false alarms.
_TOLERANCE = 0.005


def fit_inverse_temperature(shares: Tensor, truth: Tensor, counted: Tensor) -> Tensor:
    """The factor for which softmax(factor × shares) predicts the truth best. It keeps the winner.

    shares: (n_windows, n_classes). truth, counted: (n_windows,).
    """
    factors, likelihood = _likelihoods(shares, truth, counted, 0)
    return factors.gather(0, likelihood.argmax()[None])[0]


class TemperatureScaling(Fitted):
    """Probabilities from (n_windows, n_classes) shares, with a bias towards common classes."""

    inverse_temperature: Tensor  # ()
    bias: Tensor  # (n_classes,)
    prior: Tensor | None  # (n_classes,) log frequencies; checkpoint format 2 has none

    def fit(self, shares: Tensor, held: HeldOut) -> "TemperatureScaling":
        self.prior = held.frequency.log()
        biases = shares.new_tensor(_BIASES)[:, None] * self.prior
        factors, likelihood = _likelihoods(shares, held.truth, held.weights, biases[:, None, None])
        best = likelihood.argmax()[None]
        self.inverse_temperature = factors.index_select(0, best % len(factors))[0]
        self.bias = biases.index_select(0, best // len(factors))[0]
        return self

    def forward(self, shares: Tensor, evidence: Tensor | float = 1) -> Tensor:
        """evidence: (n_windows, 1). As it falls from 1 to 0, only the prior is left."""
        prior = 0 if self.prior is None else self.prior
        logits = self.inverse_temperature * shares + self.bias
        return ((logits - prior) * evidence + prior).softmax(-1)


class DecisionRule(Fitted):
    """Decides by (n_windows, n_classes) probabilities so that a rare class is found too.

    Each is divided by a power of its class's frequency: the least that gives held-out windows
    nearly their best balanced accuracy. With equal classes the likeliest one wins.
    """

    offset: Tensor | None  # (n_classes,) added to log probabilities; checkpoint format 2 has none
    rarer: Tensor | None  # (n_classes,) booleans: all but the commonest

    def fit(self, proba: Tensor, held: HeldOut) -> "DecisionRule":
        powers = torch.linspace(0, 1, _CORRECTIONS, device=proba.device)
        offsets = -powers[:, None] * held.frequency.log()
        right = (proba.log() + offsets[:, None]).argmax(-1) == held.truth
        accuracy = (right * held.balanced).sum(-1) / held.balanced.sum()
        first = (accuracy >= accuracy.amax() - _TOLERANCE).int().argmax()
        self.offset = offsets.index_select(0, first[None])[0]
        self.rarer = torch.arange(proba.shape[1], device=proba.device) != held.frequency.argmax()
        return self

    def forward(self, proba: Tensor, miss_cost: float) -> Tensor:
        """(n_windows,) class indices. `miss_cost` multiplies the odds of the rarer classes."""
        if self.offset is None or self.rarer is None:
            return proba.argmax(1)
        return (proba.log() + self.offset + math.log(miss_cost) * self.rarer).argmax(1)


def _likelihoods(
    shares: Tensor, truth: Tensor, counted: Tensor, bias: Tensor | float
) -> tuple[Tensor, Tensor]:
    """(n_factors,) factors, and their (..., n_factors) log likelihoods.

    bias: (..., 1, 1, n_classes). The rest is as in `fit_inverse_temperature`.
    """
    factors = torch.logspace(-1, 1.6, 80, device=shares.device)
    logits = (factors[:, None, None] * shares + bias).mT  # with classes last it is far slower
    right = logits.log_softmax(-2).gather(-2, truth.expand(*logits.shape[:-2], 1, -1))[..., 0, :]
    # One imagined error keeps a flawless training set from claiming certainty.
    return factors, (right * counted).sum(-1) - torch.nn.functional.softplus(factors)
