"""Files that the running job will delete, and therefore must not read.

Inputs are named in many places: in options, in manifests, in tasks, and by lying beside a
recording. So each is checked where it is opened.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from dci_torch.errors import InputError

_reserved: ContextVar[frozenset[Path]] = ContextVar("reserved", default=frozenset())


@contextmanager
def reserving(files: Iterable[Path]) -> Iterator[None]:
    token = _reserved.set(frozenset(file.resolve() for file in files))
    try:
        yield
    finally:
        _reserved.reset(token)


def is_reserved(path: Path) -> bool:
    return path.resolve() in _reserved.get()


def check_not_reserved(path: Path) -> None:
    if is_reserved(path):
        raise InputError(
            f"{path}: it has the name of a result in out, so this run would delete it. "
            "Choose a new out."
        )
