"""What an EDF or BDF header says, and MNE does not pass on: rates, units and pauses."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dci_torch.data.readers.errors import damaged, truncated
from dci_torch.data.source import MOST_CHANNELS, Span
from dci_torch.errors import InputError

_BLOCK = 256  # bytes in the fixed header, and for each signal
# Where a field's values begin, in bytes for each signal, and their width.
_NAMES, _UNITS, _COUNTS = (0, 16), (96, 8), (216, 8)
# A "time-stamped annotation list": onset, duration and texts.
_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14(.*?)\x14\x00", re.DOTALL)


class Signal(NamedTuple):
    name: str  # as MNE gives it, with running numbers on duplicates
    unit: str
    per_record: int

    @property
    def is_text(self) -> bool:
        return "DF Annotations" in self.name


@dataclass(frozen=True)
class Header:
    path: Path
    is_bdf: bool
    start: datetime | None
    may_pause: bool
    promised_records: float
    record_seconds: float
    signals: list[Signal]

    @property
    def n_bytes(self) -> int:
        return _BLOCK * (len(self.signals) + 1)

    @property
    def edges(self) -> np.ndarray:
        """(n_signals + 1,) the bytes within a record at which each signal begins."""
        return (3 if self.is_bdf else 2) * np.cumsum([0, *(s.per_record for s in self.signals)])

    def check_whole(self) -> None:
        # A recorder that was cut off leaves the count at −1, which is valid.
        promised = self.n_bytes + max(self.promised_records, 1) * self.edges[-1]
        if (size := self.path.stat().st_size) < promised:
            raise truncated(self.path, promised, size, "bytes")

    def annotations(self, encoding: str | None) -> tuple[np.ndarray, list[Span]]:
        """The (n_records,) onsets of the records, and the annotations; from the first record on."""
        self.check_whole()
        edges, texts = self.edges, [i for i, s in enumerate(self.signals) if s.is_text]
        n_records = (self.path.stat().st_size - self.n_bytes) // edges[-1]
        records = np.memmap(self.path, np.uint8, "r", self.n_bytes, (n_records, edges[-1]))
        lists = [
            _TAL.findall(b"".join(record[edges[i] : edges[i + 1]].tobytes() + b"\0" for i in texts))
            for record in records
        ]
        onsets = np.array([float(own[0][0]) if own else np.nan for own in lists])
        # The first list of a record keeps its time, and has an empty first text.
        zero = onsets[0] if lists[0] and not lists[0][0][2].split(b"\x14")[0] else 0.0
        spans = [
            Span(start := float(onset) - zero, start + float(duration or 0), _text(label, encoding))
            for own in lists
            for onset, duration, labels in own
            for label in labels.split(b"\x14")
            if label
        ]
        return onsets - zero, spans


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        try:
            records, seconds, count = map(_number, (head[236:244], head[244:252], head[252:256]))
        except ValueError:
            raise damaged(path, "wrong header") from None
        if not 0 < (n_signals := int(count)) <= MOST_CHANNELS:
            raise damaged(path, f"its header claims {n_signals} channels")
        fields = file.read(_BLOCK * n_signals)
    if len(fields) < _BLOCK * n_signals:
        raise truncated(path, _BLOCK * (n_signals + 1), _BLOCK + len(fields), "bytes or more")

    def column(at: int, width: int) -> list[bytes]:
        return [fields[at * n_signals + width * i :][:width].strip() for i in range(n_signals)]

    names = _numbered([name.decode("latin1") for name in column(*_NAMES)])
    units = [unit.decode("latin1") for unit in column(*_UNITS)]
    counts = [int(_number(cell)) for cell in column(*_COUNTS)]
    return Header(
        path=path,
        is_bdf=head[0] == 255,
        start=_start(head[168:184]),
        may_pause=head[192:197].endswith(b"+D"),
        promised_records=records,
        record_seconds=seconds or 1,
        signals=list(map(Signal, names, units, counts)),
    )


def holds_no_signal(path: Path) -> bool:
    """Whether an EDF file has nothing but annotations, as a hypnogram has."""
    with suppress(InputError, OSError, ValueError):
        return all(signal.is_text for signal in read_header(path).signals)
    return False


def _number(field: bytes) -> float:
    return float(field.strip(b" \x00").replace(b",", b"."))


def _start(field: bytes) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(field.decode("latin1"), "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
    return None


def _text(label: bytes, encoding: str | None) -> str:
    try:
        return label.decode()
    except UnicodeError:
        return label.decode(encoding or "latin1")


def _numbered(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [
        f"{name}-{names[:index].count(name)}" if counts[name] > 1 else name
        for index, name in enumerate(names)
    ]
