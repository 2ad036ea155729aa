"""The programs, as users run them."""

import csv
import inspect
import json
import shutil
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import pytest
import torch
import yaml

from dci_torch.cli.output import claim
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.recipe import MODELS
from dci_torch.experiments import EXPERIMENTS
from dci_torch.features import FEATURES
from dci_torch.selectors import SELECTORS
from tests.conftest import ROOT
from tests.simulated import raw, write_study


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), 2)


@pytest.fixture
def train(cli, manifest):
    return partial(cli, "train", "data=files", f"data.root={manifest}", "model=paper")


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_a_run_writes_its_outputs_and_repeats_itself(train, tmp_path):
    said = train("out=a")
    assert "Chance" in said and "Each recording holds one state" in said
    train("out=b", "cache=false")
    for name in ("metrics.json", "predictions.csv", "figures/scalp.svg"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    metrics = json.loads((tmp_path / "a/metrics.json").read_text())
    for name in ("accuracy", "balanced_accuracy", "kappa", "macro_f1"):
        assert set(metrics[name]) == {"pooled", "mean", "std", "folds"}
        assert len(metrics[name]["folds"]) == 4
    assert metrics["chance"]["mean"] == pytest.approx(0.5)
    table = pd.read_csv(tmp_path / "a/predictions.csv")
    promised = "recording subject start stop fold label predicted confidence channels"
    assert " ".join(table.columns).startswith(promised)
    assert yaml.safe_load((tmp_path / "a/config.yaml").read_text())["features"]["name"] == "wavelet"


def test_a_dry_run_says_what_it_understood_and_writes_nothing(train, tmp_path):
    said = train("dry_run=true", "data.subjects=[s1]")
    assert "1: s1" in said and "closed: 18, open: 18" in said
    assert "would stop here: The data have one class" in train("dry_run=true", "data.classes=open")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("data.root=nowhere.csv", "nowhere.csv: no such file"),
        ("windows.length=100", "too short for a window"),
        ("data.classes=[open]", "one class only"),
        ("data.classes=[shut]", "The classes are: closed, open"),
        ("data.subjects=[s9]", "s9 is not one of"),
        ("split=subjects", "needs 4 subjects"),
        ("model.k=900", "Lower model.k"),
        ("model.k=many", "model.k=many is impossible"),
        ("windows.step=0", "windows.step=0"),
        ("preprocess.bandpass=[40,1]", "preprocess.bandpass"),
        ("preprocess.reference=[M9]", "which the data lack"),
        ("preprocess.reference=3", "which the data lack"),
        ("features=rhythms features.bands=[[70,90]]", "above Nyquist"),
        ("model=screening model.channels=[]", "model.channels is empty"),
        ("selector=de", "Add model=static"),
        ("model=static", "needs selector=NAME"),
        ("model=dag features=covariance groups=grid", "one by one"),
        ("model=static selector=fisher model.n_channels=13", "from 1 to 12"),
        ("+model.depth=3", "depth"),
        ("model.kk=3", "model.kk"),
        ("features=fourier", "wavelet"),
        pytest.param(
            "trainer.accelerator=cuda",
            "no such GPU",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU"),
        ),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(train, overrides, message, tmp_path):
    assert message in train("out=a", *overrides.split(), fails=True)
    assert not list(tmp_path.iterdir())


def test_all_bad_files_are_reported_together(cli, tmp_path):
    manifest = write_study(tmp_path / "study", 2)
    (tmp_path / "study/s0-open.fif").unlink()
    (tmp_path / "study/s0-closed.fif").write_bytes(b"")
    (tmp_path / "study/s1-open.fif").write_bytes(b"nonsense" * 99)
    raw(seconds=2).save(tmp_path / "study/s1-closed.fif", overwrite=True, verbose="error")
    said = cli("train", "data=files", f"data.root={manifest}", fails=True)
    for cause in ("4 problems", "no such file", "is empty", "damaged", "too short"):
        assert cause in said


def test_results_are_not_overwritten_unasked(train, cli, manifest, tmp_path):
    train("out=a")
    before = (tmp_path / "a/metrics.json").read_bytes()
    assert "overwrite=true" in train("out=a", fails=True)
    evaluate = partial(cli, "evaluate", "checkpoint=a", "data=files", f"data.root={manifest}")
    assert "overwrite=true" in evaluate("out=a", fails=True)
    train("out=a", "overwrite=true", "model.k=900", fails=True)
    assert (tmp_path / "a/metrics.json").read_bytes() == before
    with claim(tmp_path / "b", False):
        assert "in use" in train("out=b", fails=True)
    evaluate("out=a", "overwrite=true")
    assert (tmp_path / "a/model.ckpt").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on file size")
def test_a_full_disk_leaves_no_result(manifest, tmp_path):
    import resource

    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000))
    arguments = ["data=files", f"data.root={manifest}", "model=paper", f"out={tmp_path / 'a'}"]
    done = python("-B", ROOT / "train.py", *arguments, preexec_fn=limit)
    assert done.returncode == 1 and "model.ckpt" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "a").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_terminated_run_stops_and_leaves_no_result(tmp_path):
    command = [sys.executable, ROOT / "train.py", f"out={tmp_path / 'a'}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        while run.poll() is None and not list(tmp_path.glob("a/*/logs/*")):
            time.sleep(0.05)
        run.terminate()
        assert b"Traceback" not in run.communicate()[1]
    assert run.returncode == 1 and not (tmp_path / "a").exists()


def test_users_text_stays_text(cli, manifest, tmp_path):
    study = shutil.copytree(manifest.parent, tmp_path / "étude (1)")
    text = manifest.read_text().replace(",open", ",=1+1").replace(",closed", ",<script>$x$")
    (study / "manifest.csv").write_text(text.replace(",s0", ",007"))
    cli("train", "data=files", f"data.root={study}/manifest.csv", "model=paper", "out=a")
    page = (tmp_path / "a/report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "http" not in page
    lines = (tmp_path / "a/predictions.csv").read_text().splitlines()
    assert '"007"' in lines[1] and next(csv.DictReader(lines))["label"] == "'=1+1"


@pytest.mark.parametrize(
    "channels", [["Cz"], ["C3", "Cz", "C4"], ["Fp1-F7", "F7-T3", "T3-T5", "X"]]
)
def test_small_and_bipolar_caps_work(cli, channels, tmp_path):
    manifest = write_study(tmp_path / "study", 2, channels=channels)
    cli("train", "data=files", f"data.root={manifest}", "out=a")
    assert json.loads((tmp_path / "a/metrics.json").read_text())["accuracy"]["mean"] > 0.9


@pytest.mark.parametrize("arguments", ["--help", "model.kk=3", "modle=paper"])
def test_help_and_typos_answer_without_torch(arguments, tmp_path):
    done = python("-X", "importtime", ROOT / "train.py", arguments, cwd=tmp_path)
    assert " hydra\n" in done.stderr and " torch\n" not in done.stderr
    assert bool(done.returncode) == (arguments != "--help")


@pytest.mark.parametrize("launcher", ["basic", "cores", "submitit_local"])
def test_sweeps_gather_into_one_table(launcher, manifest, tmp_path):
    arguments = ["data=files", f"data.root={manifest}", "model=paper", "model.k=3,5", "out=sweep"]
    done = python(ROOT / "train.py", "-m", f"hydra/launcher={launcher}", *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "sweep/sweep.csv")
    assert table["model.k"].tolist() == [3, 5] and (table["accuracy"] > 0.9).all()
    config = yaml.safe_load((tmp_path / "sweep/1/config.yaml").read_text())
    assert config["model"]["k"] == 5 and config["reuse"]
    assert config["threads"] == (None if launcher == "basic" else 1)


def test_a_failed_job_does_not_end_its_sweep(train, tmp_path):
    assert "job 0 failed" in train("model.k=900,3", "out=sweep", "-m", fails=True)
    assert (tmp_path / "sweep/1/metrics.json").exists()
    assert "another sweep" in train("model.k=3,4", "out=sweep", "-m", fails=True)


def test_the_slurm_config_composes(cli):
    assert "SlurmLauncher" in cli("train", "hydra/launcher=slurm", "--cfg", "hydra")


@pytest.mark.parametrize(
    ("group", "makers"),
    [
        ("model", MODELS),
        ("features", FEATURES),
        ("selector", SELECTORS),
        ("experiment", EXPERIMENTS),
        ("data", {"simulated": Simulation}),
        ("corrupt", {"noise": Corruption}),
    ],
)
def test_configs_and_python_have_the_same_defaults(group, makers):
    for name, make in makers.items():
        config = yaml.safe_load((ROOT / "conf" / group / f"{name}.yaml").read_text())
        defaults = {key: p.default for key, p in inspect.signature(make).parameters.items()}
        for key, value in config.get(group, config).items():
            narrows = group == "data" and key in ("subjects", "classes", "channels")
            narrows |= (name, key) == ("robust", "n_channels")
            # In Python a selector may get raw windows without a rate, and so has no band.
            if (
                key != "name"
                and (group, key) != ("selector", "band")
                and not narrows
                and value != "???"
            ):
                assert value == json.loads(json.dumps(defaults[key])), (name, key)
