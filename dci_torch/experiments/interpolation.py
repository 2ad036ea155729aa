"""The rival that repairs: our judge names the bad channels, and MNE's splines replace them."""

from functools import lru_cache
from typing import Any

import mne
import numpy as np
from torch import Tensor

from dci_torch.data.channels import placed_info
from dci_torch.ensemble.examples import Examples
from dci_torch.experiments.rivals import TangentSVM
from dci_torch.models.describing import Lesson
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.storage import Tensors

Positions = tuple[tuple[float, ...], ...]
# The centre of a standard cap in the head frame, in metres.
_ORIGIN = (0, 0.015, 0.04)
_FEWEST_SOURCES = 3


class Interpolating(TangentSVM):
    """It repairs in training and test alike. positions: for each channel, x, y and z."""

    # Interpolation lowers a covariance's rank, which only strong shrinkage forgives. Inner folds
    # without failures could not show that, so these were chosen on inner folds with some.
    shrinkages, costs = (0.3,), (1, 10)
    judge_: BadChannelDetector

    def __init__(
        self, positions: Positions = (), smoothing: int = 10, reference: Any = None, seed: int = 0
    ) -> None:
        super().__init__(smoothing, reference, seed)
        self.positions = positions

    def _prepare(self, examples: Examples) -> Lesson:
        self.judge_ = BadChannelDetector().fit(*self._sample(examples))
        return super()._prepare(examples)

    def _clean(self, covariances: Tensor, live: Tensor, profile: Tensors) -> tuple[Tensor, Tensors]:
        trusted = self.judge_(covariances, live) == 0
        maps = [_splines(self.positions, tuple(row)) for row in trusted.tolist()]
        matrices = covariances.new_tensor(np.stack(maps))[:, None]
        return matrices @ covariances @ matrices.mT, {"live": trusted}


@lru_cache(maxsize=4096)
def _splines(positions: Positions, trusted: tuple[bool, ...]) -> np.ndarray:
    """(n_channels, n_channels). Interpolation is linear, so that of the identity is its matrix."""
    if all(trusted) or sum(trusted) < _FEWEST_SOURCES:
        return np.diag(trusted).astype(np.float32)
    raw = mne.io.RawArray(np.eye(len(trusted)), _info(positions).copy(), verbose="error")
    raw.info["bads"] = [name for name, good in zip(raw.ch_names, trusted, strict=True) if not good]
    return raw.interpolate_bads(origin=_ORIGIN, verbose="error").get_data().astype(np.float32)


@lru_cache(maxsize=1)
def _info(positions: Positions) -> mne.Info:
    return placed_info([str(index) for index in range(len(positions))], np.array(positions))
