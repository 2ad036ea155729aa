"""From shares of the vote to probabilities that hold on windows the model has not seen."""

import torch
from torch import Tensor


def fit_sharpness(shares: Tensor, truth: Tensor, counted: Tensor) -> Tensor:
    """The factor for which softmax(factor × shares) predicts the truth best. It keeps the winner.

    shares: (n_windows, n_classes). truth, counted: (n_windows,).
    """
    factors, likelihood = _likelihoods(shares, truth, counted, 0)
    return factors.gather(0, likelihood.argmax()[None])[0]


def fit_sharpness_and_bias(
    shares: Tensor, truth: Tensor, frequency: Tensor
) -> tuple[Tensor, Tensor]:
    """As `fit_sharpness`, with a (n_classes,) bias towards the common classes added to the logits.

    frequency: (n_classes,) of the training windows.
    """
    biases = torch.linspace(0, 1, 5, device=shares.device)[:, None] * frequency.log()
    factors, likelihood = _likelihoods(shares, truth, torch.ones_like(truth), biases[:, None, None])
    best = likelihood.argmax()[None]
    return factors.index_select(0, best % len(factors))[0], biases.index_select(
        0, best // len(factors)
    )[0]


def _likelihoods(
    shares: Tensor, truth: Tensor, counted: Tensor, bias: Tensor | float
) -> tuple[Tensor, Tensor]:
    """(n_factors,) factors, and their (..., n_factors) log likelihoods.

    bias: (..., 1, 1, n_classes). The rest is as in `fit_sharpness`.
    """
    factors = torch.logspace(-1, 1.6, 80, device=shares.device)
    logs = (factors[:, None, None] * shares + bias).log_softmax(-1)
    right = logs.gather(-1, truth.expand(logs.shape[:-1])[..., None])[..., 0]
    # One imagined error keeps a flawless training set from claiming certainty.
    return factors, (right * counted).sum(-1) - torch.nn.functional.softplus(factors)
