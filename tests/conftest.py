import os
import sys
from pathlib import Path

import pytest

from dci_torch.cli import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DCI_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real():
    """The folder of real EEG."""
    if not os.environ.get("DCI_DATA"):
        pytest.skip("DCI_DATA does not name the folder of real EEG")
    return Path(os.environ["DCI_DATA"])


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run a program in this process. It returns the output, after checking the exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "9999")  # so that no phrase is wrapped

    def run(program, *arguments, fails=False):
        monkeypatch.setattr(sys, "argv", [f"{program}.py", *map(str, arguments)])
        status = 0
        try:
            getattr(main, program)()
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        text = f"{captured.out}{captured.err}{status or ''}"
        assert bool(status) == fails, text
        assert "Traceback" not in text
        return text

    return run
