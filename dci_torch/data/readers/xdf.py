"""XDF, as the Lab Streaming Layer records it: one stream of EEG, and any number of markers."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from dci_torch.data.readers.errors import damaged
from dci_torch.data.readers.lazy import StoredPart, with_pauses
from dci_torch.data.source import (
    LOWEST_RATE,
    ReadOptions,
    Source,
    Stored,
    check_loadable,
    unit_name,
)
from dci_torch.data.tables import clock
from dci_torch.errors import InputError, counted, listing

Stream = dict[str, Any]
# Shorter delays come from the network, and are no loss of samples.
SHORTEST_GAP = 0.1


def read_xdf(path: Path, options: ReadOptions) -> Source:
    import pyxdf  # needed only here

    check_loadable(str(path), path.stat().st_size / 4)
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise damaged(path, "wrong header")
    logging.getLogger("pyxdf").setLevel(logging.ERROR)  # it warns of the gaps that are found below
    # Its smoothing of timestamps would spread a gap of some seconds over the whole recording.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"]) > 0]
    eeg = _eeg_stream(path, streams, options.stream)
    sfreq, stamps = _rate(eeg), eeg["time_stamps"]
    names, kinds, units = _channels(eeg)
    raw = mne.io.RawArray(eeg["time_series"].T, mne.create_info(names, sfreq, kinds))
    stored = {name: Stored(unit) for name, unit in zip(raw.ch_names, units, strict=True)}
    positions, notes = _positions(path, stamps, sfreq)
    edges = [0, *(np.flatnonzero(np.diff(positions) > 1) + 1).tolist(), len(stamps)]
    if len(edges) > 2:
        raw = with_pauses(
            raw, [StoredPart(a, b - a, int(positions[a])) for a, b in pairwise(edges)]
        )
    rising = np.maximum.accumulate(stamps)
    for stream in filter(_is_markers, streams):
        # By the samples' own stamps, so that a drifting clock moves no marker off its sample.
        onsets = np.interp(stream["time_stamps"], rising, positions / sfreq)
        labels = np.array([str(sample[0]) for sample in stream["time_series"]])
        kept = (stream["time_stamps"] <= rising[-1]) & (labels != "")
        # Of the markers before the first sample, only the last can still hold.
        kept[: max(0, np.searchsorted(stream["time_stamps"], rising[0]) - 1)] = False
        raw.annotations.append(onsets[kept], np.zeros(kept.sum()), labels[kept])
    return Source(raw, None, notes=notes, stored=stored)


def _field(node: Any, *keys: str) -> Any:
    """pyxdf wraps each XML element in a list, and an empty one is None."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _is_markers(stream: Stream) -> bool:
    is_text = _field(stream["info"], "channel_format") == "string"
    return is_text or (not _rate(stream) and np.shape(stream["time_series"])[1] == 1)


def _eeg_stream(path: Path, streams: list[Stream], wanted: str | None) -> Stream:
    signals = [s for s in streams if _rate(s) >= LOWEST_RATE and not _is_markers(s)]
    if wanted is None:
        found = [s for s in signals if _field(s["info"], "type").upper() == "EEG"] or signals
    else:
        found = [s for s in signals if _field(s["info"], "name") == str(wanted)]
    if not signals:
        raise InputError(f"{path}: no stream has the steady rate of EEG. Check the recording.")
    if len(found) != 1:
        names = listing(_field(stream["info"], "name") for stream in signals)
        raise InputError(f"{path}: its signals are {names}. Name the EEG with data.stream.")
    return found[0]


def _channels(stream: Stream) -> tuple[list[str], list[str], list[str | None]]:
    """Each channel's name, MNE type and unit."""
    count = stream["time_series"].shape[1]
    listed = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    listed = listed if len(listed) == count else [{}] * count
    names = [_field(channel, "label") or str(i + 1) for i, channel in enumerate(listed)]
    kinds = mne_kinds([_field(channel, "type") for channel in listed])
    return names, kinds, [unit_name(_field(channel, "unit")) for channel in listed]


def mne_kinds(types: Sequence[str]) -> list[str]:
    """MNE's types for those that a stream gives its channels. If none is EEG, any may be."""
    is_eeg = [own.upper() in ("EEG", "") for own in types]
    return ["eeg" if own or not any(is_eeg) else "misc" for own in is_eeg]


def _positions(path: Path, stamps: np.ndarray, sfreq: float) -> tuple[np.ndarray, list[str]]:
    """Each sample's (n_times,) place once gaps count as time, and notes. stamps: (n_times,)."""
    measured, lost = clock.rate_and_gaps(str(path), stamps - stamps[0])
    pauses = lost / (measured or sfreq)
    pauses[pauses < SHORTEST_GAP] = 0
    notes = []
    if measured and abs(measured / sfreq - 1) > clock.RATE_TOLERANCE:
        notes.append(f"read at its stated {sfreq:g} Hz, though its timestamps show {measured:.3g}")
    if pauses.any():
        gaps = counted(int(np.count_nonzero(pauses)), "gap")
        notes.append(f"{gaps} in time, {pauses.sum():.3g} s in all")
    return np.arange(len(stamps)) + np.cumsum(np.round(pauses * sfreq)).astype(int), notes
