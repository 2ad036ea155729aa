"""Temperature scaling: from shares of the vote to probabilities that hold on new windows."""

import torch
from torch import Tensor

from dci_torch.fitted import Fitted


def fit_inverse_temperature(shares: Tensor, truth: Tensor, counted: Tensor) -> Tensor:
    """The factor for which softmax(factor × shares) predicts the truth best. It keeps the winner.

    shares: (n_windows, n_classes). truth, counted: (n_windows,).
    """
    factors, likelihood = _likelihoods(shares, truth, counted, 0)
    return factors.gather(0, likelihood.argmax()[None])[0]


class TemperatureScaling(Fitted):
    """The same, with a bias towards the common classes."""

    inverse_temperature: Tensor  # ()
    bias: Tensor  # (n_classes,)

    def fit(self, shares: Tensor, truth: Tensor, frequency: Tensor) -> "TemperatureScaling":
        """shares: (n_windows, n_classes). truth: (n_windows,). frequency: (n_classes,)."""
        biases = torch.linspace(0, 1, 5, device=shares.device)[:, None] * frequency.log()
        counted = torch.ones_like(truth)
        factors, likelihood = _likelihoods(shares, truth, counted, biases[:, None, None])
        best = likelihood.argmax()[None]
        self.inverse_temperature = factors.index_select(0, best % len(factors))[0]
        self.bias = biases.index_select(0, best // len(factors))[0]
        return self

    def forward(self, shares: Tensor, evidence: Tensor) -> Tensor:
        """(n_windows, n_classes), like shares. evidence: (n_windows, 1), from 0 to 1."""
        return ((self.inverse_temperature * shares + self.bias) * evidence).softmax(-1)


def _likelihoods(
    shares: Tensor, truth: Tensor, counted: Tensor, bias: Tensor | float
) -> tuple[Tensor, Tensor]:
    """(n_factors,) factors, and their (..., n_factors) log likelihoods.

    bias: (..., 1, 1, n_classes). The rest is as in `fit_inverse_temperature`.
    """
    factors = torch.logspace(-1, 1.6, 80, device=shares.device)
    logs = (factors[:, None, None] * shares + bias).log_softmax(-1)
    right = logs.gather(-1, truth.expand(logs.shape[:-1])[..., None])[..., 0]
    # One imagined error keeps a flawless training set from claiming certainty.
    return factors, (right * counted).sum(-1) - torch.nn.functional.softplus(factors)
