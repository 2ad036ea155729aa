"""Fitting mains hum to a window, which a filter alone cannot take off a short one."""

from functools import lru_cache

import numpy as np
import torch
from numpy.polynomial.legendre import legvander
from torch import Tensor

_HARMONICS = 6
# The mains wander by some tenths of a hertz, so each harmonic's amplitude is a polynomial in time.
_FEWEST_TERMS, _TERMS_PER_SECOND, _MOST_TERMS = 3, 2, 12
# Offset and drift are fitted too, or they would pass for hum at the window's ends.
_DRIFT_DEGREE = 3


def without_hum(windows: Tensor, sfreq: float, mains: float) -> Tensor:
    """Subtract the least-squares fit of the mains and its harmonics. windows: (..., n_times)."""
    weights, waves = (
        torch.from_numpy(part).to(windows) for part in _fit(windows.shape[-1], sfreq, mains)
    )
    return windows - windows @ weights @ waves


@lru_cache(maxsize=8)
def _fit(n_times: int, sfreq: float, mains: float) -> tuple[np.ndarray, np.ndarray]:
    """(n_times, n_waves) weights that give the waves' sizes, and the (n_waves, n_times) waves."""
    place = np.linspace(-1, 1, n_times)
    terms = min(_MOST_TERMS, _FEWEST_TERMS + int(_TERMS_PER_SECOND * n_times / sfreq))
    hertz = mains * np.arange(1, min(_HARMONICS, int(sfreq / 2 / mains)) + 1)
    phase = 2 * np.pi * np.outer(np.arange(n_times) / sfreq, hertz)
    carriers = np.hstack([np.cos(phase), np.sin(phase)])
    waves = (carriers[:, :, None] * legvander(place, terms - 1)[:, None]).reshape(n_times, -1)
    # Near Nyquist some waves are all but alike, and float32 could not tell them apart.
    solved = np.linalg.pinv(np.hstack([waves, legvander(place, _DRIFT_DEGREE)]), rcond=1e-4)
    return solved[: waves.shape[1]].T.astype(np.float32), waves.T.astype(np.float32)
