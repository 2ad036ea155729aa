"""The loop over folds, alone and under Lightning."""

import subprocess
import sys

import pandas as pd
import pytest

from dci_torch import Decoder, Recipe, Split, cross_validate, fit
from dci_torch.model_selection import runner as loop
from dci_torch.studies.study import Study
from dci_torch.training.module import run_trainer
from tests.conftest import ROOT
from tests.simulated import recordings

QUICK = Recipe({"name": "paper", "heads": ["lda"]}, "rhythms")


def test_python_needs_neither_lightning_nor_hydra():
    program = (
        "import sys, dci_torch; from tests.simulated import recordings\n"
        "dci_torch.cross_validate(recordings(1), split=dci_torch.Split(folds=2))\n"
        "sys.exit(bool({'pytorch_lightning', 'hydra'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


@pytest.mark.parametrize("call", [fit, cross_validate])
def test_an_interrupt_stays_an_interrupt(call, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "fit_model", interrupt)
    with pytest.raises(KeyboardInterrupt):
        call(recordings(1), QUICK)


def test_lightning_gives_what_the_plain_loop_gives(tmp_path):
    own, split = recordings(2), Split("subjects", 2)
    result, decoder = run_trainer(
        loop.Runner(Study.align(own, QUICK.windows)), QUICK, split, None, tmp_path
    )
    pd.testing.assert_frame_equal(result.table, cross_validate(own, QUICK, split).table)
    tables = (d.predict(own[0]).table for d in (decoder, Decoder.load(tmp_path / "model.ckpt")))
    pd.testing.assert_frame_equal(*tables)
    logged = pd.read_csv(tmp_path / "logs/metrics.csv")["accuracy"]
    assert logged.tolist() == pytest.approx(result.metrics["accuracy"]["folds"])
