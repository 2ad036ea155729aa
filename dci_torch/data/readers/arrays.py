"""Arrays in NPZ and MAT files."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pymatreader

from dci_torch.data.labels import runs_of
from dci_torch.data.source import ReadOptions, Source, Span, check_loadable, check_size, unit_name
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
        raise InputError(f"{path}: it gives no sampling rate. Add `sfreq`, or set data.sfreq.")
    names = None if found["names"] is None else _texts(found["names"])
    data = _channels_first(path, np.atleast_2d(data), names)
    check_size(str(path), data.shape[-2], data.shape[-1], sfreq)
    info = mne.create_info(names or [str(i + 1) for i in range(data.shape[-2])], sfreq, "eeg")
    labels = [] if found["labels"] is None else _texts(found["labels"])
    expected = len(data) if data.ndim == 3 else data.shape[-1]
    labels = labels * len(data) if len(labels) == 1 and data.ndim == 3 else labels
    if len(labels) not in (0, 1, expected):
        raise InputError(
            f"{path}: {len(labels)} labels for {expected} "
            f"{'trials' if data.ndim == 3 else 'samples'}. Give one for each, or one for all."
        )
    if data.ndim == 3:
        source = Source.from_trials(data, info, labels)
    else:
        spans = runs_of(np.array(labels), sfreq) if len(labels) > 1 else []
        spans += [Span(0, expected / sfreq, labels[0])] if len(labels) == 1 else []
        source = Source(mne.io.RawArray(data, info), labels=spans)
    source.labels = [span for span in source.labels if span.label]
    source.unit = None if found["unit"] is None else unit_name(_texts(found["unit"])[0])
    return source


def _texts(values: np.ndarray) -> list[str]:
    """values: (n,) names or codes. MATLAB stores the code 1 as 1.0; NaN is "not given"."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:g}" for value in values.ravel()]
    return [str(value).strip() for value in values.ravel().astype(str)]


def _channels_first(path: Path, data: np.ndarray, names: list[str] | None) -> np.ndarray:
    """data: (..., n_channels, n_times) or (..., n_times, n_channels); return the former."""
    n_channels = len(names) if names else min(data.shape[-2:])
    if n_channels not in data.shape[-2:]:
        raise InputError(
            f"{path}: {n_channels} channel names do not fit data of shape {data.shape}. "
            "Save it as (channels, times) or (trials, channels, times)."
        )
    return data if data.shape[-2] == n_channels else data.swapaxes(-1, -2)
