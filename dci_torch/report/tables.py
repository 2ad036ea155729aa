"""Tables that spreadsheets can open."""

import csv
import re
from pathlib import Path

import pandas as pd

from dci_torch.storage import write_text

# Excel takes a file for UTF-8 only if it has this mark.
BOM = "\ufeff"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """Text is quoted, and what a spreadsheet would run as a formula gets an apostrophe."""

    def harmless(cell: object) -> object:
        risky = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
        return f"'{cell}" if risky and not re.fullmatch(r"[-+]\d+(\.\d+)?", str(cell)) else cell

    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if any(harmless(cell) is not cell for cell in table[name].unique()):
            safe[name] = table[name].map(harmless)
    text = safe.rename(columns=harmless).to_csv(
        index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    return text if text.isascii() else BOM + text
