"""The two programs as a user runs them, against those of the last release."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import report
from benchmarks.stages import timed

_RELEASE, _ROOT = "8f5c5ec", Path(__file__).parents[1]
_MINUTE = ["data=simulated", "data.n_subjects=1", "data.minutes=1", "data.seed=1"]
# Each command, and how many times it is run.
_COMMANDS = {
    "a dry run": (["train.py", "dry_run=true"], 3),
    "make train": (["train.py", "out={out}"], 1),
    "evaluate.py on a minute": (
        ["evaluate.py", "checkpoint={out}", "out={out}-2", "overwrite=true", *_MINUTE],
        3,
    ),
}


def against_release(options: dict[str, str]) -> None:
    with TemporaryDirectory() as scratch:
        old = Path(scratch) / "release"
        old.mkdir()
        archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            print(f"The programs are left out: this is no clone that holds commit {_RELEASE}.")
            return
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=old, check=True)
        outs = {old: Path(scratch) / "old", _ROOT: Path(scratch) / "new"}
        for title, (command, repeats) in _COMMANDS.items():
            seconds = [
                timed(partial(_run, tree, command, out), repeats)[0] for tree, out in outs.items()
            ]
            report(f"{title}, against {_RELEASE}", *seconds)
        before, now = ((out / "model.ckpt").stat().st_size / 1e6 for out in outs.values())
        print(f"  its checkpoint: {before:.1f} MB, ours {now:.1f} MB")


def _run(tree: Path, command: list[str], out: Path) -> None:
    words = [sys.executable, *(word.format(out=out) for word in command)]
    environment = os.environ | {"PYTHONPATH": str(tree), "DCI_CACHE": f"{out}-cache"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # users do not compile at every start
    subprocess.run(words, cwd=tree, env=environment, check=True, stdout=subprocess.DEVNULL)
