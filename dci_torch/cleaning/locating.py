"""From distrusted windows to the samples that failed. Shapes are as in `windows`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dci_torch.cleaning.marks import Mark
from dci_torch.cleaning.verdicts import Verdicts
from dci_torch.cleaning.windows import Windows
from dci_torch.features.covariance import TAPER
from dci_torch.reasons import Reason

# A repair's ends are found in blocks of this length, and it fades in and out within one.
_BLOCK_SECONDS = 0.2
# A block has failed if its error has this many times the power that sound ones usually have, or
# if it has this many times less power than its estimate.
_EXCESS = 6

# Takes (w, n, n_times) samples, the (w,) windows that they begin with, and (w, n) booleans for the
# sources and for the channels that are wanted. Gives (n_wanted, n_times).
Estimate = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
# By window, side (-1 or 1) and channel: `sound_leads` where a trusted window lies on that side.
Ends = dict[tuple[int, int, int | None], int]


def whole_windows(verdicts: Verdicts, marked: np.ndarray) -> list[Mark]:
    """A mark for each channel's overlapping windows, under their commonest reason.

    marked: (w, n) booleans.
    """
    windows, found = verdicts.windows, []
    for channel, own in enumerate(marked.T):
        rows = np.flatnonzero(own)
        for joined in _split(rows, np.diff(windows.firsts[rows]) >= windows.size):
            reason = Reason(int(np.bincount(verdicts.reasons[joined, channel]).argmax()))
            first, last = windows.firsts[joined[[0, -1]]].tolist()
            found.append(Mark(first, last + windows.size, channel, reason.words))
    return found


def sound_ends(verdicts: Verdicts, marked: np.ndarray, estimate: Estimate) -> Ends:
    """Compare the ends of the windows marked: (w, n) booleans, with their estimates."""
    windows, trusted, found = verdicts.windows, verdicts.trusted, Ends()
    # (w - 1, n): the side of a marked window on which the other of a pair is trusted, or else 0.
    sides = 1 * (marked[:-1] & trusted[1:]) - (trusted[:-1] & marked[1:])
    for rows, samples in windows.read_pairs(np.flatnonzero(sides.any(1))):
        pairs, channels = (edges := sides[rows] != 0).nonzero()
        expected = estimate(samples, rows, trusted[rows] & trusted[rows + 1], edges)
        own, side = samples[edges], sides[rows][edges]
        for each in (own, expected):
            each[side > 0] = each[side > 0, ::-1]  # so that all begin with the trusted window
        leads = sound_leads(own, expected, windows.size, _block(windows))
        places = np.c_[rows[pairs] + (side < 0), side, channels].tolist()
        found.update(zip(map(tuple, places), leads.tolist(), strict=True))
    return found


def widened(verdicts: Verdicts, ends: Ends) -> Verdicts:
    """Distrust the windows too that a fault reaches into, though the detector let them pass."""
    reasons = verdicts.reasons.copy()
    for (row, side, channel), lead in ends.items():
        if lead < 0:
            reasons[row + side, channel] = reasons[row, channel]
    return replace(verdicts, reasons=reasons)


def narrowed(mark: Mark, windows: Windows, ends: Ends) -> Mark:
    """One of `whole_windows`, less what is sound at its ends: a fault seldom fills a window."""
    first, last = np.searchsorted(windows.firsts, [mark.start, mark.stop - windows.size]).tolist()
    lead, tail = ends.get((first, -1, mark.channel)), ends.get((last, 1, mark.channel))
    start, stop = mark.start + max(lead or 0, 0), mark.stop - max(tail or 0, 0)
    block = _block(windows)
    if stop - start <= 2 * block:  # its two ends disagree about a slight fault
        start, stop = mark.start, mark.stop
    fades = (block * (lead is not None), block * (tail is not None))
    return mark._replace(start=start, stop=stop, fades=fades)


def sound_leads(own: np.ndarray, estimate: np.ndarray, size: int, block: int) -> np.ndarray:
    """(n,) sound samples at the start of a distrusted window, less a block to fade in.

    own, estimate: (n, n_times). The first `size` samples are a trusted window, and the last `size`
    the distrusted one. It is negative if the fault began earlier, and 0 if it shows in no block.
    """
    error, far = own - estimate, max(block, size // 2)
    error -= np.median(error[:, :far], 1, keepdims=True)
    usual = np.median((_blocks(error[:, :far], block) ** 2).mean(-1), 1, keepdims=True)
    own, estimate, error = (_blocks(each[:, -size:], block) for each in (own, estimate, error))
    with np.errstate(invalid="ignore"):
        close = (error**2).mean(-1) <= _EXCESS * usual
        moving = _EXCESS * own.var(-1) >= estimate.var(-1)
    sound = close & moving
    return np.where(sound.all(1), 0, (sound.argmin(1) - 1) * block)


def _block(windows: Windows) -> int:
    return round(_BLOCK_SECONDS * windows.recording.sfreq)


def _blocks(values: np.ndarray, block: int) -> np.ndarray:
    """values: (n, n_times) -> (n, n_blocks, block), without what fills no block."""
    count = values.shape[1] // block
    return values[:, : count * block].reshape(len(values), count, block)


def whole_cap(windows: Windows, failed: np.ndarray) -> list[Mark]:
    """The windows that failed: (w,) booleans, up to the middle part of one that did not."""
    rows, taper, found = np.flatnonzero(failed), round(TAPER * windows.size), []
    for own in _split(rows, (np.diff(rows) > 1) | (np.diff(windows.runs[rows]) > 0)):
        start, stop = windows.firsts[own[0]], windows.firsts[own[-1]] + windows.size
        if (before := windows.beside(own[0], -1)) is not None:
            start = max(start, windows.firsts[before] + windows.size - taper)
        if (after := windows.beside(own[-1], 1)) is not None:
            stop = min(stop, windows.firsts[after] + taper)
        found.append(Mark(int(start), int(stop), None, "too few trusted channels"))
    return [mark for mark in found if mark.start < mark.stop]


def too_short(windows: Windows, never_sound: np.ndarray) -> list[Mark]:
    """The channels that are never_sound: (n,) booleans, in the runs that hold no window."""
    return [
        Mark(run.start, run.stop, channel, "too short to check")
        for channel in np.flatnonzero(never_sound).tolist()
        for run in windows.left_out()
    ]


def _split(rows: np.ndarray, apart: np.ndarray) -> list[np.ndarray]:
    """rows: (n_rows,). apart: (n_rows - 1,) booleans, true between two parts."""
    return np.split(rows, np.flatnonzero(apart) + 1) if len(rows) else []
