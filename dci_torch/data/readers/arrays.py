"""Named arrays, as NPZ and MAT files hold them."""

import math
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import Any

import mne
import numpy as np

from dci_torch.data.labelling.triggers import runs_of
from dci_torch.data.montages import montage_hint
from dci_torch.data.source import (
    AXES,
    MOST_CHANNELS,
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
_SHORTEST_TRIAL = 0.25  # seconds, as the shortest window


def read_npz(path: Path, options: ReadOptions) -> Source:
    with zipfile.ZipFile(path) as archive:
        check_loadable(str(path), sum(_n_values(archive, item) for item in archive.infolist()))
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
    return from_arrays(path, arrays, options)


def _n_values(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> float:
    """What a member's header announces. Long texts count by their bytes."""
    with archive.open(item) as file, suppress(ValueError):  # anything but an array
        first = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        return max(math.prod(read(file)[0]), item.file_size / 8)
    return item.file_size / 8


def from_arrays(path: Path, arrays: Mapping[str, Any], options: ReadOptions) -> Source:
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
    check_loadable(str(path), data.size)
    sfreq = options.sfreq if found["sfreq"] is None else float(found["sfreq"].item())
    if sfreq is None:
        hint = montage_hint(path) if found["names"] is None and not options.montage else ""
        raise InputError(f"{path}: it gives no sampling rate. Set data.sfreq, in Hz.{hint}")
    names = None if found["names"] is None else texts(found["names"])
    labels = [] if found["labels"] is None else texts(found["labels"])
    counts = {"channels": len(names)} if names else {}
    if data.ndim == 3 and len(labels) > 1:
        counts["trials"] = len(labels)
    data = _arrange(path, np.atleast_2d(data), options.axes, counts, sfreq)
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


def _arrange(
    path: Path, data: np.ndarray, given: Sequence[str] | None, counts: dict[str, int], sfreq: float
) -> np.ndarray:
    """Return `data` as (n_channels, n_times) or (n_trials, n_channels, n_times).

    data: 2 or 3 axes in any order. `counts` holds the lengths that names and labels demand.
    """
    usual = AXES[-data.ndim :]
    sizes = {order: dict(zip(order, data.shape, strict=True)) for order in permutations(usual)}
    if given and tuple(given) not in sizes:
        raise InputError(f"{path}: its data have {data.ndim} axes. Give as many in data.axes.")
    orders = [tuple(given)] if given else list(sizes)
    named = counts.get("channels")
    if not (orders := [order for order in orders if named in (None, sizes[order]["channels"])]):
        raise InputError(
            f"{path}: {named} channel names do not fit data of shape {data.shape}. "
            "Save it as (channels, times) or (trials, channels, times)."
        )
    for fits in (
        lambda size: size.get("trials") == counts.get("trials"),
        lambda size: size["channels"] <= min(size["times"], MOST_CHANNELS),
        lambda size: size["times"] >= _SHORTEST_TRIAL * sfreq,
    ):
        orders = [order for order in orders if fits(sizes[order])] or orders
    if usual in orders:
        return data
    orders = [order for order in orders if sizes[order]["times"] == max(data.shape)] or orders
    if len(orders) > 1:
        choices = " or ".join(f"data.axes=[{','.join(order)}]" for order in orders[:2])
        raise InputError(
            f"{path}: which axis of its shape {data.shape} holds the channels, and which the "
            f"trials? Set {choices}, or add `ch_names`."
        )
    return data.transpose([orders[0].index(axis) for axis in usual])


def _with_units(source: Source, units: np.ndarray | None) -> Source:
    """units: one for all channels, or (n_channels,)."""
    named = [None] if units is None else [unit_name(unit) for unit in texts(units)]
    source.unit = named[0] if named else None
    if len(named) == len(source.raw.ch_names):
        source.stored = dict(zip(source.raw.ch_names, map(Stored, named), strict=True))
    return source


def texts(values: np.ndarray) -> list[str]:
    """values: (n,) names or codes. MATLAB stores the code 1 as 1.0; NaN is "not given"."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:g}" for value in values.ravel()]
    return [str(value).strip() for value in values.ravel().astype(str)]
