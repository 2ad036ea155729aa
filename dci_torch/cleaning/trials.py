"""Trials as one recording, so that they are repaired as a `Raw` is."""

import numpy as np

from dci_torch.cleaning.marks import Change
from dci_torch.data.recording import Recording
from dci_torch.data.source import Span
from dci_torch.data.trials import Trials


def end_to_end(trials: Trials, gains: np.ndarray, name: str) -> Recording:
    """With a break after each trial. gains: (n_trials,) factors to volts."""
    (count, _, size), rows = trials.samples.shape, list(trials.eeg.values())
    marked = np.where([channel in trials.bads for channel in trials.eeg], np.nan, 1)[:, None]

    def read(start: int, stop: int) -> np.ndarray:
        own = slice(start // size, -(-stop // size))
        volts = trials.samples[own, rows] * (gains[own, None, None] * marked)
        return np.hstack(volts)[:, start % size :][:, : stop - start]

    breaks = np.arange(1, count) * size / trials.sfreq
    return Recording(
        name,
        name,
        tuple(trials.eeg),
        trials.sfreq,
        count * size,
        read,
        gaps=tuple(Span(time, time) for time in breaks.tolist()),
        positions=trials.positions,
        names_in_file={new: trials.names[row] for new, row in trials.eeg.items() if trials.names},
    )


def with_changes(trials: Trials, gains: np.ndarray, changes: list[Change]) -> np.ndarray:
    """A copy of the samples, in their own unit. changes: from `Repaired`, of `end_to_end`."""
    samples, rows = trials.samples.copy(), list(trials.eeg.values())
    for channel, start, volts in changes:
        trial, first = divmod(start, samples.shape[-1])
        samples[trial, rows[channel], first : first + len(volts)] = volts / gains[trial]
    return samples
