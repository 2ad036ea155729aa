"""What the programs assume, say and protect when the user spells out little."""

import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from dci_torch import InputError, __version__
from dci_torch.cli import main
from dci_torch.cli.output import claim
from tests.simulated import write_study

QUICK = ("model=paper", "features=rhythms", "model.heads=[lda]", "model.k=3")


@pytest.fixture
def patients(tmp_path):
    """Four subjects with one label each."""
    manifest = write_study(tmp_path / "study", 2, seconds=25)
    table = pd.read_csv(manifest)
    table.assign(subject=list("pqrs")).to_csv(manifest, index=False)
    return f"data.root={manifest}"


def test_a_study_of_patients_from_training_to_evaluation(cli, patients, tmp_path):
    said = cli("train", patients, *QUICK, "positive=closed", "corrupt=flat", "out=a")
    assert "Warning" not in said and "right for 4 of 4 subjects" in said
    assert yaml.safe_load((tmp_path / "a/config.yaml").read_text())["split"]["name"] == "subjects"
    assert json.loads((tmp_path / "a/metrics.json").read_text())["auc"]["positive"] == "closed"
    assert (
        pd.read_csv(tmp_path / "a/recordings.csv")["predicted"].tolist() == ["open", "closed"] * 2
    )
    failed = pd.read_csv(tmp_path / "a/predictions.csv")["distrusted"].str.split()
    assert (failed.str.len() == 2).all()
    assert {"roc", "reliability"} <= {path.stem for path in tmp_path.glob("a/figures/*")}

    said = cli("evaluate", "checkpoint=a", patients, "data.subjects=[p]", "corrupt=flat", "out=b")
    page = (tmp_path / "b/report.html").read_text()
    for text in (said, page):
        assert text.index("trained on 1 of these 1") < text.index("accuracy")
    assert pd.read_csv(tmp_path / "b/predictions.csv")["distrusted"].notna().all()
    assert "Add data.root=" in cli("evaluate", "checkpoint=a", fails=True)
    simulated = ("data=simulated", "data.n_subjects=1", "data.minutes=1", "dry_run=true")
    assert "Warning" not in cli("evaluate", "checkpoint=a", *simulated)


def test_a_chosen_split_is_kept_and_warned_of(cli, patients):
    said = cli("train", patients, "split=blocks", "dry_run=true")
    assert "Warning: Each subject has one label, and split=blocks" in said
    assert "positive=ill is unknown" in cli("train", patients, "positive=ill", fails=True)


def test_evaluation_refuses_to_recentre_one_state(cli, tmp_path):
    manifest = write_study(tmp_path / "study", 1)
    cli("train", f"data.root={manifest}", *QUICK, "split.folds=2", "recentre=true", "out=a")
    one = (f"data.root={manifest}", "data.classes=[open]")
    assert "removes the state" in cli("evaluate", "checkpoint=a", *one, fails=True)


def test_a_root_alone_picks_the_kind_of_data(cli, tmp_path):
    assert "name: files" in cli("train", "data.root=x.csv", "--cfg", "job")
    assert "eegbci_motor" in cli("train", "experiment=fractal", "data.root=.", "--cfg", "job")
    (tmp_path / "dataset_description.json").write_text("{}")
    assert "name: bids" in cli("train", "--cfg", "job", "experiment=ablation", "data.root=.")


def test_version_and_help_are_ours(cli, monkeypatch, capsys):
    assert cli("evaluate", "--version") == f"dci_torch {__version__}\n"
    brief, whole = cli("train", "--help"), cli("train", "--help-all", "model=paper")
    assert "python train.py data.root=" in brief and len(brief.splitlines()) <= 24
    assert "svm_rfe" not in brief and "svm_rfe" in whole and "name: paper" in whole
    monkeypatch.setattr(sys, "argv", ["/bin/dci-train", "--help"])
    with pytest.raises(SystemExit):
        main.train()
    opening = capsys.readouterr().out.partition("==")[0]
    assert opening.count("  dci-") == 4 and ".py" not in opening


def test_any_label_fits_a_log_in_windows_1252(cli, monkeypatch, tmp_path):
    manifest = write_study(tmp_path / "study", 1)
    manifest.write_text(manifest.read_text().replace(",open", ",開"), encoding="utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        cli("train", f"data.root={manifest}", "positive=開", "dry_run=true")
    assert rb"\u958b: 18" in log.buffer.getvalue() and b"would stop" not in log.buffer.getvalue()


def run_into(out, text, names=("metrics.json", "predictions.csv", "report.html")):
    with claim(out, True) as folder:
        for name in names:
            (folder / name).write_text(text)


def contents(out):
    return {p.relative_to(out).as_posix(): p.read_text() for p in out.rglob("*") if p.is_file()}


def test_a_locked_file_loses_neither_run(monkeypatch, tmp_path):
    run_into(tmp_path, "old")
    before, locked, move = contents(tmp_path), tmp_path / "predictions.csv", Path.replace

    def as_on_windows(source, target):
        if locked in (source, target):
            raise PermissionError(13, "Permission denied", str(locked))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(InputError, match=r"predictions\.csv.*another program.*new-1"):
        run_into(tmp_path, "new")
    assert contents(tmp_path) == before | {f"new-1/{name}": "new" for name in before}


def test_overwriting_removes_results_and_nothing_else(tmp_path):
    run_into(tmp_path, "old")
    (tmp_path / "notes.txt").write_text("mine")
    run_into(tmp_path, "new", ["recordings.csv"])
    assert contents(tmp_path) == {"notes.txt": "mine", "recordings.csv": "new"}
