"""Lost packets: samples that are missing on all channels at once."""

from collections.abc import Iterable

import numpy as np

from dci_torch.data.recording import Recording
from dci_torch.errors import counted
from dci_torch.studies.fingerprints import is_simulated
from dci_torch.studies.stretches import in_samples

# A loss is bridged if it is no longer than this, and its window has lost no more than that share.
BRIDGED_SECONDS, BRIDGED_SHARE = 0.125, 0.25
_BLOCK_SECONDS, _BLOCKS_SEARCHED = 30, 10


def loss_note(recording: Recording) -> str | None:
    """What a recording lost. A long one is read whole only if some blocks of it show a loss."""
    if is_simulated(recording):
        return None
    size = round(_BLOCK_SECONDS * recording.sfreq)
    firsts = range(0, recording.n_times, size)
    if not len(_lost(recording, firsts[:: -(-len(firsts) // _BLOCKS_SEARCHED)], size)):
        return None
    lengths = np.array([len(loss) for loss in losses(recording)])
    lost = int(lengths.sum())
    long = int((lengths > BRIDGED_SECONDS * recording.sfreq).sum())
    rest = f", but for {long} that are too long and leave their windows undecided" * bool(long)
    return (
        f"lost packets: {lost:,} samples ({100 * lost / recording.n_times:.2g}%) are "
        f"missing on all channels, in {counted(len(lengths), 'gap')}. They are bridged{rest}"
    )


def losses(recording: Recording) -> list[range]:
    """Each run of lost samples, outside pauses and padding."""
    size = round(_BLOCK_SECONDS * recording.sfreq)
    lost = _lost(recording, range(0, recording.n_times, size), size)
    runs = np.split(lost, np.flatnonzero(np.diff(lost) > 1) + 1)
    return [range(run[0], run[-1] + 1) for run in runs if len(run)]


def _lost(recording: Recording, firsts: Iterable[int], size: int) -> np.ndarray:
    """(n_lost,) the samples of some blocks that no channel has, outside pauses and padding."""
    blocks = ((n, recording.read(n, min(n + size, recording.n_times))) for n in firsts)
    lost = np.concatenate([n + np.flatnonzero(np.isnan(block).all(0)) for n, block in blocks])
    edges = np.ravel(in_samples((*recording.gaps, *recording.padding), recording.sfreq))
    return lost[np.searchsorted(edges, lost, "right") % 2 == 0]
