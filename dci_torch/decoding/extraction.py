"""Describing all windows of a study, in memory or, for a long one, on disk."""

import math
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.frontend import CPU, Describe, FrontEnd
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study

# A larger tensor of a study's windows is kept on disk.
_MOST_BYTES = 2**28
# A recording is described, and cached, in pieces of this many windows: 9 hours by default.
_PIECE = 2**14


class DiskTensor:
    """A tensor in a nameless file, which goes however the process ends. Index it by rows.

    It is read rather than mapped, since mapped pages count against a job's memory.
    """

    def __init__(self, n_rows: int, like: Tensor, folder: Path | None) -> None:
        """like: (n, ...) rows of the same shape and type."""
        self.shape, self.dtype = (n_rows, *like.shape[1:]), like.dtype
        self._row_bytes = like[0].nbytes
        self._file = tempfile.TemporaryFile(dir=folder if folder and folder.is_dir() else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __setitem__(self, rows: np.ndarray, values: Tensor) -> None:
        """rows: (n,). values: (n, ...)."""
        for part in self._seek_each(rows):
            self._file.write(values[part].contiguous().numpy().data)

    def __getitem__(self, rows: np.ndarray | slice) -> Tensor:
        """rows: (n,) -> (n, ...)."""
        rows = np.arange(self.shape[0])[rows]
        values = torch.empty(len(rows), *self.shape[1:], dtype=self.dtype)
        for part in self._seek_each(rows):
            self._file.readinto(values[part].numpy().data)
        return values

    def _seek_each(self, rows: np.ndarray) -> Iterator[slice]:
        """Go to each stretch of consecutive rows: (n,), and yield its place among them."""
        firsts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        for first, stop in zip(firsts, np.r_[firsts, len(rows)][1:], strict=True):
            self._file.seek(int(rows[first]) * self._row_bytes)
            yield slice(first, stop)


# What `FrontEnd.describe` gives, for all windows of a study.
Described = Mapping[str, Tensor | DiskTensor]


def take_rows(described: Described, rows: np.ndarray) -> Tensors:
    """rows: (n,) window indices. Consecutive rows in memory are not copied."""
    unbroken = len(rows) > 0 and (np.diff(rows) == 1).all()
    index = slice(rows[0], rows[-1] + 1) if unbroken else np.array(rows)
    return {name: tensor[index] for name, tensor in described.items()}


def extract(
    study: Study,
    front: FrontEnd,
    describe: Describe | None = None,
    device: torch.device = CPU,
    corruption: Corruption | None = None,
    cache: Path | None = None,
    progress: bool = False,
) -> Described:
    """`FrontEnd.extract` over all recordings."""
    whole: dict[str, Tensor | DiskTensor] = {}
    n_windows = len(study.windows)
    for rows, parts in extract_pieces(study, front, describe, device, corruption, cache, progress):
        if len(rows) == n_windows:
            return parts
        for name, part in parts.items():
            if name not in whole and n_windows * part[0].nbytes > _MOST_BYTES:
                whole[name] = DiskTensor(n_windows, part, cache)
            elif name not in whole:
                whole[name] = part.new_empty(n_windows, *part.shape[1:])
            whole[name][rows] = part
    return whole


def extract_pieces(
    study: Study,
    front: FrontEnd,
    describe: Describe | None = None,
    device: torch.device = CPU,
    corruption: Corruption | None = None,
    cache: Path | None = None,
    progress: bool = False,
) -> Iterator[tuple[np.ndarray, Tensors]]:
    """Yield (n,) window indices and their description, which is then in any `cache` too."""
    firsts = study.windows["first"].to_numpy()
    device = device if device.type == "cuda" else CPU  # MPS has no eigh
    sources = study.windows.groupby("source").indices.items()
    hidden = None if progress else True
    for source, own in tqdm(sources, "Features", leave=False, unit="recording", disable=hidden):
        recording = study.recordings[source]
        recording = corruption(recording) if corruption else recording
        for rows in np.array_split(own, math.ceil(len(own) / _PIECE)):
            yield rows, front.extract(recording, firsts[rows], describe, device, cache)
