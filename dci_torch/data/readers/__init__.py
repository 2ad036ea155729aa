"""One door to every file format."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne

from dci_torch.data.channels import locate
from dci_torch.data.readers import arrays, binary, neuroscan, tables
from dci_torch.data.source import ReadOptions, Source, standardise
from dci_torch.data.text import check_file
from dci_torch.errors import InputError

log = logging.getLogger(__name__)

TABLES = (".csv", ".tsv", ".txt")
READERS: dict[str, Callable[[Path, ReadOptions], Source]] = {
    ".edf": binary.read_edf,
    ".bdf": binary.read_edf,
    ".gdf": binary.read_gdf,
    ".vhdr": binary.read_brainvision,
    ".set": binary.read_eeglab,
    ".fif": binary.read_fif,
    ".fif.gz": binary.read_fif,
    ".cnt": neuroscan.read_cnt,
    ".npz": arrays.read_npz,
    ".mat": arrays.read_mat,
    **dict.fromkeys(TABLES, tables.read_table),
}
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def format_of(path: Path) -> str | None:
    return next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into one short message."""
    try:
        with mne.use_log_level("error"):
            yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error}. Check that it and its companion files open.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{path}: damaged, truncated, or no {path.suffix} file ({cause}). "
            "Copy or export it again."
        ) from None


def open_source(path: Path, options: ReadOptions) -> Source:
    """Open a file, leaving its samples on disk where the format allows."""
    check_file(path)
    if (suffix := format_of(path)) is None:
        if header := _COMPANIONS.get(path.suffix.lower()):
            raise InputError(f"{path}: this is a companion file. Give its {header} file instead.")
        raise InputError(f"{path}: unknown format. Convert it to one of {', '.join(READERS)}.")
    with reading(path):
        source = READERS[suffix](path, options)
        if source.raw.n_times == 0:
            raise InputError(f"{path}: the file holds no samples. Export it again.")
        # A truncated file fails here, and not after an hour's work.
        source.raw.get_data(start=source.raw.n_times - 1)
    source.files = list(dict.fromkeys([path, *(Path(f) for f in source.raw.filenames if f)]))
    return source


def read_recording(path: str | Path, sfreq: float | None = None, **options: Any) -> mne.io.BaseRaw:
    """Load a file as an MNE `Raw`: EEG channels only, with standard names, in volts.

    `sfreq` is the rate of a table or array that has none. The other options are those of
    `ReadOptions`. A label column becomes annotations, and a gap becomes annotated NaN samples.
    """
    settings = ReadOptions(sfreq=sfreq, **options)
    source = open_source(Path(path), settings)
    eeg = standardise(source, str(path), settings)
    for note in (*source.notes, *eeg.notes):
        log.info("%s: %s.", path, note)
    with reading(Path(path)):
        raw = source.raw.pick(list(eeg.names)).load_data()
        raw.set_channel_types(dict.fromkeys(eeg.names, "eeg"), on_unit_change="ignore")
        raw.apply_function(lambda samples: samples * eeg.scale, picks="all", channel_wise=False)
        raw.set_montage(None).rename_channels(eeg.names)
        places = dict(zip(raw.ch_names, locate(raw.ch_names, eeg.positions), strict=True))
        if known := {name: place for name, place in places.items() if (place == place).all()}:
            montage = mne.channels.make_dig_montage(known, coord_frame="head")
            raw.set_montage(montage, on_missing="ignore")
        for start, stop, label in source.labels:
            raw.annotations.append(raw.first_time + start, stop - start, label)
    return raw
