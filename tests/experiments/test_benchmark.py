"""What makes the benchmark fair, and what a resumed experiment must notice."""

import os
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from dci_torch import Corruption, Recipe, Split, load_recordings
from dci_torch.ensemble.examples import Examples
from dci_torch.experiments.benchmark import RIVALS, _people, _rival
from dci_torch.experiments.context import Context
from dci_torch.experiments.evoked_rivals import ShrunkLDA
from dci_torch.experiments.neighbours import _searched
from dci_torch.experiments.rivals import best_setting
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing
from tests.simulated import FILE_CAP, FILE_SFREQ, raw, recordings, write_study

QUICK = Recipe({"name": "paper", "heads": ["lda"], "k": 3}, "rhythms")


def context_of(own, folder, recipe=QUICK):
    return Context(Runner(Study.align(own, Windowing())), recipe, Split("subjects", 2), folder)


@pytest.mark.parametrize(
    ("model", "features"), [("paper", "rhythms"), ("paper", "covariance"), ("robust", "covariance")]
)
def test_rivals_get_the_bands_and_smoothing_of_any_model(model, features, tmp_path):
    bands = [[7, 9], [20, 22]]
    recipe = Recipe({"name": model, "smoothing": 3}, {"name": features, "bands": bands})
    context = context_of(recordings(2, seconds=6), tmp_path, recipe)
    rival = _rival(context, RIVALS["band_forest"])
    assert rival.model.smoothing == 3
    assert rival.front_end(context.runner.study).feature.bands == bands


def test_namesakes_are_one_person_only_if_they_share_a_file(tmp_path):
    def people(task, manifest):
        return _people(task, Study.align(load_recordings(manifest), Windowing()), known)

    known, one = {}, write_study(tmp_path / "one", 2, seconds=6)
    first, again = people("a", one), people("b", one)
    others = people("c", write_study(tmp_path / "other", 2, seconds=7))
    assert first == again and len({*first.values(), *others.values()}) == 4


def test_resuming_notices_another_montage_and_other_failures(tmp_path, monkeypatch):
    def measured(own, **options):
        calls.clear()
        context_of(own, tmp_path).run("ours", QUICK, **options)
        return bool(calls)

    calls, own = [], recordings(2, seconds=6)
    monkeypatch.setattr(Runner, "cross_validate", lambda *_: calls.append(1) or [])
    moved = [replace(r, positions=dict(zip(FILE_CAP, np.eye(12, 3), strict=True))) for r in own]
    assert [measured(own), measured(own), measured(moved)] == [True, False, True]

    raw(seconds=10).apply_function(lambda x: 20 * x).save(tmp_path / "bad_raw.fif", verbose="error")
    table, found = tmp_path / "failures.csv", []
    for time, channel in enumerate(["C3", "C3", "C4"]):
        table.write_text(f"path,channel,start,stop\nbad_raw.fif,{channel},0,9\n")
        os.utime(table, (time, time))
        found.append(measured(own, corruptions=[Corruption("recorded", table=str(table))]))
    assert found == [True, False, True]


def test_neighbours_are_measured_in_the_space_that_the_default_model_searches(tmp_path):
    context = context_of(recordings(2, seconds=30), tmp_path, Recipe())
    train, test = next(context.split(context.runner.study.windows))
    points, queries = _searched(context, context.recipe, train, test)
    assert points.shape[1:] == (len(train), 16) and queries.shape[1:] == (len(test), 16)


def test_rivals_find_a_rare_class_as_with_equal_priors():
    rng = np.random.default_rng(0)
    y = (rng.random(2000) < 0.04).astype(int)
    X = rng.standard_normal((2000, 1, 1)) + 2.0 * y[:, None, None]
    _, logistic = best_setting([(0, LogisticRegression())], Examples.check(X, y))
    for fitted in (logistic, ShrunkLDA().estimator(1).fit(X[:, 0], y)):
        assert fitted.predict([[0.75], [1.25]]).tolist() == [0, 1]  # halfway between the means


def speller(path, response):
    """Four flashes a second, a fifth of which evoke a wave of `response` volts."""
    onsets, own = 1 + np.arange(400) / 4, raw(seconds=103)
    targets, samples = np.random.default_rng(0).random(400) < 0.2, own.get_data()
    for first in ((onsets[targets] + 0.25) * FILE_SFREQ).astype(int):
        samples[6:9, first : first + 24] += response * np.hanning(24)
    marks = mne.Annotations(onsets, 0, np.where(targets, "target", "other"))
    mne.io.RawArray(samples, own.info, verbose=0).set_annotations(marks).save(path, verbose="error")


def test_evoked_responses_are_found_and_overlap_alone_stays_at_chance(cli, tmp_path):
    speller(tmp_path / "p300_raw.fif", 12e-6)
    speller(tmp_path / "none_raw.fif", 0)
    (tmp_path / "tasks.yaml").write_text(
        "p300: &p300 {data.root: p300_raw.fif, data.events: {target: target, other: other},\n"
        "  windows.trials: true, windows.length: 0.75, split: epochs, split.folds: 2}\n"
        "noisy: {<<: *p300, corrupt: noise, corrupt.share: 0.5}\n"
        "none: {<<: *p300, data.root: none_raw.fif}\n"
    )
    ours = ["model=static", "selector=variance", "features=evoked", "model.heads=[lda]"]
    rivals = "experiment.rivals=[xdawn,shrunk_lda]"
    cli("train", "experiment=benchmark", "experiment.tasks=tasks.yaml", rivals, *ours, "out=a")
    auc = pd.read_csv("a/scores.csv").set_index(["score", "task"]).loc["AUC"]
    assert (auc.loc["p300", ["xdawn", "shrunk_lda"]] > 0.8).all()
    assert (auc.loc["noisy"] < auc.loc["p300"]).all()
    assert ((auc.loc["none"] - 0.5).abs() < 0.1).all()
