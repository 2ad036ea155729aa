"""A user's own study: a manifest, one recording, a folder of them, or a BIDS data set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from dci_torch.data.labelling.files import label_file_for
from dci_torch.data.labelling.spans import OUTSIDE, Labelling
from dci_torch.data.loading.bids import bids_rows
from dci_torch.data.loading.folders import folder_rows
from dci_torch.data.loading.manifest import Row, is_manifest, read_manifest
from dci_torch.data.loading.opening import open_recording
from dci_torch.data.loading.people import note_namesakes
from dci_torch.data.loading.split_files import without_later_parts
from dci_torch.data.readers import format_of
from dci_torch.data.recording import Recording
from dci_torch.data.scales import share_units
from dci_torch.data.selection import Names, is_excluded, pick, pick_subjects
from dci_torch.data.source import ReadOptions
from dci_torch.data.tables.text import bare_spelling
from dci_torch.errors import InputError, listing, try_each


class Cutter(Protocol):
    @property
    def trials(self) -> bool: ...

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
    skip_short: bool = False,
) -> list[Recording]:
    """With `windowing`, files too short for a window are reported along with the unreadable."""
    if labelling.labels in ("task", "participants"):
        raise InputError(f"{root}: data.labels={labelling.labels} needs a BIDS data set.")
    if root.is_dir() and not format_of(root):
        rows = folder_rows(root, options, labelling, exclude)
    elif is_manifest(root, options.encoding):
        rows = read_manifest(root, options.encoding)
    else:
        rows = [Row(root, root.name)]
    rows = [row for row in rows if not is_excluded(row.name, exclude)]
    rows = [row if row.label else _with_label_file(row, exclude) for row in rows]
    return load_rows(rows, options, labelling, subjects, windowing, sessions, skip_short)


def _with_label_file(row: Row, exclude: Names) -> Row:
    found = label_file_for(row.path)
    excluded = found and is_excluded(Path(row.name).with_name(found.name).as_posix(), exclude)
    return row if excluded else replace(row, beside=found)


def load_bids(
    root: Path,
    options: ReadOptions,
    labelling: Labelling,
    subjects: Names = None,
    windowing: Cutter | None = None,
    task: Names | str = None,
    sessions: Names = None,
    exclude: Names = None,
    skip_short: bool = False,
) -> list[Recording]:
    rows = bids_rows(root, options, labelling, [task] if isinstance(task, str) else task, exclude)
    return load_rows(rows, options, labelling, subjects, windowing, sessions, skip_short)


def load_rows(
    rows: Sequence[Row],
    options: ReadOptions,
    labelling: Labelling,
    subjects: Names = None,
    windowing: Cutter | None = None,
    sessions: Names = None,
    skip_short: bool = False,
) -> list[Recording]:
    """One recording for each file, from all the rows that name it."""
    by_file: dict[Path, list[Row]] = {}
    for row in without_later_parts(rows):
        by_file.setdefault(row.path.resolve(), []).append(row)
    files = note_namesakes(_narrowed(try_each(_file_of, by_file.values()), subjects, sessions))
    # Once a manifest labels anything, an empty cell is no invitation to look into the file.
    given = labelling.labels in ("auto", *OUTSIDE) and any(row.label for row in rows)
    short, trials = [], bool(windowing and windowing.trials)

    def load(file: Row) -> Recording:
        own = by_file[file.path.resolve()]
        inside = not given or (file.annotations and not any(row.label for row in own))
        recording = open_recording(file, own, options, labelling if inside else None, trials)
        try:
            if windowing:
                windowing.check(recording)
        except InputError as error:
            if not skip_short:
                advice = " data.skip_short=true skips such files." if len(files) > 1 else ""
                raise InputError(f"{error}{advice}") from None
            short.append(recording.name)
        return recording

    return share_units(_note_spellings(_without(try_each(load, files), short)))


def _file_of(rows: list[Row]) -> Row:
    """What all the rows of one file say about it."""
    first = rows[0]

    def agreed(column: str) -> str:
        values = sorted({str(value) for row in rows if (value := getattr(row, column))})
        if len(values) > 1:
            raise InputError(
                f"{first.name}: its rows differ in {column}: {listing(values)}. Keep one."
            )
        return values[0] if values else ""

    subject, annotations = agreed("subject"), agreed("annotations")
    return replace(
        first,
        subject=subject or first.name,
        subject_named=first.subject_named and bool(subject),
        session=agreed("session"),
        annotations=Path(annotations) if annotations else None,
    )


def _narrowed(files: Sequence[Row], subjects: Names, sessions: Names) -> list[Row]:
    if not files:
        raise InputError("data.exclude leaves no recording. Narrow its patterns.")
    people = pick_subjects(list(dict.fromkeys(file.subject for file in files)), subjects)
    files = [file for file in files if file.subject in people]
    visits = pick("data.sessions", list(dict.fromkeys(file.session for file in files)), sessions)
    return [file for file in files if file.session in visits]


def _without(recordings: list[Recording], short: list[str]) -> list[Recording]:
    if not short:
        return recordings
    note = f"read. Other files are too short for a window, and are left out: {listing(short)}"
    if not (kept := [r.noting(note) for r in recordings if r.name not in short]):
        raise InputError("Every recording is too short for a window. Lower windows.length.")
    return kept


def _note_spellings(recordings: list[Recording]) -> list[Recording]:
    """Files that were labelled one by one may say `Rest` here and `rest` there."""
    labels = sorted({span.label for recording in recordings for span in recording.labels})
    bare = list(map(bare_spelling, labels))
    if not (twins := [label for label in labels if bare.count(bare_spelling(label)) > 1]):
        return recordings
    note = f"the classes {listing(twins)} may be one class, spelt in several ways"
    return [recording.noting(note) for recording in recordings]
