"""MAT files: plain arrays, and FieldTrip's structures."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
import pymatreader
import scipy

from dci_torch.data.readers.arrays import from_arrays, texts
from dci_torch.data.source import ReadOptions, Source, check_loadable
from dci_torch.errors import InputError


def read_mat(path: Path, options: ReadOptions) -> Source:
    check_mat_size(path)
    found = {k: v for k, v in pymatreader.read_mat(path).items() if not k.startswith("__")}
    structs = [value for value in (found, *found.values()) if isinstance(value, dict)]
    if fieldtrip := [struct for struct in structs if {"trial", "label"} <= struct.keys()]:
        if len(fieldtrip) > 1:
            raise InputError(f"{path}: it holds several FieldTrip structures. Save each alone.")
        return _from_fieldtrip(path, fieldtrip[0], options)
    if len(found) == 1 and isinstance(struct := next(iter(found.values())), dict):
        found = struct
    if isinstance(places := found.get("chanlocs"), dict):
        found["ch_names"] = places.get("labels")
    return from_arrays(path, found, options)


def check_mat_size(path: Path) -> None:
    """MATLAB compresses its files, so their size on disk is not enough to go by."""
    if h5py.is_hdf5(path):
        sizes: list[int] = []
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    else:
        sizes = [math.prod(map(int, shape)) for _, shape, _ in scipy.io.whosmat(path)]
    check_loadable(str(path), max(sum(sizes), path.stat().st_size / 4))


def _from_fieldtrip(path: Path, struct: Mapping[str, Any], options: ReadOptions) -> Source:
    """FieldTrip's raw data: a cell of trials, whose conditions are in `trialinfo`."""
    names, cell = texts(np.asarray(struct["label"])), struct["trial"]
    # A cell of one trial arrives unpacked, and a trial of one channel as a vector.
    is_single = isinstance(cell, np.ndarray) and cell.ndim <= min(2, len(names))
    trials = [np.atleast_2d(trial) for trial in ([cell] if is_single else cell)]
    if any(len(trial) != len(names) for trial in trials):
        raise InputError(
            f"{path}: its trials do not all have {len(names)} channels. Save it again."
        )
    sfreq = float(struct.get("fsample", 0)) or _rate_of(struct.get("time")) or options.sfreq
    if not sfreq:
        raise InputError(f"{path}: it has neither `fsample` nor `time`. Set data.sfreq.")
    conditions = np.reshape(struct.get("trialinfo", []), (len(trials), -1))
    labels = texts(conditions[:, :1])
    times = struct.get("time", [[0.0]])
    tmin = np.array([own[0] for own in times]) if np.ndim(times[0]) else times[0]
    bounds = np.reshape(struct.get("sampleinfo", []), (-1, 2))  # MATLAB counts from 1
    firsts = bounds[:, 0] - 1.0 if len(bounds) == len(trials) > 1 else None
    source = Source.from_trials(trials, mne.create_info(names, sfreq, "eeg"), labels, tmin, firsts)
    source.labels = [span for span in source.labels if span.label]
    if conditions.shape[1] > 1:
        source.notes.append("the first column of trialinfo gives the labels")
    source.unit = None
    return source


def _rate_of(times: Any) -> float | None:
    """times: (n_times,) seconds, or a list of those for each trial."""
    if times is None:
        return None
    first = times[0] if np.ndim(times[0]) else times
    return round(float((len(first) - 1) / (first[-1] - first[0])), 6)
