"""What `fit`, `cross_validate`, `Recipe` and `Decoder` take, and what they refuse."""

import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

from dci_torch import (
    DCIClassifier,
    Decoder,
    Headset,
    InputError,
    Preprocess,
    Recipe,
    Recording,
    RobustClassifier,
    Split,
    Windowing,
    cross_validate,
    fit,
)
from dci_torch.model_selection.splitters import from_splitter
from dci_torch.studies.study import Study
from tests.simulated import FILE_CAP, changing, raw, recordings

QUICK = Recipe({"name": "paper", "heads": ["lda"]}, "rhythms")


def annotated(seed=50):
    return changing(seed).set_annotations(mne.Annotations([0, 30], 30, ["open", "closed"]))


def made(recipe, own=None):
    study = Study.align(own or recordings(1, seconds=6), recipe.windows)
    return recipe.make_model(recipe.front_end(study))


def test_raws_are_taken_alone_and_in_a_list(tmp_path):
    fit(annotated(), QUICK).save(tmp_path)
    assert Decoder.load(tmp_path).predict(annotated(60)).accuracy == 1
    result = cross_validate([annotated(), annotated(60)], QUICK, GroupKFold(2))
    # The windows that straddle the change are decided too.
    assert result.accuracy == 1 and len(result.table) == 56 > len(result.scored)
    assert result.table.groupby("recording")["fold"].nunique().tolist() == [1, 1]


def test_each_epoch_is_a_trial_unless_windows_are_given():
    events = np.c_[256 * np.arange(1, 29), np.zeros(28, int), 1 + (np.arange(1, 29) >= 15)]
    epochs = mne.Epochs(changing(), events, {"open": 1, "closed": 2}, -0.2, 1.5, verbose=0)
    result = cross_validate(epochs, QUICK, {"name": "epochs", "folds": 2})
    assert len(result.table) == 28 and result.accuracy > 0.9
    named = cross_validate(Recording.from_mne(epochs, "day 1", "anna"), QUICK, 3)
    assert len(named.table) == 28 and named.table["fold"].nunique() == 3
    with pytest.raises(InputError, match="too short"):
        fit(epochs, replace(QUICK, windows=Windowing()))


@pytest.mark.parametrize("splitter", [KFold(5, shuffle=True, random_state=0), TimeSeriesSplit(2)])
def test_a_splitter_trains_only_on_its_own_windows_and_on_none_that_overlap(splitter):
    windows = Study.align(recordings(1), Windowing()).windows
    split = from_splitter(splitter, windows)
    for (train, test), (offered, held) in zip(split(windows), splitter.split(windows), strict=True):
        clear = [
            row
            for row in offered
            if not any(abs(row - other) <= 2 and row // 18 == other // 18 for other in held)
        ]
        assert (train.tolist(), test.tolist()) == (clear, held.tolist())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda own: (np.zeros((9, 4, 100)), np.arange(9)), "EEGClassifier"),
        (lambda own: ("manifest.csv",), "load_recordings"),
        (lambda own: ([],), "no recordings"),
        (lambda own: (own, Split()), "split="),
        (lambda own: (own, np.arange(9)), "EEGClassifier"),
        (lambda own: (own, {"window": {}}), "Choose from: model"),
        (lambda own: (own, "paper", 0.25), "Give a Split"),
        (lambda own: (own, "paper", ShuffleSplit(9, test_size=0.5)), "no window twice"),
        (lambda own: (own, "paper", GroupKFold(3)), "subjects as groups"),
        (lambda own: (raw(),), "No recording has a label"),
    ],
)
def test_wrong_input_names_the_right_call(arguments, message):
    for call in (fit, cross_validate):
        with pytest.raises(InputError, match=message):
            call(*arguments(recordings(1, seconds=12)))


def test_dictionaries_stand_for_all_parts_of_a_recipe():
    parts = {"windows": {"length": 2}, "preprocess": {"notch": 50}, "headset": {"n_channels": 3}}
    recipe = Recipe(**parts, calibration={"seconds": 9})
    assert (recipe.windows, recipe.preprocess) == (Windowing(2), Preprocess(notch=50))
    assert (
        recipe.headset
        == Recipe({"name": "robust", "n_channels": 3}).headset
        == Headset(n_channels=3)
    )
    assert recipe.calibration.seconds == 9


def test_an_estimator_keeps_its_groups_seed_and_shrinkage():
    model = made(Recipe(RobustClassifier([[0, 1], [9, 10]], seed=7, shrinkage=0.2)))
    assert (model.groups.tolist(), model.seed, model.shrinkage) == ([[0, 1], [9, 10]], 7, 0.2)
    assert made(Recipe(RobustClassifier(), seed=3)).seed == 3
    assert type(made(Recipe("robust", "wavelet"))) is type(made(Recipe("dci"))) is DCIClassifier


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (Recipe(DCIClassifier(seed=1), seed=2), "model.seed"),
        (Recipe(DCIClassifier([[0, 1]]), groups="single"), "model.groups"),
        (Recipe(DCIClassifier([[0, 99]])), "index 99"),
        (Recipe(RobustClassifier(reference=[0])), "preprocess.reference"),
        (
            Recipe(RobustClassifier(shrinkage=0.2), {"name": "covariance", "shrinkage": 0.1}),
            "shrink",
        ),
        (Recipe({"name": "robust", "trust": "nonsense"}, "wavelet"), "model.trust"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(recipe, message):
    with pytest.raises(InputError, match=message):
        made(recipe)


def test_groups_by_number_are_refused_where_the_order_of_channels_is_in_doubt():
    with pytest.raises(InputError, match="custom"):
        made(Recipe(DCIClassifier([[0, 1]])), recordings(1, seconds=6, channels=FILE_CAP[::-1]))


def test_predict_takes_the_model_of_the_subject_that_it_is_told():
    own = recordings(2)
    own[2:] = [replace(own[2], labels=own[3].labels), replace(own[3], labels=own[2].labels)]
    decoder = fit(own, replace(QUICK, per_subject=True))
    assert [decoder.predict(own[0], who).accuracy for who in (None, "s1")] == [1, 0]


def test_epochs_that_overlap_across_recordings_earn_a_warning():
    events = np.c_[64 * np.arange(112), [0] * 112, 1 + (np.arange(112) >= 58)]
    one, other = (mne.Epochs(changing(seed), events, None, 0, 2, None) for seed in (1, 2))
    with pytest.warns(UserWarning, match="two files: recording 1 and recording 2"):
        fit([one[::2], one[1::2]], QUICK)
    with warnings.catch_warnings(action="error", category=UserWarning):
        fit([one[::2], other[1::2]], QUICK)


def test_a_study_names_the_call_that_wraps_a_raw():
    with pytest.raises(InputError, match=r"Recording\.from_mne"):
        Study.align([raw()], Windowing())
