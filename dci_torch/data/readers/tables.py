"""Tables of samples: plain CSV and TSV, and the exports of OpenBCI, Muse and Emotiv."""

import re
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from dci_torch.data.channels import UNIT_SUFFIX, names_electrode
from dci_torch.data.labelling.triggers import as_event, runs_of
from dci_torch.data.montages import montage_hint
from dci_torch.data.source import (
    GAP,
    ReadOptions,
    Source,
    Stored,
    check_loadable,
    check_size,
    unit_name,
)
from dci_torch.data.tables import clock
from dci_torch.data.tables.layout import MISSING, Layout, find_layout
from dci_torch.data.tables.text import open_text, plain_code, tidy
from dci_torch.errors import InputError, counted, listing

_TIME = re.compile(r"(?i)(date[ _]?)?time[ _]?(stamps?|s)?([\W_].*)?|(t|sec(ond)?s|ms)([ _(\[].*)?")
_LABEL = re.compile(r"(?i)labels?|class|state|condition|target|stage|y|eye_?detection")
_MARKER = re.compile(r"(?i)marker( channel|valueint|0)?|events?|trigger|stim")
_FEWEST_ROWS, _MOST_CODES = 16, 32


def read_table(path: Path, options: ReadOptions) -> Source:
    layout = find_layout(path, options.encoding)
    names = layout.names
    label = _label_column(path, names, options.label_column)
    time = next((name for name in names if _TIME.fullmatch(name)), None)
    marker = next((name for name in names if _MARKER.fullmatch(name) and name != label), None)
    others = [n for n in names if n != label and not (_TIME.fullmatch(n) or _LABEL.fullmatch(n))]
    eeg = list(options.eeg_among(list(dict.fromkeys(others))))
    if not eeg:
        raise InputError(f"{path}: no EEG column among {listing(names)}. Name them by data.rename.")
    twice = [name for name in eeg if names.count(name) > 1]
    if unplaced := [name for name in twice if not names_electrode(name)]:
        raise InputError(f"{path}: two columns are called {listing(unplaced)}. Rename one.")
    table = _load(path, layout, eeg, time, [name for name in (label, marker) if name])
    eeg = [name for name in eeg if not _is_bookkeeping(table[name].to_numpy())]
    if len(table) < 2 or not eeg:
        raise InputError(f"{path}: the table holds no EEG samples. Export it again.")
    sfreq, lost, notes = _timing(path, table, time, layout, options)
    total = len(table) + lost.sum()
    check_size(str(path), len(eeg), total, sfreq)
    check_loadable(f"{path} (with its gaps)", total * len(eeg))
    rows = np.arange(len(table)) + np.cumsum(lost).astype(int)

    def spread(name: str) -> np.ndarray:
        values = np.full(int(total), "", dtype=object)
        values[rows] = table[name].fillna("").map(cache(lambda cell: plain_code(tidy(cell))))
        return values

    data = np.full((len(eeg), int(total)), np.nan)
    data[:, rows] = table[eeg].to_numpy().T
    raw = mne.io.RawArray(data, mne.create_info(eeg, sfreq, "eeg"))
    gaps = np.flatnonzero(lost)
    raw.annotations.append((rows - lost)[gaps] / sfreq, lost[gaps] / sfreq, [GAP] * len(gaps))
    for start, stop, code in map(as_event, runs_of(spread(marker), sfreq) if marker else []):
        if code.strip("0.,"):
            raw.annotations.append(start, stop - start, code)
    labels = [span for span in runs_of(spread(label), sfreq) if span.label] if label else []
    skipped = [name for name in names if name not in (*eeg, label, time)]
    if twice:
        notes.append(f"of the columns that share the name {listing(twice)}, the first is kept")
    stored = {name: Stored(_unit_of(name, layout)) for name in eeg}
    return Source(raw, None, labels, notes, skipped=skipped, stored=stored)


def _unit_of(name: str, layout: Layout) -> str | None:
    """From the column's name, the row under it, or the lines above it."""
    suffix = UNIT_SUFFIX.search(name)
    return unit_name(suffix[1] if suffix else layout.unit_of(name)) or layout.unit


def _label_column(path: Path, names: list[str], given: str | None) -> str | None:
    if given is not None:
        found = [name for name in names if name.lower() == str(given).lower()]
        if not found:
            raise InputError(
                f"{path}: no column `{given}` for data.label_column in {listing(names)}."
            )
        return found[0]
    # Beside x and z, y is an axis of the accelerometer.
    axes = {"x", "y"} <= {name.lower() for name in names}
    found = [name for name in names if _LABEL.fullmatch(name) and not (axes and name in "yY")]
    if len(found) > 1:
        raise InputError(f"{path}: {listing(found)} may each be the label. Set data.label_column.")
    return found[0] if found else None


