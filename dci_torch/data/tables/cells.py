"""Small tables of text cells, from delimited text or an Excel workbook."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dci_torch.data.packing import measure
from dci_torch.data.tables import text
from dci_torch.errors import InputError

WORKBOOK = ".xlsx"
_MOST_BYTES = 2**28
_MOST_CELLS, _MOST_MERGED = 2**24, 2**18
_RANGE = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink)\s[^>]*?ref=.(\w+:\w+)")

# Each row's line number, with its cells.
Lines = list[tuple[int, list[str]]]


def read_delimited(path: Path, encoding: str, delimiter: str, above: int = 0) -> Lines:
    """The rows that hold anything, after the first `above` lines."""
    _check_size(path, measure(path, len, _MOST_BYTES))
    try:
        with text.open_text(path, encoding) as file:
            lines = [line.lstrip("\ufeff").replace("\x1a", "") for line in file][above:]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        table = [(above + reader.line_num, list(map(text.tidy, row))) for row in reader]
    except (csv.Error, UnicodeError) as error:
        raise InputError(f"{path}: not a readable table ({error}). Save it as CSV.") from None
    return [(number, row) for number, row in table if any(row)]


def read_rows(path: Path, encoding: str | None = None) -> list[list[str]]:
    """The rows of a table whose dialect is unknown."""
    text.check_file(path)
    if path.suffix.lower() == WORKBOOK:
        return [row for _, row in next(read_sheets(path), [])]
    encoding = text.find_encoding(path, encoding)
    delimiter = text.find_delimiter(text.read_lines(path, encoding, 100))
    return [row for _, row in read_delimited(path, encoding, delimiter)]


def read_records(path: Path, encoding: str | None = None) -> list[dict[str, str]]:
    """The rows under a header, keyed by its names in lower case. BIDS's `n/a` is empty."""
    header, *rows = read_rows(path, encoding) or [[]]
    keys = [name.lower() for name in header]
    filled = (["" if cell == "n/a" else cell for cell in row] + [""] * len(keys) for row in rows)
    return [dict(zip(keys, row, strict=False)) for row in filled]


def read_sheets(path: Path) -> Iterator[Lines]:
    """The rows of each visible sheet of a workbook, as a spreadsheet shows them."""
    import openpyxl  # slow to import, and rarely needed

    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(item.file_size for item in archive.infolist()))
            _check_ranges(path, archive)
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not know
            values, formulas = (openpyxl.load_workbook(path, data_only=x) for x in (True, False))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it as CSV.") from None
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state == "visible":
            yield _shown(path, sheet, written)


def _check_ranges(path: Path, archive: zipfile.ZipFile) -> None:
    """openpyxl makes an object for every cell of a merged or linked range."""
    from openpyxl.worksheet.cell_range import CellRange

    sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    ranges = [CellRange(found.decode()) for sheet in sheets for found in _RANGE.findall(sheet)]
    areas = {own.coord: own.size["rows"] * own.size["columns"] for own in ranges}
    if sum(areas.values()) > _MOST_MERGED:
        widest = max(areas, key=lambda coord: areas[coord])
        raise InputError(
            f"{path}: too many cells are merged or linked, as in {widest}. "
            "Undo that, or save it as CSV."
        )


def _shown(path: Path, sheet: Any, formulas: Any) -> Lines:
    origins = {
        cell: sheet.cell(m.min_row, m.min_col) for m in sheet.merged_cells for cell in m.cells
    }

    def show(cell: Any) -> str:
        cell = origins.get((cell.row, cell.column), cell)
        if cell.data_type == "e" or (
            cell.value is None
            and cell.data_type == "n"
            and formulas[cell.coordinate].data_type == "f"
        ):
            raise InputError(
                f"{path}: the formula in {cell.coordinate} has no result. Mend it, and save again."
            )
        if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
            return str(cell.value).zfill(len(cell.number_format))
        return "" if cell.value is None else text.tidy(str(cell.value))

    # `iter_rows` would make every empty cell up to the farthest one that was ever touched.
    filled = {place: own for place, cell in list(sheet._cells.items()) if (own := show(cell))}
    rows, columns = (sorted({place[axis] for place in filled}) for axis in (0, 1))
    if len(rows) * len(columns) > _MOST_CELLS:
        raise InputError(
            f"{path}: a sheet spreads over {len(rows)} rows and {len(columns)} columns. "
            "Keep only the table."
        )
    return [(row, [filled.get((row, column), "") for column in columns]) for row in rows]


def _check_size(path: Path, size: float) -> None:
    if size > _MOST_BYTES:
        raise InputError(f"{path}: such a table may take {_MOST_BYTES >> 20} MB. Split the study.")
