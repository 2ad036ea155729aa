"""Reading many brief excerpts of a recording in few calls."""

import numpy as np

from dci_torch.data.recording import Recording

# Opening a file costs as much as reading about this many values from it.
_ONE_READ = 2**20


def read_excerpts(recording: Recording, firsts: np.ndarray, size: int) -> np.ndarray:
    """(n, n_channels, size) in volts. firsts: (n,) samples, ascending."""
    excerpts, done = np.empty((len(firsts), len(recording.channels), size)), 0
    while done < len(firsts):
        begin = int(firsts[done])
        near = firsts[
            done : np.searchsorted(firsts, begin + _ONE_READ // excerpts.shape[1], "right")
        ]
        samples = recording.read(begin, int(near[-1]) + size)
        for offset in near - begin:
            excerpts[done], done = samples[:, offset : offset + size], done + 1
    return excerpts
