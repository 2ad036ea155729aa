"""Which channels matter, and models for only a few."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from dci_torch import Decoder, Headset, Recipe, Recording, Split, Stream, fit, load_recordings
from dci_torch.data.channels import NEUROSCAN_64, locate
from dci_torch.data.simulation.alertness import STATES, Simulation, planted_region
from dci_torch.decoding.headset import take_channels
from dci_torch.experiments.context import Context
from dci_torch.experiments.selectors import Selectors
from dci_torch.features.conditioning import Preprocess
from dci_torch.model_selection.importance import _skill
from dci_torch.model_selection.runner import Runner
from dci_torch.report.heads import flat_layout
from dci_torch.studies.study import Study
from tests.simulated import FILE_CAP, changing, raw, recordings, write_study


def importance(study, split):
    table = Runner(study).importance(Recipe(), split)
    return table.pivot(index="channel", columns="class", values="importance")


def test_importance_finds_the_planted_regions_and_is_flat_with_shuffled_labels():
    study = Study.align(Simulation(4, 4, 100).recordings(), Recipe().windows)
    found = importance(study, Split("subjects"))
    for state in STATES:
        assert set(found[state].nlargest(3).index) <= set(planted_region(state))
    shuffled = np.random.default_rng(0).permutation(study.windows["label"])
    flat = importance(
        replace(study, windows=study.windows.assign(label=shuffled)), Split("subjects")
    )
    assert flat.abs().mean(axis=None) < 0.12 and found.max().min() > 0.6


def test_closed_eyes_show_at_the_back_of_the_head(real):
    study = Study.align(load_recordings(real / "guinea/manifest.csv"), Recipe().windows)
    found = importance(study, Split("subjects")).iloc[:, 0]
    assert {"O1", "O2"} <= set(found.nlargest(4).index)


def test_skill_is_the_rescaled_auc():
    rng = np.random.default_rng(0)
    truth, scores = rng.random((50, 1)) < 0.3, rng.integers(5, size=(50, 1, 1)).astype(float)
    assert _skill(scores, truth) == pytest.approx(2 * roc_auc_score(truth, scores[:, 0, 0]) - 1)
    assert _skill(scores * np.nan, truth) == 0


@pytest.mark.parametrize("names", [NEUROSCAN_64, FILE_CAP, ["Fp1", "T9", "Iz"]])
def test_maps_stay_inside_the_head(names):
    places, radius = flat_layout(locate(names))
    assert np.linalg.norm(places, axis=1).max() + radius < 1


@pytest.mark.parametrize("model", ["robust", "paper"])
def test_cutting_channels_out_of_features_equals_computing_only_them(model):
    recipe, own = Recipe(model, preprocess=Preprocess(reference=["Cz"])), recordings(1)
    study = Study.align(own, recipe.windows)
    wide, narrow = map(recipe.front_end, (study, replace(study, channels=("F4", "Cz", "P3", "O2"))))
    runner = Runner(study)
    taken = take_channels(runner.data(wide).described, wide, narrow)
    for name, tensor in runner.data(narrow).described.items():
        np.testing.assert_allclose(taken[name], tensor, rtol=1e-3, atol=1e-3)


def occipital(state, seed):
    """Only O1 and O2 tell the state, and Fz is dead."""
    signal = raw("open", seed=seed + 100)
    signal[["O1", "O2"], :] = raw(state, seed=seed).get_data(["O1", "O2"])
    signal["Fz", :] = 0
    return Recording.from_mne(signal, f"{state}{seed}", f"s{seed % 2}", state)


_STATIC = {"name": "static", "selector": "fisher", "n_channels": 2, "heads": ["lda"]}


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe(headset=Headset("fisher", 2)),
        Recipe(headset=Headset({"name": "csp_rank", "band": [8, 13]}, 2)),
        Recipe(_STATIC, "rhythms"),
        Recipe(_STATIC, "rhythms", per_subject=True),
        Recipe(_STATIC | {"selector": {"name": "manual", "channels": ["O2", "O1"]}}),
    ],
)
def test_a_saved_model_needs_and_lists_only_its_channels(recipe, tmp_path):
    study = [occipital(state, n) for n, state in enumerate(["open", "open", "closed", "closed"])]
    fit(study, recipe).save(tmp_path / "model.ckpt")
    decoder = Decoder.load(tmp_path / "model.ckpt")
    if "csp_rank" not in repr(recipe):  # which takes one channel for each class
        assert decoder.front.channels == decoder.input_channels == ("O1", "O2")
    few = changing().pick(list(decoder.input_channels))
    result = decoder.predict(few, "s0")
    assert len(result.channels) == 2 and not result.distrusted.any()
    assert result.table["predicted"].iloc[[0, -1]].tolist() == ["open", "closed"]
    for signal in (few, changing()):
        decisions = Stream(decoder, subject="s0").push(signal.get_data())
        assert [decision.state for decision in decisions] == result.table["predicted"].tolist()


def test_the_headset_takes_one_command(cli, tmp_path):
    data = f"data.root={write_study(tmp_path / 'study', 2)}"
    options = ("model.n_channels=3", "experiment.sizes=[1]", "split.folds=2")
    said = cli("train", data, "experiment=headset", *options, "out=a")
    channels = Decoder.load(tmp_path / "a/model.ckpt").front.channels
    assert len(channels) == 3 and f"The saved model uses {', '.join(channels)}." in said
    assert pd.read_csv(tmp_path / "a/results.csv")["channels"].tolist() == [1, 3, len(FILE_CAP)]
    assert len(pd.read_csv(tmp_path / "a/importance.csv")) == 2 * len(FILE_CAP)
    said = cli("evaluate", data, "checkpoint=a", "out=b")
    assert "The model was trained on 4" in said and "dead" not in said
    assert set(pd.read_csv(tmp_path / "b/electrodes.csv")["channel"]) == set(channels)
    assert "from 1 to 12" in cli(
        "train", data, "selector=fisher", "model.n_channels=13", fails=True
    )


def test_selectors_can_be_compared_under_the_default_model(tmp_path):
    lab = Context(Runner(Study.align(recordings(1), Recipe().windows)), Recipe(), Split(), tmp_path)
    recipe = Selectors(classifier="robust")._recipe(lab, "fisher", 3)
    assert (recipe.name, recipe.headset) == ("robust", Headset("fisher", 3))
