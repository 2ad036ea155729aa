"""Arrays in NPZ and MAT files."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pymatreader

from dci_torch.data.labelling.triggers import runs_of
from dci_torch.data.montages import montage_hint
from dci_torch.data.readers.axes import arrange
from dci_torch.data.source import (
    ReadOptions,
    Source,
    Span,
    Stored,
    check_loadable,
    check_size,
    unit_name,
)
from dci_torch.errors import InputError, listing

_KEYS = {
    "data": ("data", "eeg", "x", "signal", "signals", "samples"),
    "sfreq": ("sfreq", "fs", "srate", "sampling_rate", "sample_rate", "rate"),
    "names": ("ch_names", "channels", "channel_names", "chan_names", "names"),
    "labels": ("labels", "label", "y"),
    "unit": ("unit", "units"),
}


def read_npz(path: Path, options: ReadOptions) -> Source:
    with zipfile.ZipFile(path) as archive:
        check_loadable(str(path), sum(item.file_size for item in archive.infolist()) / 4)
    with np.load(path, allow_pickle=False) as stored:
        try:
            arrays = {name: stored[name] for name in stored.files}
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise InputError(
                f"{path}: it holds pickled objects, which could run code. "
                "Save plain arrays, with names as np.array(names, dtype=str)."
            ) from None
    return _from_arrays(path, arrays, options)


def read_mat(path: Path, options: ReadOptions) -> Source:
    check_loadable(str(path), path.stat().st_size / 4)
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
    return _from_arrays(path, found, options)


def _from_arrays(path: Path, arrays: Mapping[str, Any], options: ReadOptions) -> Source:
    lower = {name.lower(): np.asarray(v) for name, v in arrays.items() if not isinstance(v, dict)}
    found = {
        role: next((lower[key] for key in keys if key in lower), None)
        for role, keys in _KEYS.items()
    }
    matrices = [array for array in lower.values() if array.ndim > 1 and array.dtype.kind in "fiu"]
    data = matrices[0] if found["data"] is None and len(matrices) == 1 else found["data"]
    if data is None or data.dtype.kind not in "fiu" or not 1 <= data.ndim <= 3:
        raise InputError(
            f"{path}: no signal among {listing(arrays)}. Name it `data`, with the shape "
            "(channels, times) or (trials, channels, times)."
        )
    sfreq = options.sfreq if found["sfreq"] is None else float(found["sfreq"].item())
    if sfreq is None:
        hint = montage_hint(path) if found["names"] is None and not options.montage else ""
        raise InputError(
            f"{path}: it gives no sampling rate. Add `sfreq`, or set data.sfreq.{hint}"
        )
    names = None if found["names"] is None else _texts(found["names"])
    labels = [] if found["labels"] is None else _texts(found["labels"])
    counts = {"channels": len(names)} if names else {}
    if data.ndim == 3 and len(labels) > 1:
        counts["trials"] = len(labels)
    data = arrange(path, np.atleast_2d(data), options.axes, counts, sfreq)
    check_size(str(path), data.shape[-2], data.shape[-1], sfreq)
    info = mne.create_info(names or [str(i + 1) for i in range(data.shape[-2])], sfreq, "eeg")
    expected = len(data) if data.ndim == 3 else data.shape[-1]
    labels = labels * len(data) if len(labels) == 1 and data.ndim == 3 else labels
    if len(labels) not in (0, 1, expected):
        raise InputError(
            f"{path}: {len(labels)} labels for {expected} "
            f"{'trials' if data.ndim == 3 else 'samples'}. Give one for each, or one for all."
        )
    if data.ndim == 3:
        source = Source.from_trials(list(data), info, labels)
        if not names:
            source.notes.append(f"read as trials of {data.shape[1]} channels (data.axes overrides)")
    else:
        spans = runs_of(np.array(labels), sfreq) if len(labels) > 1 else []
        spans += [Span(0, expected / sfreq, labels[0])] if len(labels) == 1 else []
        source = Source(mne.io.RawArray(data, info), labels=spans)
    source.labels = [span for span in source.labels if span.label]
    return _with_units(source, found["unit"])


def _from_fieldtrip(path: Path, struct: Mapping[str, Any], options: ReadOptions) -> Source:
    """FieldTrip's raw data: a cell of trials, whose conditions are in `trialinfo`."""
    names, cell = _texts(np.asarray(struct["label"])), struct["trial"]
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
    labels = _texts(conditions[:, :1])
    times = struct.get("time", [[0.0]])
    tmin = np.array([own[0] for own in times]) if np.ndim(times[0]) else times[0]
    bounds = np.reshape(struct.get("sampleinfo", []), (-1, 2))  # MATLAB counts from 1
    firsts = bounds[:, 0] - 1.0 if len(bounds) == len(trials) > 1 else None
    source = Source.from_trials(trials, mne.create_info(names, sfreq, "eeg"), labels, tmin, firsts)
    source.labels = [span for span in source.labels if span.label]
    if conditions.shape[1] > 1:
        source.notes.append("the first column of trialinfo gives the labels")
    return _with_units(source, None)


def _rate_of(times: Any) -> float | None:
    """times: (n_times,) seconds, or a list of those for each trial."""
    if times is None:
        return None
    first = times[0] if np.ndim(times[0]) else times
    return round(float((len(first) - 1) / (first[-1] - first[0])), 6)


def _with_units(source: Source, units: np.ndarray | None) -> Source:
    """units: one for all channels, or (n_channels,)."""
    named = [None] if units is None else [unit_name(unit) for unit in _texts(units)]
    source.unit = named[0] if named else None
    if len(named) == len(source.raw.ch_names):
        source.stored = dict(zip(source.raw.ch_names, map(Stored, named), strict=True))
    return source


def _texts(values: np.ndarray) -> list[str]:
    """values: (n,) names or codes. MATLAB stores the code 1 as 1.0; NaN is "not given"."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:g}" for value in values.ravel()]
    return [str(value).strip() for value in values.ravel().astype(str)]
