"""Where a table of samples keeps its header, and what the lines above it say."""

import re
from dataclasses import dataclass
from pathlib import Path

from dci_torch.data import text
from dci_torch.data.source import unit_name
from dci_torch.errors import InputError

_LINES = 300
_TIME = re.compile(r".*\d:\d\d.*")
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|sfreq|srate|fs)\s*(?:\(hz\))?[\s\"]*[:=,;\t][\s\"]*"
    r"(?:eeg_)?(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
# OpenBCI boards in BrainFlow's files, which have no header: columns to EEG channels.
_BRAINFLOW = {15: 4, 24: 8, 32: 16}
MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")


@dataclass(frozen=True)
class Layout:
    encoding: str
    delimiter: str
    decimal: str
    lines_above: int
    names: list[str]
    sfreq: float | None
    unit: str | None


def find_layout(path: Path, encoding: str | None) -> Layout:
    encoding = text.find_encoding(path, encoding)
    lines = text.read_lines(path, encoding, _LINES)
    delimiter = text.find_delimiter(lines, "\t;|, ")
    rows = text.split_rows(lines, delimiter)
    first = _first_data_row(rows)
    if first is None:
        raise InputError(
            f"{path}: no rows of samples, and no `path` column as in a manifest. "
            "Check that this is the right file."
        )
    body = [row for row in rows[first:] if any(row)]
    width = max(len(row) for row in body)
    headers = [row for row in rows[:first] if any(row) and not row[0].startswith("%")]
    unit = None
    if headers and (units := {unit_name(cell) for cell in headers[-1]} - {None}):
        unit = units.pop() if len(units) == 1 else None
        headers.pop()
    notes = "\n".join(lines[:first])
    comma = any(re.fullmatch(r"[-+]?\d+,\d+([eE].*)?", cell) for row in body for cell in row)
    rate = _RATE.search(notes)
    declared = re.search(r"(?i)\bunits?\s*[:=]\s*(\w+)", notes)
    if re.search(r"OpenBCI|labels:|headset type:|RAW_TP9", notes):
        unit = "uV"
    return Layout(
        encoding=encoding,
        delimiter=delimiter,
        decimal="," if comma else ".",
        lines_above=first,
        names=_names(path, notes, headers[-1] if headers else [], body, width),
        sfreq=float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
        unit=unit or (unit_name(declared[1]) if declared else None),
    )


def _is_value(cell: str) -> bool:
    return bool(text.NUMBER.fullmatch(cell) or _TIME.fullmatch(cell))


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that has values where the last rows have them, and is no list of names."""
    tail = [row for row in rows[len(rows) // 2 :] if any(row)]
    numeric = [
        column
        for column in range(max(map(len, tail), default=0))
        if 2 * sum(column < len(row) and _is_value(row[column]) for row in tail) > len(tail)
    ]
    if not any(text.NUMBER.fullmatch(cell) for row in tail for cell in row):
        return None
    named = False
    for index, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        filled = [cell for cell in cells if cell not in MISSING]
        wordy = any(re.match(r"[^\W\d]|[%#]", cell) for cell in filled)
        counting = any(filled == [str(i + n) for n in range(len(filled))] for i in (0, 1))
        is_header = not named and counting and len(filled) > 1
        values = sum(map(_is_value, filled))
        if named and 2 * values > len(numeric):
            return index
        if values and 2 * len(cells) > len(numeric) and not wordy and not is_header:
            return index
        named = 2 * len(filled) > len(numeric) or (named and not filled)
    return None


def _names(
    path: Path, notes: str, header: list[str], body: list[list[str]], width: int
) -> list[str]:
    """A name for every column: the header's, the device's, or its number."""
    if listed := re.search(r"labels:([^,\n]+)", notes):  # Emotiv TestBench
        header = listed[1].split()
    elif "OpenBCI" in notes and not any("EXG" in cell for cell in header):
        count = re.search(r"Number of channels\s*=\s*(\d+)", notes)
        if not count:
            raise InputError(f"{path}: the line `%Number of channels = N` is missing. Add it.")
        header = ["Sample Index", *(f"EXG Channel {i}" for i in range(int(count[1])))]
        header += [f"Aux {i}" for i in range(width - len(header) - 1)] + ["Timestamp"]
    elif not header and width in _BRAINFLOW and re.match(r"1\d{9}\b", "".join(body[0][-2:-1])):
        header = ["Sample Index", *(f"EXG Channel {i}" for i in range(_BRAINFLOW[width]))]
        header += [f"Aux {i}" for i in range(width - len(header) - 2)] + ["Timestamp", "Marker"]
    filled = max(i + 1 for row in body for i, cell in enumerate(row) if cell)
    if 2 * sum(map(bool, header)) < filled or (
        header and header[0].startswith("#") and len(header) < filled
    ):
        return [str(column + 1) for column in range(width)]
    if len(header) < filled:
        raise InputError(
            f"{path}: {len(header)} column names for {filled} columns. Name every column, and "
            "if commas are decimal marks, separate the columns with semicolons."
        )
    header = [header[0].lstrip("# "), *header[1:]]
    return [name or f"Unnamed {i}" for i, name in enumerate(header + [""] * (width - len(header)))]
