"""Manifests: tables of recordings, with their subjects, sessions, labels and times."""

import difflib
import logging
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from dci_torch.data.tables import text
from dci_torch.data.tables.cells import WORKBOOK, Lines, read_delimited, read_sheets
from dci_torch.errors import InputError, try_each

log = logging.getLogger(__name__)

COLUMNS = ("path", "subject", "session", "label", "start", "stop", "annotations")
_ALIASES = {"file": "path", "filename": "path", "filepath": "path", "participant": "subject"}
_ALIASES |= {"subjectid": "subject", "participantid": "subject", "class": "label"}
_ALIASES |= {"hypnogram": "annotations", "sessionnumber": "session", "sessionno": "session"}
_ALIASES |= {"onset": "start", "end": "stop", "ses": "session", "sessionid": "session"}
_RARE = ("session", "annotations")
_HEADER_LINES = 30


@dataclass(frozen=True)
class Row:
    """One line of a manifest. Empty text and None mean "not given"."""

    path: Path
    name: str
    subject: str = ""
    label: str = ""
    start: float | None = None
    stop: float | None = None
    session: str = ""
    subject_named: bool = True
    annotations: Path | None = None
    beside: Path | None = None  # a file of labels that was found, and not named
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Row":
        return replace(self, notes=(*self.notes, note))


def _column(cell: str) -> str:
    """`Start (s)` is `start`."""
    key = re.sub(r"[\W_]", "", re.sub(r"[\s_(\[]+(s|secs?|seconds)[)\]]?$", "", cell.lower()))
    return _ALIASES.get(key, key)


def _find_header(path: Path, encoding: str) -> tuple[int, str] | None:
    """The number of lines above the header, and the delimiter."""
    lines = text.read_lines(path, encoding, _HEADER_LINES)
    for number, line in enumerate(lines):
        for delimiter in ",;\t|":
            if any("path" in map(_column, row) for row in text.split_rows([line], delimiter)):
                return number, delimiter
    return None


def is_manifest(path: Path, encoding: str | None = None) -> bool:
    """A workbook can only be a manifest, and a text table is one if it has a `path` column."""
    if not path.name.lower().endswith(text.TABLES):
        return path.suffix.lower() == WORKBOOK
    text.check_file(path)
    return _find_header(path, text.find_encoding(path, encoding)) is not None


def _read_table(path: Path, encoding: str | None) -> tuple[Lines, str]:
    """The lines from the header on, and their delimiter."""
    text.check_file(path)
    if path.suffix.lower() == WORKBOOK:
        for sheet in read_sheets(path):
            for index, (_, row) in enumerate(sheet[:_HEADER_LINES]):
                if "path" in map(_column, row):
                    return sheet[index:], ","
    elif header := _find_header(path, encoding := text.find_encoding(path, encoding)):
        above, delimiter = header
        return read_delimited(path, encoding, delimiter, above), delimiter
    raise InputError(f"{path}: no `path` column. Start with the line path,subject,label.")


def read_manifest(path: Path, encoding: str | None = None) -> list[Row]:
    table, delimiter = _read_table(path, encoding)
    columns = _check_header(path, table[0][1])
    rows = try_each(
        lambda line: _read_row(path, line[0], columns, line[1], delimiter),
        [line for line in table[1:] if not _is_remark(line[1], columns)],
    )
    if not rows:
        raise InputError(f"{path}: the manifest lists no recording. Add a row for each file.")
    _check_spelling(path, "labels", {row.label for row in rows})
    _check_spelling(path, "subjects", {row.subject for row in rows})
    _check_spelling(path, "sessions", {row.session for row in rows})
    return rows


def _is_remark(cells: list[str], columns: list[str]) -> bool:
    """A comment, a row of units under the header, or a stray cell beside the table."""
    under_header = [cell for cell, column in zip(cells, columns, strict=False) if cell and column]
    return cells[0].startswith("# ") or all(map(text.OTHER_UNIT.fullmatch, under_header))


def _check_header(path: Path, cells: list[str]) -> list[str]:
    columns = [_column(cell) for cell in cells]
    absent = [name for name in COLUMNS if name not in columns]
    for cell, column in zip(cells, columns, strict=True):
        if column in COLUMNS and columns.count(column) > 1:
            raise InputError(f"{path}: two columns mean `{column}`. Remove or rename one.")
        if column not in COLUMNS:
            meant = difflib.get_close_matches(column, absent, cutoff=0.75)
            # A `session_date` or an `annotation_notes` is a column of its own.
            meant = [name for name in meant if name not in _RARE or len(column) <= len(name) + 1]
            meant += [name for name in absent if column.startswith(name) and name not in _RARE]
            meant += [name for name in absent if (column, name) == ("duration", "stop")]
            if meant:
                raise InputError(
                    f"{path}: the column `{cell}` is unknown. Give it as `{meant[0]}` "
                    "(times are in seconds from the file's start), or remove it."
                )
            if column:
                log.info("%s: the column `%s` is not used.", path.name, cell)
    return columns


def _check_spelling(path: Path, what: str, values: set[str]) -> None:
    seen: dict[str, str] = {}
    for value in sorted(values):
        if seen.setdefault(value.casefold(), value) != value and len(value) > 1:
            raise InputError(
                f"{path}: the {what} `{seen[value.casefold()]}` and `{value}` differ only in "
                "case. Spell them alike, or tell them apart."
            )


def _read_row(path: Path, line: int, columns: list[str], cells: list[str], delimiter: str) -> Row:
    where = f"{path}, line {line}"
    if any(cells[len(columns) :]):
        raise InputError(f"{where}: more cells than columns. Quote cells that hold `{delimiter}`.")
    if any("\n" in cell for name, cell in zip(columns, cells, strict=False) if name in COLUMNS):
        raise InputError(f"{where}: a cell runs over several lines. Close its quotation mark.")
    row = dict.fromkeys(COLUMNS, "") | dict(zip(columns, cells, strict=False))
    if not row["path"]:
        raise InputError(f"{where}: the path is empty. Name the file in every row.")

    def seconds(column: str) -> float | None:
        try:
            return text.parse_number(row[column], delimiter) if row[column] else None
        except ValueError as error:
            raise InputError(
                f"{where}: {column} `{row[column]}` {error}. Give seconds, such as 1200 or 1.25."
            ) from None

    start, stop = seconds("start"), seconds("stop")
    if not 0 <= (start or 0) < (math.inf if stop is None else stop):
        raise InputError(f"{where}: start and stop must satisfy 0 ≤ start < stop. Correct them.")
    name, beside = (row[column].replace("\\", "/") for column in ("path", "annotations"))
    return Row(
        path.parent / Path(name).expanduser(),
        name,
        subject=text.plain_code(row["subject"]),
        label=text.plain_code(row["label"]),
        start=start,
        stop=stop,
        session=text.plain_code(row["session"]),
        annotations=path.parent / Path(beside).expanduser() if beside else None,
    )
