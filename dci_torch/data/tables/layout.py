"""Where a table of samples keeps its header, and what the lines above it say."""

import re
from dataclasses import dataclass
from pathlib import Path

from dci_torch.data.source import LOWEST_RATE, unit_name
from dci_torch.data.tables import text
from dci_torch.errors import InputError

_LINES = 300
_DELIMITERS = "\t;|, "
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
    units: list[str]  # the row of units under the header, if there is one

    def unit_of(self, name: str) -> str:
        """What the row of units says about a column."""
        return dict(zip(self.names, self.units, strict=False)).get(name, "")


def holds_samples(path: Path, encoding: str | None) -> bool:
    """Whether a text file has rows of numbers, and enough for a second of the slowest EEG."""
    lines = text.read_lines(path, text.find_encoding(path, encoding), _LINES)
    rows = text.split_rows(lines, text.find_delimiter(lines, _DELIMITERS))
    first = _first_data_row(rows)
    return first is not None and len(rows) - first >= LOWEST_RATE


def find_layout(path: Path, encoding: str | None) -> Layout:
    encoding = text.find_encoding(path, encoding)
    lines = text.read_lines(path, encoding, _LINES)
    delimiter = text.find_delimiter(lines, _DELIMITERS)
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
    has_units = _ends_in_units(headers)
    units = [cell.strip("()[] ") for cell in headers.pop()] if has_units else []
    notes = "\n".join(lines[:first])
    comma = any(re.fullmatch(r"[-+]?\d+,\d+([eE].*)?", cell) for row in body for cell in row)
    rate = _RATE.search(notes)
    declared = re.search(r"(?i)\bunits?\s*[:=]\s*(\w+)", notes)
    is_headset = re.search(r"OpenBCI|labels:|headset type:|RAW_TP9", notes)
    return Layout(
        encoding=encoding,
        delimiter=delimiter,
        decimal="," if comma else ".",
        lines_above=first,
        names=_names(path, notes, headers[-1] if headers else [], body, width),
        sfreq=float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
        unit="uV" if is_headset else unit_name(declared[1]) if declared else None,
        units=units,
    )


def _is_value(cell: str) -> bool:
    return bool(text.NUMBER.fullmatch(cell) or _TIME.fullmatch(cell))


def _ends_in_units(headers: list[list[str]]) -> bool:
    """Whether the last row above the samples gives units, and no names."""
    cells = [cell for cell in (headers[-1] if headers else []) if cell]
    if 2 * sum(unit_name(cell) is not None for cell in cells) > len(cells):
        return True
    n_units = sum(bool(unit_name(cell) or text.OTHER_UNIT.fullmatch(cell)) for cell in cells)
    return len(headers) > 1 and 2 * n_units > len(cells)


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that has values where the last rows have them, and is no list of names."""
    columns, under_header = _value_columns(rows), False
    for index, row in enumerate(rows):
        cells = [row[column] for column in columns if column < len(row)]
        filled = [cell for cell in cells if cell not in MISSING]
        n_values = sum(map(_is_value, filled))
        # Under a header, one bad cell is a fault to report, and no reason to skip the row.
        if under_header and 2 * n_values > len(columns):
            return index
        is_wide = 2 * len(cells) > len(columns)
        is_header = _has_words(filled) or (not under_header and _numbers_columns(filled))
        if n_values and is_wide and not is_header:
            return index
        under_header = 2 * len(filled) > len(columns) or (under_header and not filled)
    return None


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns in which most of the later rows have a number or a time."""
    tail = [row for row in rows[len(rows) // 2 :] if any(row)]
    if not any(text.NUMBER.fullmatch(cell) for row in tail for cell in row):
        return []
    return [
        column
        for column in range(max(map(len, tail)))
        if 2 * sum(column < len(row) and _is_value(row[column]) for row in tail) > len(tail)
    ]


def _has_words(cells: list[str]) -> bool:
    return any(re.match(r"[^\W\d]|[%#]", cell) for cell in cells)


def _numbers_columns(cells: list[str]) -> bool:
    """Whether cells count 0, 1, 2 or 1, 2, 3, as the header that pandas gives an array."""
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells in counts


def _device_header(
    path: Path, notes: str, header: list[str], first_row: list[str], width: int
) -> list[str]:
    """The columns of the exports that name them elsewhere, or not at all."""
    if listed := re.search(r"labels:([^,\n]+)", notes):  # Emotiv TestBench
        return listed[1].split()
    if "OpenBCI" in notes and not any("EXG" in cell for cell in header):
        if not (count := re.search(r"Number of channels\s*=\s*(\d+)", notes)):
            raise InputError(f"{path}: the line `%Number of channels = N` is missing. Add it.")
        return _openbci_header(int(count[1]), width, ["Timestamp"])
    ends_in_unix_time = re.match(r"1\d{9}\b", "".join(first_row[-2:-1]))
    if not header and width in _BRAINFLOW and ends_in_unix_time:
        return _openbci_header(_BRAINFLOW[width], width, ["Timestamp", "Marker"])
    return []


def _openbci_header(n_channels: int, width: int, last: list[str]) -> list[str]:
    first = ["Sample Index", *(f"EXG Channel {i}" for i in range(n_channels))]
    return [*first, *(f"Aux {i}" for i in range(width - len(first) - len(last))), *last]


def _names(
    path: Path, notes: str, header: list[str], body: list[list[str]], width: int
) -> list[str]:
    """A name for every column: the header's, the device's, or its number."""
    header = _device_header(path, notes, header, body[0], width) or header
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
