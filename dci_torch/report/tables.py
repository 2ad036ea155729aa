"""Tables that spreadsheets can open."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from dci_torch.storage import atomic

_FORMULA = re.compile(r"(?![-+]\d+(\.\d+)?\Z)(\s*[=+@-]|[\t\r])")
# Shares are written in thousandths.
_STEPS = 1000


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text is quoted, and what a spreadsheet would run as a formula gets an apostrophe."""
    safe, texts = table.copy(deep=False), list(table.columns)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts += (cells := table[name].unique().tolist())
        if any(_harmless(cell) is not cell for cell in cells):
            safe[name] = table[name].map(_harmless)
    with _opened(path, texts) as file:
        safe.rename(columns=_harmless).to_csv(
            file, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
        )


def write_shares(names: pd.Series, times: pd.Series, shares: pd.DataFrame, path: Path) -> None:
    """As `write_csv`, for a name, a time and many shares from 0 to 1 in each row.

    Looking the shares' text up is many times quicker than formatting millions of them.
    """

    def quoted(text: object) -> str:
        return '"{}"'.format(str(_harmless(text)).replace('"', '""'))

    header, spelt = [names.name, times.name, *shares], {n: quoted(n) for n in names.unique()}
    cells = np.array([f",{step / _STEPS:.3f}" for step in range(_STEPS + 1)], "S")
    with _opened(path, [*header, *spelt]) as file:
        file.write(",".join(map(quoted, header)) + "\n")
        for name, time, row in zip(names, times, shares.to_numpy(), strict=True):
            text = cells[np.rint(row * _STEPS).astype(int)].tobytes().decode()
            file.write(f"{spelt[name]},{time}{text}\n")


def _harmless(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


@contextmanager
def _opened(path: Path, texts: Iterable[object]) -> Iterator[TextIO]:
    """A file that will hold `texts`. Excel takes it for UTF-8 only if it has the mark."""
    encoding = "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
    with atomic(path) as partial, partial.open("w", encoding=encoding, newline="") as file:
        yield file
