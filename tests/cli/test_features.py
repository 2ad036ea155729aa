"""Filling one feature cache from several jobs."""

import functools
import os
import signal
import subprocess
import sys
import time

import pytest

from dci_torch.decoding.frontend import FrontEnd
from tests.simulated import write_study


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_jobs_fill_one_cache_and_a_killed_one_loses_only_its_part(cli, tmp_path, monkeypatch):
    study = [f"data.root={write_study(tmp_path / 'study', 3, seconds=20)}", "cache=shared"]
    fill = [*study, "experiment=features", "experiment.parts=3"]
    sweep = ["hydra/launcher=submitit_local", "experiment.part=range(3)", "out=fill"]
    program = (  # submitit would wait 15 s for the result that never comes
        "import submitit; submitit.Job._results_timeout_s = 1\n"
        "from dci_torch.cli.main import train; train()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, "-m", *fill, *sweep],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as launcher:
        while len(jobs := list(tmp_path.glob("fill/.submitit/*/*_submitted.pkl"))) < 3:
            assert launcher.poll() is None
            time.sleep(0.02)
        # The local executor calls a job by its process, which kills the task when interrupted.
        last = max(jobs, key=lambda path: path.stat().st_mtime_ns).parent.name
        os.kill(int(last), signal.SIGINT)
        said = launcher.communicate()[1].decode().rpartition("Error: Job")[2]
    assert launcher.returncode == 1 and said.startswith(f" {last}") and "overwrite=true" in said
    assert len(list(tmp_path.glob("shared/features/*.npz"))) == 4

    computed, original = [], FrontEnd._extract

    @functools.wraps(original)
    def counted(self, recording, *rest):
        computed.append(recording.subject)
        return original(self, recording, *rest)

    monkeypatch.setattr(FrontEnd, "_extract", counted)
    cli("train", *fill, "experiment.part=2")
    assert computed == ["s2", "s2"]
    cli("train", *study, "split=subjects", "split.folds=3", "out=a")
    assert computed == ["s2", "s2"]


@pytest.mark.parametrize(
    ("option", "message"), [("cache=false", "cache=FOLDER"), ("experiment.part=1", "from 0 to 0")]
)
def test_filling_nothing_is_refused(option, message, cli):
    assert message in cli("train", "experiment=features", option, fails=True)
