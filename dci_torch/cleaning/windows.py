"""Overlapping windows that cover a recording from end to end.

In shapes, `w` counts windows and `n` the recording's channels, in its own order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dci_torch.budget import chunks
from dci_torch.data.recording import Recording
from dci_torch.decoding.frontend import CPU
from dci_torch.errors import InputError
from dci_torch.features.covariance import TAPER
from dci_torch.studies.stretches import in_samples, unbroken_ranges
from dci_torch.studies.windows import SHORTEST_WINDOW, Windowing

# As long as the model's windows, and as far apart as `covering` allows.
DEFAULT = Windowing(step=(1 - 2 * TAPER) * Windowing().length)


@dataclass(frozen=True)
class Windows:
    recording: Recording
    size: int  # samples in a window
    firsts: np.ndarray  # (w,) ascending samples
    runs: np.ndarray  # (w,) the unbroken run that each lies in

    @classmethod
    def covering(cls, recording: Recording, windowing: Windowing) -> "Windows":
        """Shorter than `windowing` asks if all runs are. Each run also ends with a window."""
        runs, sfreq = unbroken_ranges(recording), recording.sfreq
        size = min(windowing.n_samples(sfreq), max((len(run) for run in runs), default=0))
        if size < SHORTEST_WINDOW * sfreq:
            raise InputError(
                f"{recording.name}: its longest unbroken part lasts {size / sfreq:.2g} s, too "
                f"short to check a channel by. Give at least {SHORTEST_WINDOW:g} s."
            )
        # The detector hardly sees a window's tapered ends, so the middle parts must meet.
        step = max(1, round(min(windowing.step * sfreq, (1 - 2 * TAPER) * size)))
        parts = [[*run[:-size:step], run[-size]] for run in runs if len(run) >= size]
        numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return cls(recording, size, np.concatenate(parts), numbers)

    @property
    def windowing(self) -> Windowing:
        return replace(DEFAULT, length=self.size / self.recording.sfreq)

    def read(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Parts of rows: (n_rows,), ascending, with their (n_part, n, size) samples in volts."""
        for part in chunks(len(rows), 2 * len(self.recording.channels) * self.size, CPU):
            firsts, windows = self.firsts[rows[part]], []
            for near in np.split(firsts, np.flatnonzero(np.diff(firsts) > self.size) + 1):
                samples = self.recording.read(int(near[0]), int(near[-1]) + self.size)
                windows += [samples[:, first : first + self.size] for first in near - near[0]]
            yield rows[part], np.stack(windows)

    def read_pairs(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """As `read`, up to the end of the next window. Rows that end a run are left out."""
        rows = rows[self.runs[rows] == self.runs[rows + 1]]
        steps = self.firsts[rows + 1] - self.firsts[rows]
        for step in np.unique(steps).tolist():
            yield from replace(self, size=self.size + step).read(rows[steps == step])

    def spread(self, most: int) -> np.ndarray:
        """(n_rows,) evenly spread windows, outside the spans marked as bad if there are such."""
        marked = np.zeros(len(self.firsts), bool)
        for start, stop in in_samples(self.recording.bad, self.recording.sfreq):
            marked[self.overlapping(start, stop)] = True
        rows = np.flatnonzero(~marked | marked.all())
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]

    def left_out(self) -> list[range]:
        """The runs that are shorter than a window."""
        return [run for run in unbroken_ranges(self.recording) if len(run) < self.size]

    def overlapping(self, start: int, stop: int) -> np.ndarray:
        """(n_rows,) the windows that hold one of these samples."""
        return np.arange(*np.searchsorted(self.firsts, [start - self.size + 1, stop]))

    def beside(self, row: int, side: int) -> int | None:
        """The window before (side -1) or after (side 1) in the same run, if there is one."""
        other = row + side
        return other if 0 <= other < len(self.runs) and self.runs[other] == self.runs[row] else None
