"""MNE's spherical splines as a matrix."""

from functools import lru_cache

import mne
import numpy as np

from dci_torch.data.channels import CAP_CENTRE, placed_info

# For each channel, x, y and z.
Positions = tuple[tuple[float, ...], ...]
FEWEST_SOURCES = 3


@lru_cache(maxsize=4096)
def spline_matrix(positions: Positions, trusted: tuple[bool, ...]) -> np.ndarray:
    """(n_channels, n_channels). Interpolation is linear, so that of the identity is its matrix."""
    if all(trusted) or sum(trusted) < FEWEST_SOURCES:
        return np.diag(trusted).astype(np.float32)
    raw = mne.io.RawArray(np.eye(len(trusted)), _info(positions).copy(), verbose="error")
    raw.info["bads"] = [name for name, good in zip(raw.ch_names, trusted, strict=True) if not good]
    return raw.interpolate_bads(origin=CAP_CENTRE, verbose="error").get_data().astype(np.float32)


@lru_cache(maxsize=1)
def _info(positions: Positions) -> mne.Info:
    return placed_info([str(index) for index in range(len(positions))], np.array(positions))
