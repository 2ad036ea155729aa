"""One run over the real library, through a restart of the sender, to Ctrl-C."""

import json
import subprocess
import sys
from importlib.util import find_spec

import mne
import numpy as np
import pandas as pd
import pytest

from benchmarks.isolation import NO_NAMESPACE, isolated
from dci_torch import Recipe, Stream, Windowing, fit
from tests.conftest import ROOT
from tests.simulated import raw, recordings


@pytest.mark.skipif(not find_spec("mne_lsl"), reason="mne-lsl is not installed")
def test_a_played_recording_is_decided_as_its_file(tmp_path):
    if not (prefix := isolated()):
        pytest.skip(NO_NAMESPACE)
    decoder = fit(recordings(2), Recipe(windows=Windowing(1, 1)))
    decoder.save(tmp_path / "model.ckpt")
    # It repeats with each chunk that is played, so the moment of joining makes no difference.
    samples = np.tile(raw("closed").get_data()[:, :16], 80)
    samples[3] = 0
    mne.io.RawArray(samples, raw().info).save(tmp_path / "played_raw.fif", fmt="double")
    command = [*prefix, sys.executable, "-m", "tests.live.over_lsl", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert "called amp, and saw a (2 channels at 100 Hz" in found["absent"]
    assert "There are 2 EEG streams" in found["several"]

    printed = [json.loads(line) for line in found["printed"].splitlines()]
    assert found["status"] == 0 and "a gap of" in done.stderr
    assert [[r["state"], json.dumps(r)] for r in printed[:4]] == found["markers"][:4]
    for record, expected in zip(printed[:2], Stream(decoder).push(samples), strict=False):
        assert record["reasons"] == expected.reasons and record["reasons"]["C3"] == "flat"
        assert record["probabilities"] == pytest.approx(expected.probabilities, abs=1e-4)
    assert len(pd.read_csv(tmp_path / "out/predictions.csv")) == len(printed)
    assert (tmp_path / "out/report.html").exists()
