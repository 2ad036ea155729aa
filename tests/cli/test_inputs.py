"""No run deletes a file that it reads."""

import shutil

import pytest

from tests import simulated
from tests.conftest import ROOT

COPY = "o/cleaned/a_cleaned_raw.fif"
CHECKPOINT = min((ROOT / "tests/stored").rglob("*.ckpt"))


@pytest.fixture
def earlier(tmp_path):
    """A function that gives the content of `o`, in which an earlier run seems to have been."""
    texts = {
        "o/electrodes.csv": "name,x,y,z\nC3,0,0,1\n",
        "o/events.csv": "onset,duration,description\n0,6,open\n",
        "o/results.csv": "path,channel,start,stop\n../a_raw.fif,C3,0,9\n",
        "copies.csv": f"path,subject,label\n{COPY},s,open\n",
        "labels.csv": "path,subject,annotations\na_raw.fif,s,o/events.csv\n",
    }
    for name in ("a_raw.fif", COPY, "o/.unfinished/b_raw.fif"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        simulated.raw(seconds=12).save(tmp_path / name, verbose=0)
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for name in ("model.ckpt", "calibrated.ckpt"):
        shutil.copy(CHECKPOINT, tmp_path / "o" / name)
    return lambda: {p: p.read_bytes() for p in (tmp_path / "o").rglob("*.*") if p.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "train data.root=copies.csv",
        "train data.root=o/cleaned experiment=quality",
        "train data.root=o/.unfinished/b_raw.fif",
        "train data.root=labels.csv",
        "train data.root=a_raw.fif data.montage=o/electrodes.csv",
        "train data.root=a_raw.fif corrupt=recorded corrupt.table=o/results.csv",
        "evaluate checkpoint=o data.root=copies.csv",
        "evaluate checkpoint=o data.root=a_raw.fif calibration.root=copies.csv",
        "evaluate checkpoint=o/calibrated.ckpt data.root=a_raw.fif calibration.root=a_raw.fif",
    ],
)
def test_an_input_among_the_results_is_refused(cli, earlier, command):
    before = earlier()
    text = cli(*command.split(), "out=o", "overwrite=true", fails=True)
    assert "this run would delete it" in text
    assert earlier() == before
