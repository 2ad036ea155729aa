"""Files that may be compressed, and how much they hold."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from dci_torch.errors import InputError

_PIECE_BYTES = 2**22
# After so much, the rest of a file is taken to be packed as densely as its beginning.
_ENOUGH_BYTES = 2**28


def _only_member(file: IO[bytes]) -> IO[bytes]:
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if len(names) != 1:
            raise InputError(f"{file.name}: the archive holds {len(names)} files. Unpack it.")
        return archive.open(names[0])


UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".zip": _only_member,
}


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The content, and the file on disk from which it is unpacked."""
    with path.open("rb") as stored:
        if not (unpack := UNPACKERS.get(path.suffix.lower())):
            yield stored, stored
            return
        try:
            with unpack(stored) as content:
                yield content, stored
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: it cannot be unpacked ({error}). Copy it again.") from None


def measure(path: Path, count: Callable[[bytes], float], most: float) -> float:
    """The sum of `count` over a file's content, or an estimate once that is clearly over `most`."""
    size, unpacked, total = path.stat().st_size, 0, 0.0
    with open_bytes(path) as (content, stored):
        while piece := content.read(_PIECE_BYTES):
            unpacked, total = unpacked + len(piece), total + count(piece)
            estimate = total * size / stored.tell()
            if content is stored or total > most or (unpacked >= _ENOUGH_BYTES and estimate > most):
                return estimate
    return total
