"""Narrowing a study to some subjects, sessions, files or channels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from dci_torch.data.channels import locate, requested_channels
from dci_torch.data.recording import Recording
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError, listing

Names = Sequence[str | int] | None


def as_list(value: Any) -> list[Any] | None:
    """`data.subjects=3` means `data.subjects=[3]`."""
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def as_path(value: Any) -> Path:
    """A path as a user gives it, or the call that takes what was given in its place."""
    if isinstance(value, str | PathLike):
        return Path(value).expanduser()
    raise InputError(
        f"A path is needed, and this is a {type(value).__name__}. Recording.from_mne takes Raw and "
        "Epochs, EEGClassifier takes arrays, and load_recordings a folder or a manifest of files."
    )


def pick(option: str, known: Sequence[str], wanted: Names) -> list[str]:
    """Those of `known` that an option names. A number also finds S001 or ses-01."""
    if wanted is None:
        return list(known)
    named = [name for name in known if name]
    if not named:
        raise InputError(f"{option}: the data name none. Add such a column to a manifest.")
    if not len(wanted):
        raise InputError(f"{option} is empty. Choose from {listing(named)}, or leave it out.")
    picked: list[str] = []
    for name in map(str, wanted):
        numbered = [s for s in named if re.fullmatch(rf"\D*0*{re.escape(name)}", s)]
        found = [name] if name in named else numbered if name.isdigit() else []
        if len(found) != 1:
            raise InputError(f"{option}: {name} is not one of {listing(named)}. Use those names.")
        picked += found
    return [name for name in named if name in picked]


def pick_subjects(known: Sequence[str], wanted: Names) -> list[str]:
    return pick("data.subjects", known, wanted)


def is_excluded(name: str, patterns: Names) -> bool:
    """Whether a pattern fits a relative path, or any run of its folders and file name."""
    parts = PurePosixPath(name.lower()).parts
    runs = ["/".join(parts[i:j]) for j in range(len(parts) + 1) for i in range(j)]
    globs = [str(pattern).lower().replace("\\", "/").strip("/") for pattern in patterns or ()]
    return any(run == glob or fnmatchcase(run, glob) for run in runs for glob in globs)


def keep_channels(recordings: Sequence[Recording], wanted: Names) -> list[Recording]:
    """Leave out all other channels. `wanted` may use standard names or a file's own."""
    if wanted is None:
        return list(recordings)
    known = list(dict.fromkeys(name for recording in recordings for name in recording.channels))
    files_own = [pair for recording in recordings for pair in recording.names_in_file.items()]
    found = requested_channels(wanted, known, files_own)
    return [_narrowed(recording, found) for recording in recordings]


def spell_classes_as(recordings: Sequence[Recording], classes: Iterable[object]) -> list[Recording]:
    """Call the label `1` as a model does that knows it as `1.0`."""
    names = [str(name) for name in classes]
    theirs = {plain_code(name): name for name in names} | {name: name for name in names}
    return [
        replace(r, labels=tuple(s._replace(label=theirs.get(s.label, s.label)) for s in r.labels))
        for r in recordings
    ]


def _narrowed(recording: Recording, wanted: Sequence[str]) -> Recording:
    rows = [row for row, name in enumerate(recording.channels) if name in wanted]
    if not rows:
        raise InputError(
            f"{recording.name}: it has none of data.channels ({listing(wanted)}). "
            "Match its names with data.rename, or leave it out with data.exclude."
        )
    if len(rows) == len(recording.channels):
        return recording
    channels = tuple(recording.channels[row] for row in rows)
    dropped = [recording.name_in_file(name) for name in recording.channels if name not in wanted]
    # Placed as part of the whole cap: taken alone, BioSemi's C3 would pass for that of 10-20.
    places = locate(recording.channels, recording.positions)[rows]

    def read(start: int, stop: int) -> np.ndarray:
        return recording.read(start, stop)[rows]

    return replace(
        recording,
        channels=channels,
        read=read,
        identity=recording.identity and (*recording.identity, channels),
        positions=dict(zip(channels, places, strict=True)),
        left_out=(*recording.left_out, *dropped),
        names_in_file={name: recording.name_in_file(name) for name in channels},
        faults=tuple(
            fault._replace(channels=hit)
            for fault in recording.faults
            if (hit := tuple(name for name in fault.channels if name in channels))
        ),
    )
