"""Each experiment from the command line, on a small simulated study, and their statistics."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from dci_torch import Recipe, cross_validate, report
from dci_torch.data.source import Span
from dci_torch.decoding.scores import calibration_error
from dci_torch.experiments.smoothing import delays
from dci_torch.experiments.statistics import holm, paired_p, stability
from tests.simulated import FILE_CAP, recordings, write_study


@pytest.fixture
def experiment(cli, tmp_path):
    manifest = write_study(tmp_path / "study", 2)

    def run(name, *overrides, **options):
        data = ["data=files", f"data.root={manifest}", "split.folds=2", "out=a"]
        cli("train", f"experiment={name}", *data, *overrides, **options)
        return None if options else pd.read_csv(tmp_path / "a/results.csv")

    return run


def test_robustness(experiment):
    table = experiment("robustness", "experiment.shares=[0,0.15]", "experiment.seeds=1")
    assert table["method"].nunique() == 7 and len(table) == 14
    assert (table["0% failed"] > 0.9).all()
    assert table.set_index("method").loc["robust", "15% failed"].min() > 0.95


def test_ablation(experiment):
    table = experiment("ablation", "experiment.seeds=1")
    assert table["model"].str.startswith("without").sum() == 9 and (table["clean"] > 0.9).all()


def test_smoothing_delays_a_change(cli, tmp_path):
    small = ["data.n_subjects=2", "data.minutes=3", "experiment.seeds=1", "split.folds=2"]
    cli("train", "experiment=smoothing", "experiment.lengths=[1,10]", *small, "out=a")
    none, long = pd.read_csv(tmp_path / "a/results.csv")["mean delay (s)"]
    assert none < long


def test_neighbours(experiment):
    table = experiment("neighbours", "model=paper").set_index("neighbours")
    assert table.loc["faiss", "recall"] == 1 and (table["recall"] > 0.9).all()
    assert table["accuracy"]["faiss"] == table["accuracy"]["torch"]


def test_fractal(experiment, tmp_path):
    # A rhythm without noise has a low dimension, and noise fills every dimension it is given.
    for path in tmp_path.glob("study/*-closed.fif"):
        rhythm = mne.io.read_raw(path, preload=True, verbose="error")
        rhythm.filter(9.5, 10.5, verbose="error").save(path, overwrite=True, verbose="error")
    table = experiment("fractal", "experiment.rest=open", "experiment.max_dimension=4")
    assert table.set_index("feature").loc["sub-band power", "top five"] > 0.95
    assert table.set_index("feature").loc["correlation dimension", "all channels"] > 0.9


def test_the_papers_study(experiment, tmp_path):
    small = ["experiment.histories=[1,5]", "experiment.sizes=[2]", "experiment.more_folds=3"]
    table = experiment("paper", *small)
    assert len(table) == 6 and (table["accuracy"] > 0.9).all()
    page = (tmp_path / "a/report.html").read_text()
    for part in ("Fig. 3", "Fig. 5", "Figs. 6, 7", "3 folds", "random channel", "Tables 2, 3"):
        assert part in page
    counts = pd.read_csv(tmp_path / "a/selections.csv")
    assert counts["wavelet: open"].sum() == 36


def test_statistics_against_known_values():
    np.testing.assert_allclose(holm([0.01, np.nan, 0.04, 0.03]), [0.03, np.nan, 0.06, 0.06])
    worse = dict(zip("abcdef", np.arange(6) / 10, strict=True))
    assert paired_p(dict.fromkeys(worse, 0.9), worse) == 2 / 2**6
    assert stability([[1, 1, 0], [0, 1, 1]]) == pytest.approx(1 / 3)
    assert calibration_error(np.full(10, 0.9), np.arange(10) < 6) == pytest.approx(0.3)


@pytest.fixture(scope="module")
def result():
    return cross_validate(recordings(1), Recipe("paper"))


def test_the_delay_ends_with_the_first_right_window(result):
    table = result.table.assign(predicted=np.where(result.table["stop"] < 26, "a", "b"))
    own = replace(recordings(1)[0], labels=(Span(0, 20, "a"), Span(20, 33, "b"), Span(33, 40, "c")))
    assert delays(replace(result, table=table), [own]) == [7, 7]


def test_figures_show_the_result(result):
    assert report.plot_confusion(result).axes[0].images[0].get_array().tolist() == [[1, 0], [0, 1]]
    assert [bar.get_height() for bar in report.plot_subjects(result).axes[0].patches] == [1]
    assert {text.get_text() for text in report.plot_scalp(result).texts} > set(FILE_CAP)
    bars = report.plot_scalp(result, np.full((len(FILE_CAP), 3), np.nan)).axes[0].patches
    shares = result.chosen_by_class()
    assert sum(bar.get_width() for bar in bars) == pytest.approx(4 / shares.max(axis=None))
    assert result.chosen_by_class(best=True).sum(axis=1).tolist() == pytest.approx([1, 1])
