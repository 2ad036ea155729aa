"""Manifests: tables of recordings, with their subjects, sessions, labels and times."""

import csv
import difflib
import logging
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from dci_torch.data import text
from dci_torch.errors import InputError, try_each

log = logging.getLogger(__name__)

COLUMNS = ("path", "subject", "session", "label", "start", "stop")
_ALIASES = {"file": "path", "filename": "path", "filepath": "path", "participant": "subject"}
_ALIASES |= {"subjectid": "subject", "participantid": "subject", "class": "label"}
_ALIASES |= {"onset": "start", "end": "stop", "ses": "session", "sessionid": "session"}
_MOST_BYTES = 2**28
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
    text.check_file(path)
    return _find_header(path, text.find_encoding(path, encoding)) is not None


def read_manifest(path: Path, encoding: str | None = None) -> list[Row]:
    text.check_file(path)
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: a manifest may take {_MOST_BYTES >> 20} MB. Split the study.")
    found = text.find_encoding(path, encoding)
    if not (header := _find_header(path, found)):
        raise InputError(f"{path}: no `path` column. Start with the line {','.join(COLUMNS)}.")
    above, delimiter = header
    try:
        with path.open(encoding=found) as file:
            lines = [line.lstrip("\ufeff").replace("\x1a", "") for line in file][above:]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        table = [(above + reader.line_num, list(map(text.tidy, row))) for row in reader]
    except (csv.Error, UnicodeError) as error:
        raise InputError(f"{path}: not a readable table ({error}). Save it as CSV.") from None
    columns = _check_header(path, table[0][1])
    rows = try_each(
        lambda line: _read_row(path, line[0], columns, line[1], delimiter),
        [line for line in table[1:] if any(line[1]) and not line[1][0].startswith("# ")],
    )
    if not rows:
        raise InputError(f"{path}: the manifest lists no recording. Add a row for each file.")
    _check_spelling(path, "labels", {row.label for row in rows})
    _check_spelling(path, "subjects", {row.subject for row in rows})
    _check_spelling(path, "sessions", {row.session for row in rows})
    return rows


def _check_header(path: Path, cells: list[str]) -> list[str]:
    columns = [_column(cell) for cell in cells]
    absent = [name for name in COLUMNS if name not in columns]
    for cell, column in zip(cells, columns, strict=True):
        if column in COLUMNS and columns.count(column) > 1:
            raise InputError(f"{path}: two columns mean `{column}`. Remove or rename one.")
        if column not in COLUMNS:
            meant = difflib.get_close_matches(column, absent, cutoff=0.75)
            meant += [name for name in absent if column.startswith(name)]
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
    name = row["path"].replace("\\", "/")
    file = path.parent / Path(name).expanduser()
    return Row(file, name, row["subject"], row["label"], start, stop, row["session"])
