"""One door to every file format."""

import logging
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import mne
import numpy as np

from dci_torch.data.channels import locate, requested_channels
from dci_torch.data.readers import (
    arrays,
    binary,
    edf,
    matlab,
    neuroscan,
    sidecars,
    tables,
    vendors,
    xdf,
)
from dci_torch.data.readers.errors import reading
from dci_torch.data.readers.lazy import LazyRaw
from dci_torch.data.scalp import standardise
from dci_torch.data.selection import as_list, as_path
from dci_torch.data.source import EEG_KINDS, ReadOptions, Source
from dci_torch.data.tables.text import TABLES, check_file
from dci_torch.errors import InputError, listing

log = logging.getLogger(__name__)

READERS: dict[str, Callable[[Path, ReadOptions], Source]] = {
    ".edf": edf.read_edf,
    ".bdf": edf.read_edf,
    ".gdf": binary.read_gdf,
    ".vhdr": binary.read_brainvision,
    ".set": binary.read_eeglab,
    ".fif": binary.read_fif,
    ".fif.gz": binary.read_fif,
    ".cnt": neuroscan.read_cnt,
    ".cdt": vendors.read_curry,
    ".dat": vendors.read_curry,
    ".eeg": vendors.read_nihon_kohden,
    ".mff": vendors.read_mff,
    ".xdf": xdf.read_xdf,
    ".npz": arrays.read_npz,
    ".mat": matlab.read_mat,
    **dict.fromkeys(TABLES, tables.read_table),
}
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dpa": ".cdt", ".21e": ".eeg"}


def format_of(path: Path) -> str | None:
    """The suffix under which `READERS` holds a file's reader."""
    suffix = next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)
    # BrainVision gives its samples the same two suffixes as Curry 7 and Nihon Kohden.
    if suffix == ".dat" and not path.with_suffix(".dap").exists():
        return None
    if suffix == ".eeg" and path.is_file():
        with path.open("rb") as file:
            return suffix if file.read(16).startswith(vendors.NIHON_KOHDEN_SIGNATURES) else None
    return suffix


def open_source(path: Path, options: ReadOptions) -> Source:
    """Open a file, leaving its samples on disk where the format allows."""
    suffix = format_of(path)
    if not (suffix == ".mff" and path.is_dir()):
        check_file(path)
    if suffix is None:
        if header := _COMPANIONS.get(path.suffix.lower()):
            raise InputError(f"{path}: this is a companion file. Give its {header} file instead.")
        plain = ", ".join(known for known in READERS if known.count(".") == 1)
        raise InputError(f"{path}: unknown format. Convert it to one of {plain}.")
    with reading(path) as notes:
        if sidecars.is_bids_file(path):
            source = sidecars.read_with_sidecars(path, options, READERS[suffix])
        else:
            source = READERS[suffix](path, options)
        if source.raw.n_times == 0:
            raise InputError(f"{path}: the file holds no samples. Export it again.")
        # A truncated file fails here, and not after an hour's work.
        source.raw.get_data(start=source.raw.n_times - 1)
    source.notes += notes
    own = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    source.files = list(dict.fromkeys([*own, *(Path(f) for f in source.raw.filenames if f)]))
    return source


def read_recording(path: str | Path, sfreq: float | None = None, **options: Any) -> mne.io.BaseRaw:
    """Load one file's EEG for use with MNE. `load_recordings` opens studies for training.

    Parameters
    ----------
    path : str or Path
        A recording in any of the known formats.
    sfreq : float, optional
        The rate in Hz of a table or array that has none.
    **options
        What else a file may fail to say: `unit`, `rename`, `montage`, `channels`, `label_column`,
        `encoding`, `axes`, `stream` and `cnt_bits`, as for `data=files`.

    Returns
    -------
    mne.io.Raw
        The EEG channels, with standard names, in volts. A label column becomes annotations, and
        a gap annotated NaN samples. Epochs lie end to end.

    Examples
    --------
    >>> read_recording("emotiv.csv", sfreq=128).plot()  # doctest: +SKIP
    """
    path = as_path(path)
    if unknown := sorted(options.keys() - {field.name for field in fields(ReadOptions)}):
        raise InputError(
            f"read_recording has no option {listing(unknown)}. Check its spelling; "
            "load_recordings takes those about labels and studies."
        )
    if path.is_dir() and not format_of(path):
        raise InputError(f"{path}: this is a folder. load_recordings(folder) opens its recordings.")
    options["channels"] = as_list(options.get("channels")) or ()
    settings = ReadOptions(sfreq=sfreq, **options)
    source = open_source(path, settings)
    eeg = standardise(source, str(path), settings)
    for note in (*source.notes, *eeg.notes):
        log.info("%s: %s.", path, note)
    with reading(path):
        raw = _loaded(source.raw.pick(list(eeg.names)))
        kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        rescued = [name for name, kind in kinds if kind not in EEG_KINDS]
        raw.set_channel_types(dict.fromkeys(rescued, "eeg"), on_unit_change="ignore")
        raw.apply_function(lambda x: x * eeg.gains[:, None], picks="all", channel_wise=False)
        raw.set_montage(None).rename_channels(eeg.names)
        places = dict(zip(raw.ch_names, locate(raw.ch_names, eeg.positions), strict=True))
        if known := {name: place for name, place in places.items() if np.isfinite(place).all()}:
            montage = mne.channels.make_dig_montage(known, coord_frame="head")
            raw.set_montage(montage, on_missing="ignore")
        source.add_labels_to(raw)
    if settings.channels:
        files_own = {new: old for old, new in eeg.names.items()}
        raw.pick(
            requested_channels(settings.channels, raw.ch_names, files_own.items()), verbose="error"
        )
    return raw


def _loaded(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    if isinstance(raw, LazyRaw):  # users get one of MNE's own classes, which can be pickled
        return mne.io.RawArray(raw.get_data(), raw.info).set_annotations(raw.annotations)
    return raw.load_data()
