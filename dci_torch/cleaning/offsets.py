"""The part of a signal that belongs to its electrode: no other channel can predict it."""

import warnings

import numpy as np
import pandas as pd

from dci_torch.cleaning.windows import Windows
from dci_torch.reasons import Reason

# Means of this many standard deviations are an amplifier's offsets, and no slow EEG.
_DC_COUPLED = 3
# A rough deviation, from every so many samples, is enough to tell.
_SKIP = 8
_DEAD = (Reason.MISSING, Reason.FLAT, Reason.RAILED)


class Offsets:
    """Each window's means. Shapes are as in `windows`. reasons: (w, n) `Reason`s."""

    def __init__(self, windows: Windows, reasons: np.ndarray) -> None:
        means, deviations = np.empty((2, *reasons.shape))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            for rows, samples in windows.read(np.arange(len(reasons))):
                means[rows], deviations[rows] = samples.mean(-1), samples[..., ::_SKIP].std(-1)
            sizes = pd.DataFrame(np.abs(means) / deviations).where(reasons == 0).median(axis=1)
        self._runs, self._coupled = windows.runs, sizes.to_numpy() > _DC_COUPLED
        self._sound = pd.DataFrame(means).where(reasons == 0)
        self._alive = pd.DataFrame(means).mask(np.isin(reasons, _DEAD))

    def usual(self) -> np.ndarray:
        """(n,) volts: from a channel's trusted windows, or else from the rest of the cap."""
        usual = self._sound.median()
        if self._coupled.mean() > 0.5:
            usual = usual.fillna(self._alive.median())
        return usual.fillna(usual.median()).fillna(0).to_numpy()

    def by_window(self, usual: np.ndarray) -> np.ndarray:
        """(w, n) volts. usual: (n,), which holds unless the amplifier is DC-coupled.

        Then offsets drift, and a distrusted channel's is a line between its trusted windows.
        """
        if not self._coupled.any():
            return np.broadcast_to(usual, self._sound.shape)
        means = self._sound.copy()
        for rows in means.groupby(self._runs).indices.values():
            if len(rows) > 1 and self._coupled[rows].any():
                means.iloc[rows] = means.iloc[rows].interpolate(limit_direction="both")
        drifting = means.fillna(self._alive).fillna(pd.Series(usual))
        return np.where(self._coupled[:, None], drifting, usual)
