"""FIF recordings that MNE has split over several files."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import mne

from dci_torch.data.loading.manifest import Row
from dci_torch.errors import InputError

_NUMBERED = re.compile(r"(-\d+|_split-\d+_[a-z]+)\.fif(\.gz)?$")
_EPOCHS_PART = re.compile(r"(.*[-_]epo(?:chs)?)-\d+(\.fif(?:\.gz)?)")


def without_later_parts(rows: Sequence[Row]) -> list[Row]:
    """Opening the first part reads them all, so the others would be the same samples again."""
    paths = {row.path.resolve() for row in rows if ".fif" in row.path.suffixes}
    if not any(_NUMBERED.search(path.name) for path in paths):
        return list(rows)
    parts = {path: _later_parts(path, paths) for path in paths}
    later = {part for own in parts.values() for part in own}
    first_of = {part: path for path, own in parts.items() if path not in later for part in own}
    labels = {row.path.resolve(): row.label for row in rows}
    kept = []
    for row in rows:
        if (first := first_of.get(path := row.path.resolve())) is None:
            kept.append(row.noting("its split parts are one recording") if parts.get(path) else row)
        elif row.start or row.stop or row.label != labels[first]:
            raise InputError(
                f"{row.name}: it is a later part of {first.name}, which is read with all its "
                "parts. List only that file, and count the seconds from its start."
            )
    return kept


def _later_parts(path: Path, others: set[Path]) -> list[Path]:
    """The names only hint at a split: `anna-1.fif` may be a recording of its own."""
    with suppress(Exception):  # epochs, or a fault that is reported when the file is loaded
        files = mne.io.read_raw_fif(path, verbose="error").filenames
        return [Path(file).resolve() for file in files[1:]]
    return [other for other in others if other != path == _first_epochs(other)]


def _first_epochs(path: Path) -> Path:
    name = re.sub(r"_split-\d+_epo", "_split-01_epo", _EPOCHS_PART.sub(r"\1\2", path.name))
    return path.with_name(name)
