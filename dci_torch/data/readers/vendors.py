"""The formats of ANT Neuro, Curry, Nihon Kohden and EGI, through MNE."""

import io
from contextlib import redirect_stdout
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.readers.lazy import LazyRaw, StoredPart, with_pauses
from dci_torch.data.source import GAP, ReadOptions, Source, check_loadable

NIHON_KOHDEN_SIGNATURES = (b"EEG-", b"QI-403", b"DAE-")
# Curry notes each return of the trigger line to rest as an event with this code.
_CURRY_TRIGGER_OFF = "50000"


def read_ant(path: Path, options: ReadOptions) -> Source:
    return Source(mne.io.read_raw_ant(path)).stored_in("uV")


def read_curry(path: Path, options: ReadOptions) -> Source:
    check_loadable(str(path), path.stat().st_size / 4)  # MNE loads it whole to read the header
    raw = mne.io.read_raw_curry(path)
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == _CURRY_TRIGGER_OFF))
    return Source(raw).stored_in("uV")


def read_nihon_kohden(path: Path, options: ReadOptions) -> Source:
    raw = mne.io.read_raw_nihon(path)
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    joints = np.ceil(marks.onset[marks.description == "EDGE boundary"] * sfreq).astype(int)
    if len(joints):  # MNE misreads a piece that lies across two of the file's blocks
        edges = pairwise([0, *joints.tolist(), raw.n_times])
        raw = with_pauses(raw, [StoredPart(a, b - a, a) for a, b in edges]).set_annotations(marks)
    # MNE takes any name with a capital Z, as FZ, for something else than EEG.
    return Source(raw, eeg=options.eeg_among(raw.ch_names)).stored_in("uV")


def read_mff(path: Path, options: ReadOptions) -> Source:
    """The library prints a remark at every read, and MNE fills pauses with zeros."""
    with redirect_stdout(io.StringIO()):
        stored = mne.io.read_raw_egi(path)

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        with redirect_stdout(io.StringIO()):
            return stored.get_data(rows, start, stop)

    raw = LazyRaw(stored.info.copy(), stored.n_times, read, stored)
    marks, sfreq = Source(stored).annotations(), raw.info["sfreq"]
    pauses = [mark for mark in marks if mark.label == GAP]
    begins = [0, *(int(np.ceil(pause.stop * sfreq)) for pause in pauses)]
    ends = [*(int(np.ceil(pause.start * sfreq)) for pause in pauses), raw.n_times]
    stretches = [StoredPart(a, _recorded(raw, a, b), a) for a, b in zip(begins, ends, strict=True)]
    source = Source(with_pauses(raw, stretches)).stored_in("uV")
    for start, stop, label in marks:
        if label != GAP:
            source.raw.annotations.append(start, stop - start, label)
    return source


def _recorded(raw: mne.io.BaseRaw, begin: int, end: int) -> int:
    """A stretch's length without the zeros with which Net Station ends it."""
    first = max(begin, end - int(raw.info["sfreq"]))
    if first == end:
        return 0
    filled = np.flatnonzero(raw.get_data("eeg", first, end).any(axis=0))
    return first - begin + (int(filled[-1]) + 1 if len(filled) else 0)
