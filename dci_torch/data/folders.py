"""A folder of recordings, whose names give the subjects, sessions and classes."""

import re
from pathlib import Path

from dci_torch.data.labels import Labelling
from dci_torch.data.manifest import Row, is_manifest
from dci_torch.data.people import note_people_as_classes, spell_alike
from dci_torch.data.readers import TABLES, format_of
from dci_torch.data.selection import Names, is_excluded
from dci_torch.data.source import ReadOptions
from dci_torch.errors import InputError

_SPELT_OUT = re.compile(r"(?i)(?<![a-z])(?:sub|subj|subject|participant|patient)[-_ ]?\d+")
_SUBJECT = re.compile(rf"{_SPELT_OUT.pattern}|(?<![a-z])[sp][-_ ]?\d+")
_SESSION = re.compile(r"(?i)(?<![a-z])(?:ses-([a-z\d]+)|(?:ses|sess|session)[-_ ]?(\d+))")


def folder_rows(
    root: Path, options: ReadOptions, labelling: Labelling, exclude: Names
) -> list[Row]:
    """Folders named like subjects or sessions give those, and other folders the class."""
    paths = sorted(
        path
        for path in root.rglob("*")
        if format_of(path)
        and path.is_file()
        and not path.stem.lower().startswith(("readme", "licen"))
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
        and not is_excluded(path.relative_to(root).as_posix(), exclude)
    )
    if not paths:
        raise InputError(f"{root}: the folder holds no recording. Check data.root.")
    for path in paths:
        if (
            format_of(path) in TABLES
            and path.stat().st_size
            and is_manifest(path, options.encoding)
        ):
            raise InputError(f"{root}: the folder holds a manifest. Set data.root={path}.")
    by_folder = labelling.labels == "folders" or (
        labelling.labels == "auto" and not labelling.events
    )
    return note_people_as_classes(spell_alike([_row(root, path, by_folder) for path in paths]))


def _row(root: Path, path: Path, by_folder: bool) -> Row:
    name, folders = path.relative_to(root).as_posix(), path.relative_to(root).parts[:-1]
    people = [part for part in folders if _SUBJECT.fullmatch(part)]
    classes = [part for part in folders if part not in people and not _SESSION.fullmatch(part)]
    # A bare S2 or P300 in a file's name may as well be a session or a paradigm.
    named = [*people, *_SPELT_OUT.findall(name)]
    session = _SESSION.search(name)
    return Row(
        path,
        name,
        subject=[*named, *_SUBJECT.findall(name), path.stem][0],
        label=classes[0] if classes and by_folder else "",
        session=(session[1] or session[2]) if session else "",
        subject_named=bool(named),
    )
