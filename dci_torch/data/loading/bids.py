"""The recordings of a BIDS data set, with their subjects, sessions and tasks."""

from dataclasses import replace
from pathlib import Path

from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.manifest import Row
from dci_torch.data.readers import format_of
from dci_torch.data.readers.sidecars import entities, find_sidecar, is_bids_file
from dci_torch.data.selection import Names, is_excluded, pick
from dci_torch.data.source import ReadOptions
from dci_torch.data.tables import cells
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError, listing


def is_bids(root: Path) -> bool:
    return bool(_recordings(root))


def check_bids(root: Path) -> None:
    if not is_bids(root):
        cause = "no EEG under sub-*/eeg" if root.is_dir() else "no such folder"
        raise InputError(f"{root}: {cause}. Set data.root to the top of the BIDS data set.")


def _recordings(root: Path) -> list[Path]:
    found = (root.glob(f"sub-*/{level}*eeg/sub-*_*eeg.*") for level in ("", "ses-*/"))
    files = sorted(
        path for paths in found for path in paths if is_bids_file(path) and format_of(path)
    )
    # Intracranial recordings are another montage, and count only where there is no scalp EEG.
    return [path for path in files if path.parent.name == "eeg"] or files


def bids_rows(
    root: Path, options: ReadOptions, labelling: Labelling, tasks: Names, exclude: Names
) -> list[Row]:
    """A row for each recording, with a label if that is its task or a fact about its subject."""
    check_bids(root)
    task_of = {path: entities(path).get("task", "") for path in _recordings(root)}
    kept = pick("data.task", sorted(set(task_of.values())), tasks)
    rows = [
        Row(path, path.name, entities(path)["sub"], session=entities(path).get("ses", ""))
        for path, task in task_of.items()
        if task in kept and not is_excluded(path.relative_to(root).as_posix(), exclude)
    ]
    automatic = labelling.labels == "auto" and not labelling.events
    events = [found for row in rows if (found := find_sidecar(row.path, "events"))]
    if labelling.labels == "participants" or (
        options.label_column
        and labelling.labels in ("auto", "column")
        and not _have_column(events[:1], options.label_column)
    ):
        groups = _participants(root / "participants.tsv", options)
        labels = [groups.get(row.subject, "") for row in rows]
        return _labelled(rows, labels, "participants.tsv", labelling)
    if labelling.labels == "task" or (automatic and len(kept) > 1 and not events):
        return _labelled(rows, [task_of[row.path] for row in rows], "the task", labelling)
    return rows


def _labelled(rows: list[Row], labels: list[str], origin: str, labelling: Labelling) -> list[Row]:
    if rows and not any(map(labelling.renamed, labels)):
        found = listing(sorted(set(labels) - {""})) or "none"
        raise InputError(f"No label comes from {origin} (found: {found}). Check data.events.")
    return [
        replace(row, label=name).noting(f"{origin} gives {'the' if name else 'it no'} label")
        for row, name in zip(rows, map(labelling.renamed, labels), strict=True)
    ]


def _have_column(tables: list[Path], column: str) -> bool:
    return any(str(column).lower() in row for path in tables for row in cells.read_records(path))


def _participants(path: Path, options: ReadOptions) -> dict[str, str]:
    """Each subject's value in the column that `data.label_column` names."""
    rows, column = cells.read_records(path, options.encoding), str(options.label_column).lower()
    if not rows or not {"participant_id", column} <= rows[0].keys():
        raise InputError(
            f"{path}: it needs participant_id and the column that data.label_column names "
            f"({options.label_column}). It has {listing(rows[0] if rows else ['no rows'])}."
        )
    return {row["participant_id"].removeprefix("sub-"): plain_code(row[column]) for row in rows}
