"""A stream's chunks, through stalls and restarts of its sender."""

import logging
import time
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from dci_torch.data.source import ReadOptions
from dci_torch.errors import InputError
from dci_torch.live.clock import Chunk, Clock
from dci_torch.live.header import Channels

if TYPE_CHECKING:
    from dci_torch.live.lsl import Inlet

log = logging.getLogger(__name__)

# Seconds: of one pull, without samples before a stall, and between searches during it.
_WAIT, _STALL, _SEARCH = 0.01, 2.0, 0.5


def receive(inlet: "Inlet", seconds: float | None) -> Iterator[Chunk]:
    """For `seconds` of the stream's time, or for ever. A stall gives an empty chunk."""
    clock, sfreq = Clock(inlet.header.sfreq), inlet.header.sfreq
    end = np.inf if seconds is None else round(seconds * sfreq)
    while clock.n_times < end:
        values, stamps = _pull(inlet, _STALL)
        if not len(stamps):
            now = clock.n_times / sfreq
            log.warning("%.1f s: the stream has stalled. Waiting for it to come back.", now)
            clock.interrupt()
            yield Chunk(clock.n_times, values, stamps)
            values, stamps = _await_return(inlet, end / sfreq - now - _STALL)
            if not len(stamps):
                return
        for chunk in clock.place(values, stamps):
            if chunk.first < end:
                yield chunk.until(int(min(end, chunk.stop)))


def _pull(inlet: "Inlet", patience: float) -> tuple[np.ndarray, np.ndarray]:
    """Waits are counted, and not timed: a pause of this process is no stall of the stream."""
    for _ in range(round(patience / _WAIT)):
        values, stamps = inlet.pull(_WAIT)
        if len(stamps):
            break
    return values, stamps


def _await_return(inlet: "Inlet", patience: float) -> tuple[np.ndarray, np.ndarray]:
    """The first samples after a stall; none if they do not come within `patience` seconds."""
    end = time.monotonic() + patience
    while time.monotonic() < end:
        values, stamps = _pull(inlet, _SEARCH)
        # A restarted sender's samples count only once its header is known to be the same.
        if not inlet.reconnect() and len(stamps):
            return values, stamps
    return np.empty((0, 0)), np.empty(0)


def understand(
    inlet: "Inlet", chunks: Iterator[Chunk], options: ReadOptions
) -> tuple[Channels, Iterator[Chunk]]:
    """The channels, by the first second with a signal, and the chunks from that second on."""
    header, head = inlet.header, []
    for chunk in chunks:
        head.append(chunk)
        if sum(len(own.stamps) for own in head) >= header.sfreq:
            source = header.source(np.hstack([own.values for own in head]))
            channels = Channels.of(source, header.name, options)
            if channels.recording.scale and channels.recording.scale.size:
                return channels, chain(head, chunks)
            log.warning("Every channel is flat. Waiting for a signal.")
            head = []
    raise InputError(
        f"{header.name}: not a second of signal came. Check the amplifier, or raise data.seconds."
    )
