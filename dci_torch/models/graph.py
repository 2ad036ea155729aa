"""The channel graph of Mohamed, Shaban and Mohamed, and the walk through it."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping, join_groups
from dci_torch.neighbours import Bank, Search
from dci_torch.selectors.base import in_turn

_NEIGHBOURS = 4
# (n_windows, n_channels) booleans, the channels read -> (n_windows,) confidence in the path,
# and (n_windows, n_channels) confidence in the edge to each channel.
Assess = Callable[[Tensor], tuple[Tensor, Tensor]]


def class_precision(scaled: Tensor, examples: Examples) -> Tensor:
    """(n_classes, n_channels) precision of 4-NN on each channel alone, out of fold.

    scaled: (n_windows, n_channels, n_features), from `Scaler`.
    """
    x, valid = join_groups(scaled, Grouping.check(None, scaled).rows)
    truth = examples.targets
    claims = x.new_zeros(*scaled.shape[:2], truth.shape[1])
    for fit, held in (map(examples.on_device, fold) for fold in examples.folds):
        _, index = Bank(x[:, fit], valid[:, fit], Search()).nearest(x[:, held], _NEIGHBOURS)
        # Nearer neighbours weigh a little more, which settles a vote of two against two.
        weights = 1 + 0.1 / 2 ** torch.arange(index.shape[-1], device=x.device)[:, None]
        votes = (truth[fit][index] * weights).sum(2).argmax(-1)
        claims[held] = one_hot(votes, truth.shape[1]).float()
    claims *= valid.T[..., None]
    return ((claims * truth[:, None]).sum(0) / claims.sum(0).clamp(min=1)).T


def layers(rankings: Tensor) -> Tensor:
    """(n_channels,) each channel's layer; 0 is the root. rankings: (n_classes, n_channels).

    A layer takes each class's best channel that no class has taken yet.
    """
    return in_turn(rankings).argsort() // len(rankings)


def walk(
    assess: Assess, layer: Tensor | None, alive: Tensor, threshold: float, steps: int
) -> Tensor:
    """(n_windows, n_channels) booleans: the path on which each window reaches the threshold.

    layer: (n_channels,) from `layers`, or None for the complete graph. alive: (n_windows,
    n_channels) booleans. A step adds one channel, and goes on only while the path is in doubt.
    """
    path = torch.zeros_like(alive) if layer is None else alive & (layer == 0)
    for step in range(1, steps + 1):
        confidence, edges = assess(path)
        doubtful = (confidence < threshold) | ~path.any(1)
        if alive.device.type == "cpu" and not doubtful.any():
            break
        open_ = alive & (~path if layer is None else layer == step) & doubtful[:, None]
        best = edges.masked_fill(~open_, -torch.inf).argmax(1)
        path |= one_hot(best, alive.shape[1]).bool() & open_
    return path
