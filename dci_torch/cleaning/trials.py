"""Putting the repairs of trials, which are checked end to end, back into each trial."""

import numpy as np

from dci_torch.cleaning.marks import Change
from dci_torch.data.trials import Trials


def with_changes(trials: Trials, gains: np.ndarray, changes: list[Change]) -> np.ndarray:
    """A copy of the samples, in their own unit. changes: from `Repaired`, of `end_to_end`."""
    samples, rows = trials.samples.copy(), list(trials.eeg.values())
    for channel, start, volts in changes:
        trial, first = divmod(start, samples.shape[-1])
        samples[trial, rows[channel], first : first + len(volts)] = volts / gains[trial]
    return samples
