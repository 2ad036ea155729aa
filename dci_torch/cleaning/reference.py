"""Telling a reference that is stored as zeros from a dead electrode. Shapes as in `windows`."""

import numpy as np
from torch import Tensor

from dci_torch.cleaning.verdicts import Verdicts
from dci_torch.data.acquisition import REREFERENCED
from dci_torch.data.channels import locate
from dci_torch.data.recording import Recording
from dci_torch.decoding.electrodes import REFERENCES
from dci_torch.reasons import Reason

# The channels next to the reference have less power than the cap's median. On real EEG they have
# about half of it, and next to a dead electrode about all. The first limit is for `REFERENCES`.
_NEIGHBOURS, _WEAKER, _FAR_WEAKER = 3, 0.9, 0.35


def stored_references(verdicts: Verdicts, usual: Tensor, known: np.ndarray) -> np.ndarray:
    """(n,) booleans. usual: (n, n) covariance of the channels that are known: (n,) booleans."""
    recording, found = verdicts.windows.recording, np.zeros_like(known)
    covariance = usual.numpy()[np.ix_(known, known)]
    # One electrode as the reference is in all channels, and an average cancels in their sum.
    if covariance.sum() <= covariance.trace():
        return found
    # After a change of reference, a dead electrode no longer holds zeros.
    certain = recording.acquisition.reference == REREFERENCED
    for channel in _of_zeros(verdicts):
        found[channel] = certain or _has_weak_neighbours(recording, channel, covariance, known)
    return found


def _has_weak_neighbours(
    recording: Recording, channel: int, covariance: np.ndarray, known: np.ndarray
) -> bool:
    """Without positions, its name decides. covariance: (n_known, n_known). known: (n,) booleans."""
    positions, powers = locate(recording.channels, recording.positions), covariance.diagonal()
    distances = np.linalg.norm(positions[known] - positions[channel], axis=1)
    nearest, named = distances.argsort()[:_NEIGHBOURS], recording.channels[channel] in REFERENCES
    if np.isnan(distances[nearest]).any():
        return named
    limit = _WEAKER if named else _FAR_WEAKER
    return bool(np.median(powers[nearest]) < limit * np.median(powers))


def _of_zeros(verdicts: Verdicts) -> list[int]:
    """The channels that are flat wherever any is trusted, and at zero."""
    rows = np.flatnonzero(verdicts.trusted.any(1))
    flat = np.flatnonzero((verdicts.reasons[rows] == Reason.FLAT).all(0)).tolist()
    if not flat:
        return []
    _, (samples,) = next(verdicts.windows.read(rows[:1]))
    return [channel for channel in flat if not samples[channel].any()]
