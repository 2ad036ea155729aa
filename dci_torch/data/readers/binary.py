"""GDF, BrainVision, EEGLAB and FIF, with checks for what MNE's readers let pass."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pymatreader

from dci_torch.data.packing import measure
from dci_torch.data.readers.errors import truncated
from dci_torch.data.readers.matlab import check_mat_size
from dci_torch.data.source import MOST_VALUES, VOLTS, ReadOptions, Source, Stored, check_loadable
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError

# MNE's names for FIF files that hold something else than a recording.
NO_RECORDING = re.compile(
    r"(?i).*[-_](eve|annot\w*|ave|cov|ica|proj|trans|fwd|inv|src|bem|sol|dig|montage)\.fif(\.gz)?"
)


def read_gdf(path: Path, options: ReadOptions) -> Source:
    raw = mne.io.read_raw_gdf(path)
    header, notes = raw._raw_extras[0], []  # MNE tells the rates and units nowhere else
    if len(set(header["n_samps"])) > 1:
        # MNE resamples each piece that is read by itself, so only the whole is right.
        check_loadable(str(path), len(raw.ch_names) * raw.n_times)
        raw = mne.io.read_raw_gdf(path, stim_channel=None, preload=True)
        notes.append(f"its slower channels are resampled to {raw.info['sfreq']:g} Hz")
    units = {factor: unit for unit, factor in VOLTS.items() if factor != 1}
    factors = zip(raw.ch_names, header["units"], strict=True)
    stored = {name: Stored(units.get(factor), factor or 1) for name, factor in factors}
    return Source(raw, notes=notes, stored=stored)


def read_brainvision(path: Path, options: ReadOptions) -> Source:
    header = path.read_bytes().decode("utf-8", "replace")
    # A renamed header still names the old files, which may by now be another recording's.
    renamed = {
        key: own.name
        for key, entry in (("data_fname", "DataFile"), ("marker_fname", "MarkerFile"))
        if (named := re.search(rf"(?im)^{entry}\s*=\s*(.*?(\.\w+))\s*$", header))
        and (own := path.with_suffix(named[2])).name != named[1]
        and own.is_file()
    }
    raw = mne.io.read_raw_brainvision(path, overrides=renamed)
    data = Path(raw.filenames[0])
    if re.search(r"(?im)^DataFormat\s*=\s*BINARY", header):
        frame = len(raw.ch_names) * (2 if re.search(r"(?im)^BinaryFormat.*16", header) else 4)
        points = re.search(r"(?im)^DataPoints\s*=\s*(\d+)", header)
        promised = max(int(points[1]) if points else 0, np.ceil(data.stat().st_size / frame))
        if promised * frame > data.stat().st_size:
            raise truncated(data, promised * frame, data.stat().st_size, "bytes")
    # MNE keeps each channel's unit as its `range`.
    units = {factor: unit for unit, factor in VOLTS.items()}
    stored = {c["ch_name"]: Stored(units.get(c["range"]), c["range"]) for c in raw.info["chs"]}
    notes = [f"its header names other files; read {' and '.join(renamed.values())} in their place"]
    return Source(raw, notes=notes if renamed else [], stored=stored)


def read_eeglab(path: Path, options: ReadOptions) -> Source:
    check_mat_size(path)
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return _eeglab_epochs(path).stored_in("uV")
    # Samples kept inside the .set would be parsed anew for every read.
    inside = Path(raw.filenames[0]).suffix.lower() == ".set"
    return Source(raw.load_data() if inside else raw).stored_in("uV")


def _eeglab_epochs(path: Path) -> Source:
    """MNE joins all events of an epoch, as in `left/rt`. The one at time zero is its label."""
    source = Source.from_epochs(mne.read_epochs_eeglab(path))
    found = pymatreader.read_mat(path, variable_names=["EEG", "epoch"])
    epochs = found.get("EEG", found).get("epoch")
    if not isinstance(epochs, dict) or "eventlatency" not in epochs:
        return source
    for index, (span, epoch) in enumerate(zip(source.labels, source.epochs, strict=True)):
        names = [plain_code(name) for name in _each(epochs["eventtype"][epoch.number])]
        locked = np.argmin(np.abs(np.array(_each(epochs["eventlatency"][epoch.number]), float)))
        source.labels[index] = trial = span._replace(label=names[locked])
        source.aliases[trial] = (span.label, *names)
    return source


def _each(cell: Any) -> list[Any]:
    """MATLAB's cells of one element arrive unpacked."""
    return list(cell) if np.ndim(np.array(cell, object)) else [cell]


def _check_fif_size(path: Path) -> None:
    check_loadable(str(path), measure(path, lambda piece: len(piece) / 4, MOST_VALUES))


def read_fif(path: Path, options: ReadOptions) -> Source:
    """A file's content says whether it holds epochs, whatever its name."""
    if path.suffix.lower() == ".gz":  # every read unpacks it from the start
        _check_fif_size(path)
    try:
        return Source(mne.io.read_raw_fif(path), typed=True)
    except ValueError:
        if (holds := mne.what(path)) == "epochs":
            _check_fif_size(path)
            return Source.from_epochs(mne.read_epochs(path))
        if holds in ("raw", "unknown") and not NO_RECORDING.fullmatch(path.name):
            raise
    kind = "other data" if holds == "unknown" else holds
    raise InputError(
        f"{path}: it holds MNE's {kind}, and no recording. Give the raw or epochs file."
    )
