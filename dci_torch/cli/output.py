"""A run's claim on its output folder."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dci_torch.errors import InputError, check_flag

_RESULTS = (
    "metrics.json",
    "predictions.csv",
    "model.ckpt",
    "report.html",
    "results.csv",
    "config.yaml",
    "figures",
)


@contextmanager
def claim(out: Path, overwrite: bool, keep: Path | None = None) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files move to `out` once all are there.

    A run that fails or is killed therefore leaves an earlier run's results as they were. `keep`
    is a file in `out` that is an input of this run.
    """
    check_flag("overwrite", overwrite)
    if out.exists() and not out.is_dir():
        raise InputError(f"out={out} is a file. Give a folder.")
    out.mkdir(parents=True, exist_ok=True)
    lock, staging = FileLock(out / ".lock"), out / ".unfinished"
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"out={out} is in use by another run. Choose a new out.") from None
    try:
        earlier = [out / name for name in _RESULTS if (out / name).exists()]
        if earlier and not overwrite:
            raise InputError(
                f"out={out} already holds {earlier[0].name}. "
                "Choose a new out, or add overwrite=true."
            )
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        yield staging
        # The user may keep files of their own in figures/; a run writes only SVG there.
        for path in [*earlier, *(out / "figures").glob("*.svg")]:
            if path.is_file() and not (keep and path.samefile(keep)):
                path.unlink()
        for path in sorted(staging.rglob("*"), key=lambda path: path.name in _RESULTS):
            if path.is_file():
                target = out / path.relative_to(staging)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
        with suppress(OSError):
            out.rmdir()  # only if the run left nothing
