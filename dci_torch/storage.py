"""Files that are either whole or absent, and a cache built on them."""

import hashlib
import logging
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pooch
import torch

log = logging.getLogger(__name__)

Tensors = dict[str, torch.Tensor]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write, which replaces `path` only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def user_cache() -> Path:
    """The folder for downloads and cached features. `DCI_CACHE` overrides the default."""
    return Path(os.environ.get("DCI_CACHE") or pooch.os_cache("dci_torch"))


def digest(*parts: object) -> str:
    """Hash arrays and files by their content, and anything else by its repr."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, torch.Tensor):
            part = part.cpu().numpy()
        if isinstance(part, np.ndarray):
            total.update(f"{part.shape}{part.dtype}".encode())
            total.update(np.ascontiguousarray(part).data)
        elif isinstance(part, Path):
            with part.open("rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
        else:
            total.update(f"{part!r};".encode())
    return total.hexdigest()


def remember(folder: Path, key: str, compute: Callable[[], Tensors]) -> Tensors:
    """Load the tensors stored under `key`, or compute and store them.

    Parallel jobs need no lock: they write the same content, and the last rename wins.
    """
    path = folder / f"{key}.npz"
    # A missing or damaged entry is a miss. The archive's checksums reveal damage.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        return {name: torch.from_numpy(stored[name]) for name in stored.files}
    tensors = compute()
    arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
    try:
        with atomic(path) as partial, partial.open("wb") as out:
            np.savez(out, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        log.warning("Going on without the cache in %s: %s.", folder, error.strerror)
    return tensors
