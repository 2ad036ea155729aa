"""Long studies: a bounded sample, features on disk, and decisions piece by piece."""

import logging

import numpy as np
import pandas as pd
import pytest
import torch

from dci_torch import Monitoring, Recipe, Split, Windowing, cross_validate, fit
from dci_torch.decoding import extraction
from dci_torch.model_selection.folds import training_table
from dci_torch.model_selection.sampling import sample_training
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.splits import trainable
from dci_torch.studies.study import Study
from tests.simulated import FILE_CAP, recordings


@pytest.fixture(scope="module")
def train():
    """One subject has a tenth of the others' hours."""
    own = [*Monitoring(30, 3).recordings(), Monitoring(4, 4).recordings()[3]]
    windows = Study.align(own, Windowing()).windows
    rows = np.flatnonzero(trainable(windows))
    return training_table(Calibration().mark(windows), Split("subjects"), rows)


def test_a_sample_keeps_every_rare_window_and_gives_all_people_the_same(train):
    sample = sample_training(train, 4000)
    events, rest = (sample[sample["label"] == name] for name in ("event", "rest"))
    assert events.index.equals(train.index[train["label"] == "event"])
    np.testing.assert_allclose(rest.groupby("subject").size(), 1000, atol=40)
    thirds = pd.cut(rest["start"][rest["subject"] == "S01"], [0, 12000, 24000, 36000])
    assert thirds.value_counts().min() > 250


def test_a_sample_comes_in_stretches_that_lead_into_the_events(train):
    sample = sample_training(train, 4000)
    stretches = sample.groupby("stretch")
    assert stretches["start"].diff().max() < 12 and stretches.size().median() >= 20
    assert (stretches["label"].first() == "rest").all()


def test_a_study_within_the_bound_is_left_alone(train):
    assert sample_training(train, None) is sample_training(train, len(train)) is train


def test_a_tensor_on_disk_gives_back_any_rows(tmp_path):
    rng, values = np.random.default_rng(0), torch.randn(50, 3, 2)
    stored = extraction.DiskTensor(50, values, tmp_path)
    for rows in np.array_split(rng.permutation(50), 3):
        stored[rows] = values[rows]
    for rows in (slice(None), slice(7, 9), np.array([3, 4, 5, 49, 0, 0]), np.array([], int)):
        assert stored[rows].equal(values[rows])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"headset": "fisher"}, {"recentre": True}])
def test_decisions_from_disk_and_in_pieces_are_the_same(options, monkeypatch):
    arguments = (recordings(2, channels=FILE_CAP[6:]), Recipe(**options), Split("subjects", 2))
    whole = cross_validate(*arguments)
    monkeypatch.setattr(extraction, "_MOST_BYTES", 0)
    monkeypatch.setattr(extraction, "_PIECE", 7)
    monkeypatch.setattr(
        "dci_torch.decoding.decoder.chunks", lambda n, *_: (slice(i, i + 5) for i in range(0, n, 5))
    )
    pieces = cross_validate(*arguments)
    pd.testing.assert_frame_equal(pieces.table, whole.table, atol=1e-3)
    pd.testing.assert_frame_equal(pieces.importance, whole.importance, atol=1e-2)


def test_a_bounded_fit_says_so_and_tells_the_model_the_true_counts(caplog, monkeypatch):
    own, told = Monitoring(0.25, 2).recordings(), {}
    recipe = Recipe({"name": "paper", "heads": ["lda"]}, "rhythms", windows_per_class=100)
    model = type(recipe.make_model(recipe.front_end(study := Study.align(own, recipe.windows))))
    monkeypatch.setattr(model, "fit", lambda self, X, *_, **more: told.update(more, n=len(X)))
    monkeypatch.setattr(logging.getLogger("dci_torch"), "propagate", True)
    with caplog.at_level(logging.INFO, "dci_torch"):
        fit(own, recipe, Split("subjects", 2))
    counts = study.windows["label"].value_counts().drop("").to_dict()
    assert told["class_counts"] == counts and abs(told["n"] - counts["event"] - 100) <= 20
    assert f"Fitting on {told['n']} of {sum(counts.values())} windows" in caplog.text
