"""Text files as spreadsheets, devices and people write them."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dci_torch.data.packing import UNPACKERS, measure, open_bytes
from dci_torch.data.reserved import check_not_reserved
from dci_torch.data.source import MOST_VALUES, check_loadable
from dci_torch.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 2**22
_SAMPLE_BYTES = 2**16
_LONGEST_CELL = 32  # bytes, beyond which text counts as several cells
_WESTERN = "cp1252"
# Other scripts show as runs of accents when read as Western, and UTF-8 as pairs such as Ã©.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[ÂÃ][\xa0-\xbf]")
NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
# What stands in a row of units where a column holds no voltage.
OTHER_UNIT = re.compile(r"(?i)[-–]+|[(\[].*[)\]]|m?s|sec(ond)?s?|hz|g|%|a\.?u\.?|counts?|adc|n/a")
_WHOLE_DECIMAL = re.compile(r"[-+]?\d+(\.0*|,0{1,2}|\.\d+[eE][-+]?\d{1,2})")


TABLES = tuple(plain + packed for plain in (".csv", ".tsv", ".txt") for packed in ("", *UNPACKERS))


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """Open a text file, which may be compressed."""
    with open_bytes(path) as (file, _), io.TextIOWrapper(file, encoding) as decoded:
        yield decoded


def _count_cells(piece: bytes) -> float:
    """About how many cells a piece of a table holds."""
    sample = piece[-_SAMPLE_BYTES:]
    delimiter = next((each for each in (b"\t", b";", b"|", b",") if each in sample), None)
    lines = sample.count(b"\n")
    cells = lines + sample.count(delimiter) if delimiter else max(lines, len(sample.split()))
    return len(piece) * max(cells / len(sample), 1 / _LONGEST_CELL)


def check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path.")
    if not path.is_file():
        raise InputError(f"{path}: not a regular file. Give the file itself.")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    check_not_reserved(path)


def find_encoding(path: Path, given: str | None = None) -> str:
    """The encoding that the file marks, else UTF-8 if it is valid, else `given` or Windows-1252.

    This is the first step with any table and reads all of it, so it refuses one that is too large.
    """
    check_loadable(str(path), measure(path, _count_cells, MOST_VALUES))
    with open_bytes(path) as (file, _):
        head = file.read(4096)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path}: this is a workbook, not text. Save it as CSV, or a manifest as .xlsx."
        )
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for encoding in ("utf-8-sig", given or _WESTERN):
        try:
            with open_text(path, encoding) as text:
                while piece := text.read(_HEAD_BYTES):
                    if encoding == _WESTERN and not given and _NOT_WESTERN.search(piece):
                        raise UnicodeError
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"data.encoding={given} is unknown. Try cp1250 or cp932.") from None
        if encoding == _WESTERN and not given:
            log.warning("%s is read as Windows-1252. If names look wrong, set data.encoding.", path)
        return encoding
    raise InputError(
        f"{path}: not UTF-8, and its code page is unclear. Save it as UTF-8, or set "
        "data.encoding, such as cp1251 or gbk."
    )


def tidy(cell: str) -> str:
    """A cell's text, without what nobody sees in a spreadsheet."""
    cell = re.sub("[\x00\u200b]", "", unicodedata.normalize("NFC", cell)).replace("\xa0", " ")
    return formula[1] if (formula := re.fullmatch(r'\s*="(.*)"\s*', cell)) else cell.strip()


def plain_code(value: object) -> str:
    """`1.0` and `1.000000e+00` are the code `1`, while `01` and `1.5` stay as they are."""
    code = str(value).strip()
    if _WHOLE_DECIMAL.fullmatch(code) and (number := float(code.replace(",", "."))).is_integer():
        return str(int(number))
    return code


def bare_spelling(name: str) -> str:
    """What is left of a name without its case, its width and a final full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def read_lines(path: Path, encoding: str, most: int) -> list[str]:
    """The first `most` lines, without their endings."""
    try:
        with open_text(path, encoding) as file:
            lines = [file.readline(_HEAD_BYTES) for _ in range(most)]
    except UnicodeError:
        raise InputError(f"{path}: not valid {encoding} text. Save it as UTF-8.") from None
    return [line.rstrip("\n").replace("\x00", "").lstrip("\ufeff") for line in lines if line]


def split_rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    """The trimmed cells of each line."""
    if delimiter == " ":
        return [line.split() for line in lines]
    try:
        return [
            [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            for line in lines
        ]
    except csv.Error:
        return []


def find_delimiter(lines: Sequence[str], choices: str = "\t;|,") -> str:
    """The first of `choices` that cuts most lines alike. The comma is late: it may be decimal."""
    body = [line for line in lines if line.strip() and line[0] not in "%#"]
    for delimiter in choices:
        widths = Counter(len(row) for row in split_rows(body, delimiter))
        if 2 * sum(count for width, count in widths.items() if width > 1) > len(body):
            return delimiter
    return ","


def parse_number(text: str, delimiter: str) -> float:
    """Read `1.5` or `1,5`. Raise ValueError for text, and where the mark may group thousands."""
    if not NUMBER.fullmatch(text):
        raise ValueError("is no plain number")
    grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text)
    if grouped and grouped[1] != {",": ".", ";": ","}.get(delimiter, "."):
        raise ValueError("may be a decimal or a thousand")
    return float(text.replace(",", ".").replace("−", "-"))
