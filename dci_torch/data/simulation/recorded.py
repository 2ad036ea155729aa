"""Real electrode failures, cut from recordings by a table of path, channel, start and stop."""

from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy

from dci_torch.data.channels import standard_name
from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.files import load_files
from dci_torch.data.recording import Recording
from dci_torch.data.source import ReadOptions
from dci_torch.data.tables import text
from dci_torch.data.tables.cells import read_delimited
from dci_torch.errors import InputError, listing

# A headset's own rating is rough. Spans this long and this large are failures beyond doubt.
_LEAST_SECONDS, _LEAST_VOLTS = 8, 50e-6
_COLUMNS = ("path", "channel", "start", "stop")

# (n_times,) volts, and their rate.
Failure = tuple[np.ndarray, float]


def recorded_failures(table: str | None) -> list[Failure]:
    if table is None:
        raise InputError(
            "corrupt=recorded needs a table of real failures, with the columns "
            f"{','.join(_COLUMNS)}. Add corrupt.table=FILE."
        )
    text.check_file(path := Path(table).expanduser())
    return _failures(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _failures(table: Path, changed: int) -> list[Failure]:
    files: dict[str, Recording] = {}
    found = []
    for line, name, channel, start, stop in read_spans(table):
        if stop - start < _LEAST_SECONDS:
            continue
        if name not in files:
            files[name] = load_files(table.parent / name, ReadOptions(), Labelling("none"))[0]
        recording, sfreq = files[name], files[name].sfreq
        if channel not in recording.channels or start >= recording.duration:
            raise InputError(
                f"{table}, line {line}: {name} has no {channel} at {start:g} s. It lasts "
                f"{recording.duration:g} s, and has {listing(recording.channels)}."
            )
        samples = recording.read(round(start * sfreq), min(round(stop * sfreq), recording.n_times))
        own = samples[recording.channels.index(channel)]
        if own.std() > _LEAST_VOLTS:
            found.append((own - own.mean(), sfreq))
    if not found:
        raise InputError(
            f"{table}: no span lasts {_LEAST_SECONDS} s with a deviation above "
            f"{1e6 * _LEAST_VOLTS:g} µV. List longer or clearer failures."
        )
    return found


def read_spans(table: Path) -> list[tuple[int, str, str, float, float]]:
    """Each row's line number, path, channel, start and stop."""
    encoding = text.find_encoding(table)
    delimiter = text.find_delimiter(text.read_lines(table, encoding, 1))
    (_, header), *lines = read_delimited(table, encoding, delimiter, 0) or [(0, [])]
    names = [cell.lower() for cell in header]
    if absent := [name for name in _COLUMNS if name not in names]:
        raise InputError(f"{table}: no column {listing(absent)}. Start with {','.join(_COLUMNS)}.")
    spans = []
    for line, cells in lines:
        try:
            name, channel, *times = (cells[names.index(column)] for column in _COLUMNS)
            start, stop = (text.parse_number(time, delimiter) for time in times)
        except (IndexError, ValueError):
            start = stop = np.nan
        if not 0 <= start <= stop < np.inf:
            raise InputError(
                f"{table}, line {line}: give a path, a channel, and start ≤ stop in s."
            )
        spans.append((line, name, standard_name(channel), start, stop))
    return spans


def looped(
    failures: list[Failure], count: int, sfreq: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """`count` random failures at `sfreq`, each (n_times,), which repeat without a jump."""
    loops = []
    for index in rng.choice(len(failures), count, replace=count > len(failures)):
        samples, rate = failures[index]
        ratio = Fraction(sfreq / rate).limit_denominator(1000)
        own = scipy.signal.resample_poly(
            samples, ratio.numerator, ratio.denominator, padtype="line"
        )
        loops.append(np.roll(np.r_[own, own[::-1]], rng.integers(2 * len(own))))
    return loops
