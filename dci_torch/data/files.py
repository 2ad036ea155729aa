"""A user's own study: a manifest, one recording, a folder of them, or a BIDS data set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from dci_torch.data.folders import folder_rows
from dci_torch.data.labels import Labelling
from dci_torch.data.manifest import Row, is_manifest, read_manifest
from dci_torch.data.people import note_namesakes
from dci_torch.data.readers import TABLES, format_of, open_source, reading
from dci_torch.data.recording import Recording
from dci_torch.data.selection import Names, is_excluded, pick, pick_subjects
from dci_torch.data.source import ReadOptions, Source, Span
from dci_torch.errors import InputError, listing, try_each


class Cutter(Protocol):
    def check(self, recording: Recording) -> None:
        """Raise `InputError` if no window fits."""


def load_files(
    root: Path,
    options: ReadOptions,
    labelling: Labelling,
    subjects: Names = None,
    windowing: Cutter | None = None,
    sessions: Names = None,
    exclude: Names = None,
) -> list[Recording]:
    """With `windowing`, files too short for a window are reported along with the unreadable."""
    if root.is_dir():
        rows = folder_rows(root, options, labelling, exclude)
    elif format_of(root) in TABLES and is_manifest(root, options.encoding):
        rows = read_manifest(root, options.encoding)
    else:
        rows = [Row(root, root.name)]
    rows = [row for row in rows if not is_excluded(row.name, exclude)]
    return load_rows(rows, options, labelling, subjects, windowing, sessions)


def load_rows(
    rows: Sequence[Row],
    options: ReadOptions,
    labelling: Labelling,
    subjects: Names = None,
    windowing: Cutter | None = None,
    sessions: Names = None,
) -> list[Recording]:
    """One recording for each file, from all the rows that name it."""
    by_file: dict[Path, list[Row]] = {}
    for row in rows:
        by_file.setdefault(row.path.resolve(), []).append(row)
    files = note_namesakes(_narrowed(try_each(_file_of, by_file.values()), subjects, sessions))
    # Once a manifest labels anything, an empty cell is no invitation to look into the file.
    given = labelling.labels in ("auto", "folders") and any(row.label for row in rows)

    def load(file: Row) -> Recording:
        own = by_file[file.path.resolve()]
        return _long_enough(_load(file, own, options, None if given else labelling), windowing)

    return try_each(load, files)


def _narrowed(files: Sequence[Row], subjects: Names, sessions: Names) -> list[Row]:
    if not files:
        raise InputError("data.exclude leaves no recording. Narrow its patterns.")
    people = pick_subjects(list(dict.fromkeys(file.subject for file in files)), subjects)
    files = [file for file in files if file.subject in people]
    visits = pick("data.sessions", list(dict.fromkeys(file.session for file in files)), sessions)
    return [file for file in files if file.session in visits]


def _long_enough(recording: Recording, windowing: Cutter | None) -> Recording:
    if windowing:
        windowing.check(recording)
    return recording


def _file_of(rows: list[Row]) -> Row:
    """What all the rows of one file say about it."""
    first = rows[0]

    def agreed(column: str) -> str:
        values = sorted({getattr(row, column) for row in rows} - {""})
        if len(values) > 1:
            raise InputError(
                f"{first.name}: its rows name the {column}s {listing(values)}. Keep one."
            )
        return values[0] if values else ""

    subject = agreed("subject")
    return replace(
        first,
        subject=subject or first.name,
        subject_named=first.subject_named and bool(subject),
        session=agreed("session"),
    )


def _load(
    file: Row, rows: list[Row], options: ReadOptions, labelling: Labelling | None
) -> Recording:
    name, source = file.name, open_source(file.path, options)
    source.notes += file.notes
    recording = Recording.from_source(source, name, file.subject, options, labelling)
    recording = replace(recording, session=file.session, subject_named=file.subject_named)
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


def is_bids(root: Path) -> bool:
    return any(any(root.glob(f"sub-*/{level}eeg/sub-*_eeg.*")) for level in ("", "ses-*/"))


def check_bids(root: Path) -> None:
    if not is_bids(root):
        cause = "no EEG under sub-*/eeg" if root.is_dir() else "no such folder"
        raise InputError(f"{root}: {cause}. Set data.root to the top of the BIDS data set.")


def load_bids(
    root: Path,
    options: ReadOptions,
    labelling: Labelling,
    subjects: Names = None,
    windowing: Cutter | None = None,
    task: Names = None,
    sessions: Names = None,
    exclude: Names = None,
) -> list[Recording]:
    import mne_bids  # slow to import, and needed only here

    if not root.is_dir():
        raise InputError(f"{root}: no such folder. Set data.root to the top of the BIDS data set.")
    paths = mne_bids.find_matching_paths(
        root,
        tasks=task and list(map(str, task)),
        datatypes="eeg",
        suffixes="eeg",
        extensions=[".edf", ".bdf", ".vhdr", ".set"],
        ignore_nosub=True,
    )
    if not paths:
        raise InputError(f"{root}: no EEG under sub-*/eeg. Check data.root and data.task.")
    paths = [p for p in paths if not is_excluded(p.fpath.relative_to(root).as_posix(), exclude)]
    kept = pick_subjects(sorted({path.subject for path in paths}), subjects)
    visits = pick("data.sessions", sorted({path.session or "" for path in paths}), sessions)
    paths = [path for path in paths if (path.session or "") in visits]

    def load(path: Any) -> Recording:
        files = open_source(path.fpath, options).files
        with reading(path.fpath):
            source = Source(mne_bids.read_raw_bids(path), files=files)
        found = Recording.from_source(source, path.fpath.name, path.subject, options, labelling)
        return _long_enough(replace(found, session=path.session or ""), windowing)

    return try_each(load, sorted((path for path in paths if path.subject in kept), key=str))
