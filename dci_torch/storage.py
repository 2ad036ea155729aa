"""Files that are either whole or absent, and hashes of their content."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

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
    import pooch  # not before it is needed: in a notebook without ipywidgets, its import warns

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
