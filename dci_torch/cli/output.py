"""A run's claim on its output folder."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from dci_torch.errors import InputError, check_flag

# Patterns of all that a run may write. Any other file in `out` is the user's, and stays.
_RESULTS = (
    "metrics.json",
    "predictions.csv",
    "relevance.csv",
    "events.csv",
    "decisions.jsonl",
    "recordings.csv",
    "electrodes.csv",
    "importance.csv",
    "model.ckpt",
    "calibrated.ckpt",
    "report.html",
    "results.csv",
    "config.yaml",
    "figures/*.svg",
)
# Users have folders of these names too. They are a run's only beside its `electrodes.csv`.
CLEANED = "cleaned"
_BY_RECORDING = ("annotations/*.txt", "bad_channels/*.tsv", f"{CLEANED}/*_cleaned[-_]*.fif")
# Hidden folders in `out`: of the new results until all are there, and of the old during the swap.
_STAGING, _ASIDE = ".unfinished", ".replaced"


@contextmanager
def claim(out: Path, overwrite: bool, keep: Path | None = None) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files move to `out` once all are there.

    A run that fails or is killed therefore leaves an earlier run's results as they were. `keep`
    is a checkpoint that this run reads.
    """
    check_flag("overwrite", overwrite)
    if out.exists() and not out.is_dir():
        raise InputError(f"out={out} is a file. Give a folder.")
    if (theirs := _matching(out, _BY_RECORDING)) and not (out / "electrodes.csv").is_file():
        raise InputError(f"out={out} holds {theirs[0]}, which no run wrote. Choose a new out.")
    out.mkdir(parents=True, exist_ok=True)
    lock, staging = FileLock(out / ".lock"), out / _STAGING
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"out={out} is in use by another run. Choose a new out.") from None
    try:
        earlier = _results_in(out)
        if earlier and not overwrite:
            raise InputError(
                f"out={out} already holds {earlier[0].name}. "
                "Choose a new out, or add overwrite=true."
            )
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        _publish(staging, out, keep)
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
        with suppress(OSError):
            out.rmdir()  # only if the run left nothing


def replaced_in(out: Path, keep: Path | None = None) -> list[Path]:
    """The files that a run into `out` deletes. `keep` is as in `claim`."""
    remains = [path for name in (_STAGING, _ASIDE) for path in (out / name).rglob("*")]
    results = [path for path in _results_in(out) if not keep or path.resolve() != keep.resolve()]
    return results + remains


def _results_in(folder: Path) -> list[Path]:
    found = _matching(folder, _RESULTS + _BY_RECORDING)
    copies = (path.with_suffix(".png") for path in found if path.suffix == ".svg")
    return found + [path for path in copies if path.is_file()]


def _matching(folder: Path, patterns: Sequence[str]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]


def _publish(staging: Path, out: Path, keep: Path | None) -> None:
    """Swap the old results for the new. If one cannot move, keep both runs whole."""
    aside = out / _ASIDE
    shutil.rmtree(aside, ignore_errors=True)
    new = {path.relative_to(staging) for path in staging.rglob("*") if path.is_file()}
    old = {path.relative_to(out) for path in _results_in(out) if not (keep and path.samefile(keep))}
    old |= {name for name in new if (out / name).is_file()}
    # The scores arrive last, so that whoever waits for them finds the rest.
    arriving = sorted(new, key=lambda name: (name.name == "metrics.json", name))
    try:
        _move_all(
            [(out / name, aside / name) for name in sorted(old)]
            + [(staging / name, out / name) for name in arriving]
        )
    except OSError as error:
        spare = next(path for n in count(1) if not (path := out / f"new-{n}").exists())
        staging.rename(spare)
        raise InputError(
            f"{error.filename or out}: {error.strerror or error}. Is it open in another program? "
            f"The earlier results are as they were, and this run's are in {spare}."
        ) from None
    for folder in (aside, staging):
        shutil.rmtree(folder, ignore_errors=True)


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Make every move from a source to a target, or none."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
