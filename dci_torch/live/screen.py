"""The latest decision and the cap, redrawn in place in a terminal."""

import logging
import math
import shutil
import textwrap
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, Self, TextIO

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from dci_torch.data.channels import grid_cell, is_standard_cap
from dci_torch.reasons import Reason

Record = Mapping[str, Any]
# ANSI codes. While the screen is in use, the cursor is hidden and long lines are cut.
_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"
_BOLD, _DIM, _GOOD, _BAD, _RELEVANT, _WARNING = "1", "2", "32", "1;7;31", "1;36", "33"
_BAR, _MOST_MESSAGES = 24, 2


class Screen(logging.Handler):
    """As a handler of the log, it shows the latest warnings too."""

    def __init__(
        self, out: TextIO, title: str, channels: Sequence[str], positions: np.ndarray
    ) -> None:
        """positions: (n_channels, 3), NaN where unknown."""
        super().__init__(logging.WARNING)
        self._out, self._title, self._channels = out, title, channels
        self._rows = head_rows(channels, positions)
        self._record: Record = {}
        self._messages: deque[str] = deque(maxlen=_MOST_MESSAGES)

    def __enter__(self) -> Self:
        self._out.write(_ENTER)
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        print(_LEAVE, end="", file=self._out, flush=True)

    def show(self, record: Record) -> None:
        hum = dict.fromkeys(record.get("hum", ()), Reason.HUM.words)
        self._record = {**record, "reasons": {**record["reasons"], **hum}}
        self._draw()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._messages:
            self._messages.append(message)
            self._draw()

    def _draw(self) -> None:
        width, height = shutil.get_terminal_size()
        text = f"{_CLEAR_LINE}\n".join(self._lines(width, height)[:height])
        print(_HOME, text, _CLEAR_BELOW, sep="", end="", file=self._out, flush=True)

    def _lines(self, width: int, height: int) -> list[str]:
        """On a small screen the head gives way, since the words say all that is wrong."""
        record = self._record
        time = f"{record['stop']:.1f} s" if record else "waiting for the first window"
        above = [_styled(f"{self._title}, {time}. Ctrl-C ends the run.", _DIM), *_state(record)]
        below = _electrodes(record, len(self._channels), width)
        below += [_styled(line, _WARNING) for m in self._messages for line in _wrap(m, width)]
        head = self._head(width)
        spare = height - len(above) - len(below) - len(head)
        if spare < 0:
            return [*above, *below, _styled("Enlarge the terminal to see the cap.", _DIM)]
        return [*above, *[""] * (spare > 0), *head, *[""] * (spare > 1), *below]

    def _head(self, width: int) -> list[str]:
        size = max(map(len, self._channels)) + 2
        across = max(1, width // size)
        rows = self._rows if max(map(len, self._rows), default=0) <= across else []
        placed = {name for row in rows for name in row}
        rest = [name for name in self._channels if name not in placed]
        rows = [*rows, *(rest[i : i + across] for i in range(0, len(rest), across))]
        return ["".join(_cell(name, self._record, size) for name in row).rstrip() for row in rows]


def head_rows(channels: Sequence[str], positions: np.ndarray) -> list[list[str]]:
    """The placed channels from above, nose up, with "" between. positions: (n_channels, 3)."""
    known = np.isfinite(positions).all(axis=1)
    names = np.array(channels)[known].tolist()
    if not names:
        return []
    cells = [cell for name in names if (cell := grid_cell(name))]
    if len(set(cells)) < len(names) or not is_standard_cap(channels):
        cells = _nearest_cells(positions[known])
    at, columns = dict(zip(cells, names, strict=True)), [column for _, column in cells]
    return [
        [at.get((row, column), "") for column in range(min(columns), max(columns) + 1)]
        for row in sorted({row for row, _ in cells})
    ]


def _nearest_cells(positions: np.ndarray) -> list[tuple[int, int]]:
    """A row and a column for each electrode, no two alike. positions: (n_channels, 3)."""
    right, front, up = positions.T
    from_top, around = np.arctan2(np.hypot(right, front), up), np.arctan2(front, right)
    flat = from_top[:, None] * np.c_[-np.sin(around), np.cos(around)]
    reach = math.ceil(math.sqrt(len(positions) / math.pi)) + 1  # a disc with room to spare
    cells = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    distances = cdist(flat * reach / (from_top.max() or 1), cells, "sqeuclidean")
    return [(row, column) for row, column in cells[linear_sum_assignment(distances)[1]].tolist()]


def _state(record: Record) -> list[str]:
    if "state" not in record:
        return []
    shares = record["probabilities"] if record["channels"] else {}
    size = max(map(len, shares), default=0)
    relevant = _styled(" ".join(record["relevant"]) or "none", _RELEVANT)
    return [
        f"State: {_styled(record['state'], _BOLD)}    Relevant (*): {relevant}",
        *(
            f"  {name:{size}} {'#' * round(_BAR * share):.<{_BAR}} {share:4.0%}"
            for name, share in shares.items()
        ),
    ]


def _electrodes(record: Record, count: int, width: int) -> list[str]:
    if not record:
        return []
    names = defaultdict(list)
    for name, reason in record["reasons"].items():
        names[reason].append(name)
    lines = [f"{count - len(record['reasons'])} of {count} electrodes are good."]
    for reason, own in sorted(names.items()):
        lines += _wrap(f"! {reason}: {' '.join(own)}", width)
    return lines


def _cell(name: str, record: Record, size: int) -> str:
    """A sign says what the colour says, for those who do not see it."""
    sign, style = " ", _GOOD if record else _DIM
    if name in record.get("reasons", ()):
        sign, style = "!", _BAD
    elif name in record.get("relevant", ()):
        sign, style = "*", _RELEVANT
    return (_styled(sign + name, style) if name else " ") + " " * (size - len(name) - 1)


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width - 1, subsequent_indent="  ")


def _styled(text: str, style: str) -> str:
    return f"\x1b[{style}m{text}\x1b[0m"
