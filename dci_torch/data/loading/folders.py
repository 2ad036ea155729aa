"""A folder of recordings, whose names give the subjects, sessions and classes."""

import re
from pathlib import Path

from dci_torch.data.labelling.files import is_named_for_labels, label_file_for
from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.manifest import Row, is_manifest
from dci_torch.data.loading.people import note_people_as_classes, spell_alike
from dci_torch.data.readers import format_of
from dci_torch.data.readers.binary import NO_RECORDING
from dci_torch.data.readers.edf_header import holds_no_signal
from dci_torch.data.reserved import is_reserved
from dci_torch.data.selection import Names, is_excluded
from dci_torch.data.source import ReadOptions
from dci_torch.data.tables.layout import holds_samples
from dci_torch.data.tables.text import TABLES
from dci_torch.errors import InputError, listing

_SPELT_OUT = re.compile(r"(?i)(?<![a-z])(?:sub|subj|subject|participant|patient)[-_ ]?\d+")
_SUBJECT = re.compile(rf"{_SPELT_OUT.pattern}|(?<![a-z])[sp][-_ ]?\d+")
# Unlike sleep stages, events beside a recording are no reason to ignore its class folder.
_EVENTS = re.compile(r"(?i)[-_. ](eve|annot)")
_SESSION = re.compile(r"(?i)(?<![a-z])(?:ses-([a-z\d]+)|(?:ses|sess|session)[-_ ]?(\d+))")


def folder_rows(
    root: Path, options: ReadOptions, labelling: Labelling, exclude: Names
) -> list[Row]:
    """Folders named like subjects or sessions give those, and other folders the class."""
    paths = [
        path
        for path in _candidates(root)
        if not is_excluded(path.relative_to(root).as_posix(), exclude)
    ]
    label_files = {found for path in paths if (found := label_file_for(path))}
    others = [path for path in paths if path not in label_files]
    if not (recordings := [path for path in others if _is_recording(root, path, options)]):
        raise InputError(f"{root}: the folder holds no recording. Check data.root.")
    # Beside their originals, the copies would count twice.
    recordings = [path for path in recordings if not _is_cleaned_copy(path)] or recordings
    skipped = sorted({*others} - {*recordings})
    staged = any(not _EVENTS.search(path.name) for path in label_files)
    automatic = labelling.labels == "auto" and not labelling.events and not staged
    rows = [_row(root, path, automatic or labelling.labels == "folders") for path in recordings]
    if any(row.label for row in rows):
        skipped += sorted(label_files)
    if skipped:
        names = listing(path.relative_to(root).as_posix() for path in skipped)
        note = f"read. Other files in the folder are no recordings, and are ignored: {names}"
        rows = [row.noting(note) for row in rows]
    return note_people_as_classes(spell_alike(rows))


def _candidates(root: Path) -> list[Path]:
    """The visible files in a known format. An EGI recording is a folder, and counts as one."""
    found = []
    for path in sorted(root.rglob("*")):
        parts = path.relative_to(root).parts
        hidden = any(part.startswith((".", "__MACOSX")) for part in parts)
        inside_egi = any(part.lower().endswith(".mff") for part in parts[:-1])
        is_whole = path.is_dir() == (path.suffix.lower() == ".mff")
        is_about = path.stem.lower().startswith(("readme", "licen"))
        if is_whole and not (hidden or inside_egi or is_about) and format_of(path):
            found.append(path)
    return found


def _is_cleaned_copy(path: Path) -> bool:
    """From `experiment.clean=true`."""
    return path.match("cleaned/*_cleaned[-_]*.fif") and (path.parents[1] / "report.html").is_file()


def _is_recording(root: Path, path: Path, options: ReadOptions) -> bool:
    """False for notes, hypnograms and the like. A broken recording is one, and is reported."""
    if format_of(path) not in TABLES:
        is_hypnogram = format_of(path) == ".edf" and holds_no_signal(path)
        return not (is_hypnogram or NO_RECORDING.fullmatch(path.name))
    if is_reserved(path):
        return False
    try:
        listed, sampled = is_manifest(path, options.encoding), holds_samples(path, options.encoding)
    except InputError:  # empty, or in an unknown encoding
        return format_of(path) != ".txt"
    if listed:
        raise InputError(
            f"{root}: the folder holds a manifest. Set data.root={path}, or data.exclude it."
        )
    return sampled and not is_named_for_labels(path)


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
        subject=[*named, *_SUBJECT.findall(name), path.name[: -len(format_of(path) or "")]][0],
        label=classes[0] if classes and by_folder else "",
        session=(session[1] or session[2]) if session else "",
        subject_named=bool(named),
    )
