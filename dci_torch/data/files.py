"""A user's own study: a manifest, one recording, a folder of them, or a BIDS data set."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from dci_torch.data.labels import Labelling
from dci_torch.data.manifest import Row, is_manifest, read_manifest
from dci_torch.data.readers import TABLES, format_of, open_source, reading
from dci_torch.data.recording import Recording
from dci_torch.data.source import ReadOptions, Source, Span
from dci_torch.errors import InputError, listing, try_each

_SUBJECT = re.compile(r"(?i)(?<![a-z])(?:s|sub|subj|subject|p|participant|patient)[-_ ]?\d+")
Subjects = Sequence[str | int] | None


class Cutter(Protocol):
    def check(self, recording: Recording) -> None:
        """Raise `InputError` if no window fits."""


def pick_subjects(known: Sequence[str], wanted: Subjects) -> list[str]:
    """The subjects that `data.subjects` names. A number also finds S001 or sub-01."""
    if wanted is None:
        return list(known)
    picked: list[str] = []
    for name in map(str, wanted):
        numbered = [s for s in known if re.fullmatch(rf"\D*0*{re.escape(name)}", s)]
        found = [name] if name in known else numbered if name.isdigit() else []
        if len(found) != 1:
            raise InputError(
                f"data.subjects: {name} is not one of {listing(known)}. Use those names."
            )
        picked += found
    return [subject for subject in known if subject in picked]


def load_files(
    root: Path,
    options: ReadOptions,
    labelling: Labelling,
    subjects: Subjects = None,
    windowing: Cutter | None = None,
) -> list[Recording]:
    """With `windowing`, files too short for a window are reported along with the unreadable."""
    if root.is_dir():
        rows = _folder_rows(root, options, labelling)
    elif format_of(root) in TABLES and is_manifest(root, options.encoding):
        rows = read_manifest(root, options.encoding)
    else:
        rows = [Row(root, root.name)]
    return load_rows(rows, options, labelling, subjects, windowing)


def load_rows(
    rows: Sequence[Row],
    options: ReadOptions,
    labelling: Labelling,
    subjects: Subjects = None,
    windowing: Cutter | None = None,
) -> list[Recording]:
    """One recording for each file, from all the rows that name it."""
    by_file: dict[Path, list[Row]] = {}
    for row in rows:
        by_file.setdefault(row.path.resolve(), []).append(row)
    files = list(by_file.values())
    owners = try_each(_subject_of, files)
    kept = pick_subjects(list(dict.fromkeys(owners)), subjects)
    # Once a manifest labels anything, an empty cell is no invitation to look into the file.
    given = labelling.labels in ("auto", "folders") and any(row.label for row in rows)
    return try_each(
        lambda own: _long_enough(_load(own, options, None if given else labelling), windowing),
        [own for own, subject in zip(files, owners, strict=True) if subject in kept],
    )


def _long_enough(recording: Recording, windowing: Cutter | None) -> Recording:
    if windowing:
        windowing.check(recording)
    return recording


def _subject_of(rows: list[Row]) -> str:
    named = sorted({row.subject for row in rows} - {""})
    if len(named) > 1:
        raise InputError(f"{rows[0].name}: its rows name the subjects {listing(named)}. Keep one.")
    return named[0] if named else rows[0].name


def _load(rows: list[Row], options: ReadOptions, labelling: Labelling | None) -> Recording:
    name, source = rows[0].name, open_source(rows[0].path, options)
    recording = Recording.from_source(source, name, _subject_of(rows), options, labelling)
    end = recording.duration
    if late := [row.start for row in rows if row.start and row.start >= end]:
        raise InputError(
            f"{name}: a row starts at {late[0]:g} s, and the file ends at {end:g} s. "
            "Give times in seconds from the file's start."
        )
    if any(row.stop and row.stop > end + 1 for row in rows):
        recording = replace(recording, notes=(*recording.notes, "ends before the manifest's stop"))
    spans = sorted(Span(row.start or 0, min(row.stop or end, end), row.label) for row in rows)
    crop = (spans[0].start, max(span.stop for span in spans))
    if labelling:
        return replace(recording, crop=crop)
    labels = [span for span in spans if span.label]
    reach = Span(0, 0)
    for span in labels:
        if span.start < reach.stop - 1e-6 and span.label != reach.label:
            raise InputError(
                f"{name}: at {span.start:g} s it is both `{reach.label}` and `{span.label}`. "
                "Correct the rows' start and stop."
            )
        reach = max(reach, span, key=lambda each: each.stop)
    return replace(recording, labels=tuple(labels), crop=crop)


def _folder_rows(root: Path, options: ReadOptions, labelling: Labelling) -> list[Row]:
    """Folders named like subjects give the subject, and other folders the class."""
    if (root / "dataset_description.json").exists():
        raise InputError(f"{root}: this is a BIDS data set. Use data=bids.")
    paths = sorted(
        path
        for path in root.rglob("*")
        if format_of(path)
        and path.is_file()
        and not path.stem.lower().startswith(("readme", "licen"))
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
    )
    if not paths:
        raise InputError(f"{root}: the folder holds no recording. Check data.root.")
    by_folder = labelling.labels == "folders" or (
        labelling.labels == "auto" and not labelling.events
    )
    rows = []
    for path in paths:
        if (
            format_of(path) in TABLES
            and path.stat().st_size
            and is_manifest(path, options.encoding)
        ):
            raise InputError(f"{root}: the folder holds a manifest. Set data.root={path}.")
        relative = path.relative_to(root)
        classes = [part for part in relative.parts[:-1] if not _SUBJECT.fullmatch(part)]
        subject = _SUBJECT.search(relative.as_posix())
        label = classes[0] if classes and by_folder else ""
        rows.append(Row(path, relative.as_posix(), subject[0] if subject else path.stem, label))
    return rows


def load_bids(
    root: Path,
    options: ReadOptions,
    labelling: Labelling,
    subjects: Subjects = None,
    windowing: Cutter | None = None,
    task: str | None = None,
) -> list[Recording]:
    import mne_bids  # slow to import, and needed only here

    if not root.is_dir():
        raise InputError(f"{root}: no such folder. Set data.root to the top of the BIDS data set.")
    paths = mne_bids.find_matching_paths(
        root,
        tasks=task and str(task),
        datatypes="eeg",
        suffixes="eeg",
        extensions=[".edf", ".bdf", ".vhdr", ".set"],
        ignore_nosub=True,
    )
    if not paths:
        raise InputError(f"{root}: no EEG under sub-*/eeg. Check data.root and data.task.")
    kept = pick_subjects(sorted({path.subject for path in paths}), subjects)

    def load(path: Any) -> Recording:
        files = open_source(path.fpath, options).files
        with reading(path.fpath):
            source = Source(mne_bids.read_raw_bids(path), files=files)
        found = Recording.from_source(source, path.fpath.name, path.subject, options, labelling)
        return _long_enough(found, windowing)

    return try_each(load, sorted((path for path in paths if path.subject in kept), key=str))
