"""Neuroscan CNT files, whose header does not say whether a sample takes 16 or 32 bits."""

import struct
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.readers.errors import damaged, truncated
from dci_torch.data.readers.vendors import read_ant
from dci_torch.data.source import ReadOptions, Source, check_size
from dci_torch.errors import InputError

_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_PROBED_TIMES = 4096


def read_cnt(path: Path, options: ReadOptions) -> Source:
    size = path.stat().st_size
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    if setup[:4] in (b"RIFF", b"RF64"):
        return read_ant(path, options)  # ANT Neuro uses the same suffix
    if len(setup) < _SETUP_BYTES or not setup.startswith(b"Version"):
        raise damaged(path, "wrong header")
    n_channels, sfreq = (struct.unpack_from("<H", setup, at)[0] for at in (370, 376))
    n_times, events_at = (struct.unpack_from("<i", setup, at)[0] for at in (864, 886))
    check_size(str(path), n_channels, n_times, sfreq)
    first = _SETUP_BYTES + _CHANNEL_BYTES * n_channels
    # The position of the event table overflows in files above 2 GB.
    last = events_at if size < 2e9 else size
    if last > size:
        raise truncated(path, last, size, "bytes")
    counted = 8 * (last - first) / (n_channels * n_times) if n_times > 0 else None
    n_probed = n_channels * (min(n_times, _PROBED_TIMES) if n_times > 0 else _PROBED_TIMES)
    words = np.fromfile(path, "<i2", min((last - first) // 2, n_probed), offset=first)
    evidence = {bits for bits in (16, 32) if bits in (counted, _apparent_bits(words, n_channels))}
    if not options.cnt_bits and len(evidence) != 1:
        raise InputError(
            f"{path}: the file does not show whether its samples take 16 or 32 bits. "
            "Set data.cnt_bits=16 or data.cnt_bits=32."
        )
    bits = options.cnt_bits or evidence.pop()
    # Bytes may be left over after the samples, so the header's count holds wherever it can be true.
    room = 8 * (last - first) // (bits * n_channels)
    recount = size < 2e9 and not 0 < n_times <= room
    raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}", recompute_n_samples=recount)
    notes = [f"read as {bits}-bit samples"]
    if size < 2e9 and room > raw.n_times:
        notes.append("bytes after the samples that its header counts are left out")
    return Source(raw, notes=notes).stored_in("uV")


def _apparent_bits(words: np.ndarray, n_channels: int) -> int | None:
    """In 32-bit data every second word is a high word, which hardly moves. words: (n_words,)."""
    # At this lag a word meets its own channel again under either width.
    lag = 2 * n_channels
    if len(words) < 16 * lag:
        return None
    change = np.log1p(np.abs(words[lag:].astype(float) - words[:-lag]))
    low, high = change[::2].mean(), change[1::2].mean()
    if high < 0.25 * low:
        return 32
    return 16 if 0 < 0.6 * low < high else None