def _load(
    path: Path, layout: Layout, eeg: list[str], time: str | None, texts: list[str]
) -> pd.DataFrame:
    """The rows that hold samples, with EEG as numbers and labels as text."""
    numbers = [*eeg, time] if time else eeg
    place = {name: layout.names.index(name) for name in (*numbers, *texts)}
    try:
        with open_text(path, layout.encoding) as file:
            for _ in range(layout.lines_above):
                file.readline()
            table = pd.read_csv(
                file,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                decimal=layout.decimal,
                header=None,
                names=range(len(layout.names)),
                dtype={place[name]: str for name in texts},
                na_values={column: [""] for column in range(len(layout.names))}
                | {place[name]: list(MISSING) for name in numbers},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from None
        line = re.search(r"line (\d+)", str(error))
        where = f", line {layout.lines_above + int(line[1])}" if line else ""
        raise InputError(
            f"{path}{where}: more cells than columns, or an open quote. Mend the row."
        ) from None
    table.index += layout.lines_above + 1
    # Mind Monitor puts blinks and jaw clenches in rows of their own, between the samples.
    remarks = table[layout.names.index("Elements")].notna() if "Elements" in layout.names else False
    table = table[list(place.values())].set_axis(list(place), axis=1)
    for name in eeg:
        table[name] = _numbers(path, table[name], layout.decimal)
    empty = table[eeg].isna().all(axis=1)
    table = table[~(empty & (remarks | table.isna().all(axis=1)))]
    absent = table[numbers].isna().to_numpy()
    if len(table) > 1 and absent[-1, -1] and not absent[:-1].any():
        raise InputError(f"{path}, line {table.index[-1]}: the last row is cut short. Delete it.")
    return table


def _numbers(path: Path, column: pd.Series, decimal: str) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    cells = column.astype("string").str.strip(" \t\xa0\x1a").str.replace("−", "-")
    # Beside decimal commas a dot may group thousands, so it stays unread.
    plain = cells if decimal == "." else cells.str.replace(".", "?").str.replace(",", ".")
    values = pd.to_numeric(plain, errors="coerce").astype(float)
    if (unread := values.isna() & cells.notna() & ~cells.isin(MISSING)).any():
        line = unread.idxmax()
        raise InputError(
            f"{path}, line {line}: `{cells[line]}` in column {column.name} is no plain number. "
            "Correct it, remove the column, or name it in data.label_column."
        )
    return values


def _is_bookkeeping(values: np.ndarray) -> bool:
    """Whether a column of unknown name holds a counter, a clock or codes. values: (n_rows,)."""
    steps, codes = np.diff(values), pd.unique(values[np.isfinite(values)])
    if len(steps) < _FEWEST_ROWS:
        return False
    # Codes may be the labels: as a channel they would give the answer away.
    coded = 1 < len(codes) <= _MOST_CODES and (codes % 1 == 0).all() and np.mean(steps == 0) > 0.9
    return bool(coded or np.mean(steps == 1) > 0.9 or steps.min() >= 0 < np.median(steps))


def _timing(
    path: Path, table: pd.DataFrame, time: str | None, layout: Layout, options: ReadOptions
) -> tuple[float, np.ndarray, list[str]]:
    """The rate, the (n_rows,) counts of samples lost before each row, and notes on both."""
    declared, measured, lost = layout.sfreq or options.sfreq, None, np.zeros(len(table))
    if time and table[time].notna().any():
        if (absent := table[time].isna() | table[time].isin([np.inf, -np.inf])).any():
            raise InputError(
                f"{path}, line {absent.idxmax()}: `{time}` holds no time. Mend the row."
            )
        column = table[time]
        if not pd.api.types.is_numeric_dtype(column) and ":" not in column.iloc[0]:
            column = _numbers(path, column, layout.decimal)
        seconds = clock.to_seconds(
            str(path), column, f"{time} {layout.unit_of(time)}".strip(), declared
        )
        measured, lost = clock.rate_and_gaps(str(path), seconds)
    if measured:
        check_size(str(path), 1, len(table), measured)
    if declared and measured and abs(measured / declared - 1) > clock.RATE_TOLERANCE:
        raise InputError(
            f"{path}: its timestamps show {measured:.4g} Hz, and "
            f"{'its header' if layout.sfreq else 'data.sfreq'} says {declared:g}. "
            "Correct the one that is wrong."
        )
    sfreq = declared or measured
    if not sfreq:
        hint = montage_hint(path) if layout.names[0].isdigit() and not options.montage else ""
        raise InputError(
            f"{path}: no header or timestamps give its rate. Set data.sfreq, in Hz.{hint}"
        )
    notes = [] if declared else [f"its timestamps give {sfreq:g} Hz"]
    if lost.any():
        gaps = counted(int(np.count_nonzero(lost)), "gap")
        notes.append(f"{gaps} in time, {lost.sum() / sfreq:.3g} s in all")
    return sfreq, lost, notes
