"""The correlation dimension of Grassberger and Procaccia."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.errors import InputError, check_count, check_number

# The scaling region, as shares C(r) of the pairs: above the sparse tail, below saturation.
REGION = (0.002, 0.05)
_SATURATED = 0.4
_FEWEST_PAIRS = 30
_FEWEST_VECTORS = 50
# A float32 shifted right by 19 bits keeps its exponent and four more bits: a logarithmic bin,
# sixteen to each doubling of r², without taking a logarithm.
_SHIFT, _N_BINS = 19, 2**12
_FAR = 1e30


class UnsettledWarning(UserWarning):
    """The slope moved by epsilon or more at every embedding dimension."""


class Estimate(NamedTuple):
    """All (...): the slope, the embedding dimension that gave it, and whether it had settled."""

    dimension: Tensor
    embedding: Tensor
    settled: Tensor


@dataclass(frozen=True)
class CorrelationDimension:
    """`delay` and `theiler` are in samples. Pairs at most `theiler` apart are left out."""

    delay: int = 1
    theiler: int = 0
    max_dimension: int = 20
    epsilon: float = 0.001
    grouped: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_count("features.delay", self.delay)
        check_count("features.theiler", self.theiler, 0)
        check_count("features.max_dimension", self.max_dimension, 3, 100)
        check_number("features.epsilon", self.epsilon)

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, 1)."""
        estimate = self.estimate(windows)
        if not (estimate.settled | estimate.dimension.isnan()).all():
            warnings.warn(
                "Some correlation dimensions never settled; they are the slopes that moved least. "
                "Noise never settles; otherwise give more samples, or raise epsilon.",
                UnsettledWarning,
                stacklevel=2,
            )
        return estimate.dimension[..., None]

    def estimate(self, signal: Tensor) -> Estimate:
        """signal: (..., n_times). A flat or NaN signal gives NaN."""
        n_times = signal.shape[-1]
        room = n_times - self.theiler - _FEWEST_VECTORS
        highest = min(self.max_dimension, room // self.delay + 1)
        if highest < 3:
            raise InputError(
                f"{n_times} samples are too few for a correlation dimension with "
                f"delay={self.delay} and theiler={self.theiler}. Lower them, or give more."
            )
        rows = signal.reshape(-1, n_times)
        rows = ((rows - rows.mean(1, keepdim=True)) / rows.std(1, keepdim=True)).float()
        alive = rows.isfinite().all(1)
        slopes = torch.full((len(rows), highest - 1), math.nan, device=rows.device)
        for part in chunks(len(rows), 4 * n_times**2, rows.device):
            slopes[part] = _slopes(self._pair_counts(rows[part].nan_to_num(0, 0, 0), highest))
        moved = slopes.diff(dim=1).abs().nan_to_num(math.inf)
        settled = (moved < self.epsilon).any(1) & alive
        # Unsettled, the calmest step counts: past a plateau, few samples make the slope rise again.
        column = moved.where(moved >= self.epsilon, 0).argmin(1) + 1
        dimension = slopes.gather(1, column[:, None])[:, 0].where(alive, math.nan)
        return Estimate(*(v.reshape(signal.shape[:-1]) for v in (dimension, column + 2, settled)))

    def _pair_counts(self, rows: Tensor, highest: int) -> Tensor:
        """(n_rows, highest − 1, n_bins) histograms of r², from embedding dimension 2 upwards.

        rows: (n_rows, n_times). Pairs are laid out by their lag in time, so each is met once, and
        one more dimension adds a shifted copy of the squared differences to the last distances.
        """
        n_rows, n_times = rows.shape
        counts = rows.new_zeros(highest - 1, n_rows * _N_BINS, dtype=torch.int64)
        offsets = _N_BINS * torch.arange(n_rows, device=rows.device, dtype=torch.int32)
        later = torch.cat([rows, torch.full_like(rows, _FAR**0.5)], 1).unfold(1, n_times, 1)
        first = self.theiler + 1
        for lags in _lag_bands(first, n_times, n_rows, rows.device):
            width = n_times - lags.start
            squares = (later[:, lags, :width] - rows[:, None, :width]).square_()
            distances = squares.clone()
            for step in range(1, min(highest, -(-width // self.delay))):
                distances = distances[..., : -self.delay].add_(squares[..., step * self.delay :])
                bins = (distances.view(torch.int32) >> _SHIFT).add_(offsets[:, None, None])
                counts[step - 1] += bins.flatten().bincount(minlength=n_rows * _N_BINS)
        return counts.view(highest - 1, n_rows, _N_BINS).transpose(0, 1)


def _lag_bands(first: int, n_times: int, n_rows: int, device: torch.device) -> list[slice]:
    """Long lags have few pairs: narrow bands of lags waste little on the missing ones."""
    size = min(max(16, n_times // 8), next(chunks(n_times, 4 * n_rows * n_times, device)).stop)
    return [slice(lag, min(lag + size, n_times)) for lag in range(first, n_times, size)]


def _slopes(counts: Tensor) -> Tensor:
    """The least-squares slope of log C(r) on log r. counts: (..., n_bins) -> (...)."""
    edges = torch.arange(1, _N_BINS + 1, device=counts.device).clamp(max=_N_BINS - 17)
    squares = (edges.int() << _SHIFT).view(torch.float32)
    below = (counts * (squares < _FAR / 2)).cumsum(-1)
    total = below[..., -1:]
    share = below / total
    # Exact repeats, from quantising or a periodic signal, are a floor with no scaling near it.
    repeats = (counts * (squares < 1e-10)).sum(-1, keepdim=True)
    low = ((_FEWEST_PAIRS + 1.5 * repeats) / total).clamp(REGION[0], _SATURATED / 2)
    high = (low * REGION[1] / REGION[0]).clamp(max=_SATURATED)
    log_share = share.clamp(min=1e-30).log()
    # The weights fade at both ends: a bin that enters the region must not make the slope jump.
    weight = ((log_share - low.log()) * (high.log() - log_share)).clamp(min=0)
    log_r = 0.5 * squares.log()
    log_r = log_r - (weight * log_r).sum(-1, keepdim=True) / weight.sum(-1, keepdim=True)
    centred = log_share - (weight * log_share).sum(-1, True) / weight.sum(-1, True)
    return (weight * log_r * centred).sum(-1) / (weight * log_r.square()).sum(-1)


def correlation_dimension(signal: Any, delay: int = 1, **options: Any) -> Any:
    """Estimate the correlation dimension of Grassberger and Procaccia.

    Parameters
    ----------
    signal : array or Tensor, shape (..., n_times)
    delay : int
        Samples between the coordinates of the embedding.
    **options
        ``theiler``, ``max_dimension`` and ``epsilon``, as `CorrelationDimension` takes them.

    Returns
    -------
    array or Tensor, shape (...)
        An `UnsettledWarning` says if any did not settle as the embedding grew.
    """
    tensor = signal if isinstance(signal, Tensor) else torch.from_numpy(np.array(signal, float))
    tensor = tensor if tensor.is_floating_point() else tensor.float()
    result = CorrelationDimension(delay, **options)(tensor, 1.0, tensor)[..., 0]
    return result if isinstance(signal, Tensor) else result.numpy()
