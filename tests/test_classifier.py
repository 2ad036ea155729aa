"""Raw trials in scikit-learn."""

import pickle
import warnings

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

from dci_torch import DCIClassifier, EEGClassifier, InputError
from dci_torch.data.trials import as_trials
from dci_torch.decoding.recipe import MODELS
from tests.simulated import SFREQ, background

NAMES = ["O2", "F3", "Cz", "O1", "F4", "Pz"]
QUICK = {"name": "paper", "heads": ["lda"]}


def trials(n=48, seconds=1.0, seed=0):
    """µV. Class 10 has alpha at O1 and O2; as text it would sort before class 2."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * SFREQ)) / SFREQ
    X = np.stack([background(rng, len(times), NAMES) for _ in range(n)])
    y = np.where(np.arange(n) % 3 == 0, 10, 2)
    alpha = 30 * np.sin(2 * np.pi * (10 * times + rng.random((n, 1, 1))))
    return X + alpha * (y == 10)[:, None, None] * np.isin(NAMES, ["O1", "O2"])[:, None], y


def as_epochs(X, baseline=0):
    """With a `baseline` of that many samples of loud noise."""
    before = 500 * np.random.default_rng(len(X)).standard_normal((*X.shape[:2], baseline))
    info = mne.create_info(NAMES, SFREQ, "eeg")
    return mne.EpochsArray(1e-6 * np.dstack([before, X]), info, tmin=-baseline / SFREQ, verbose=0)


X, Y = trials()
NEW, TRUTH = trials(18, seed=1)


@pytest.fixture(scope="module")
def fitted():
    return EEGClassifier(sfreq=SFREQ, ch_names=NAMES).fit(X, Y)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_learns_from_trials(name):
    options = {"steps": 60} if name == "dag" else {}
    model = EEGClassifier({"name": name, **options}, sfreq=SFREQ, ch_names=NAMES).fit(X, Y)
    assert model.score(NEW, TRUTH) > 0.8 and model.classes_.tolist() == [2, 10]
    assert get_scorer("roc_auc")(model, NEW, TRUTH) > 0.8


def test_units_epochs_baselines_and_the_order_of_channels_change_nothing(fitted):
    expected = fitted.explain(NEW)
    from_epochs = EEGClassifier().fit(as_epochs(X, 20), Y)
    shuffled = as_epochs(NEW, 30).reorder_channels(NAMES[::-1])
    for model in (fitted, from_epochs, pickle.loads(pickle.dumps(fitted))):
        for given in (NEW, 1e-6 * NEW, [shuffled[:5], shuffled[5:]]):
            np.testing.assert_allclose(model.predict_proba(given), expected.proba, atol=2e-3)
    assert (from_epochs.predict(as_epochs(NEW, 20).get_data()) == expected.label).all()
    np.testing.assert_allclose(
        fitted.explain(shuffled).relevance[:, ::-1], expected.relevance, atol=2e-3
    )


def test_a_trial_depends_on_no_other(fitted):
    whole, order = fitted.predict_proba(NEW), np.random.default_rng(0).permutation(len(NEW))
    np.testing.assert_allclose(fitted.predict_proba(NEW[order]), whole[order], atol=1e-4)
    among_others = np.concatenate([1e-6 * X, NEW[:1]])
    for given in (NEW[:1], among_others):
        np.testing.assert_allclose(fitted.predict_proba(given)[-1], whole[0], atol=1e-4)


def test_dead_channels_keep_their_column_and_a_dead_trial_gets_a_class(fitted):
    damaged = NEW.copy()
    damaged[0], damaged[1:, 0] = np.nan, 0
    why = fitted.explain(damaged)
    assert why.distrusted[1:, 0].all() and why.distrusted[1:, 1:].mean() < 0.2
    assert not why.relevance[:, 0].any() and why.relevance[1:, 1:].any()
    assert (why.decided[0], why.label[0]) == (False, 2)
    assert why.proba[0] == pytest.approx([2 / 3, 1 / 3])
    assert 0 < get_scorer("f1_weighted")(fitted, damaged, TRUTH) < 1


def test_short_unnamed_trials_in_a_pipeline_and_epochs_in_cross_validation():
    short, y = trials(seconds=0.5)
    pipeline = make_pipeline(FunctionTransformer(np.negative), EEGClassifier(sfreq=SFREQ))
    assert cross_val_score(pipeline, short, y.astype(str), cv=2, error_score="raise").min() > 0.8
    assert cross_val_score(EEGClassifier(QUICK), as_epochs(X), Y, cv=2).min() > 0.7


@pytest.mark.parametrize("model", [QUICK, DCIClassifier.paper(heads=["lda"])])
def test_a_search_reaches_the_options_of_the_parts(model):
    grid = {"model__k": [3], "preprocess__bandpass": [[25, 45], [5, 15]]}
    base = EEGClassifier(model, sfreq=SFREQ, features="rhythms")
    search = GridSearchCV(base, grid, cv=2, error_score="raise").fit(X, Y)
    decoder = search.best_estimator_.decoder_
    assert decoder.model_for(None).k == 3 and base.get_params()["model__k"] == 10
    assert decoder.front.preprocess.bandpass == search.best_params_["preprocess__bandpass"]


@pytest.mark.parametrize(
    "check",
    [
        "check_parameters_default_constructible",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_fit_score_takes_y",
        "check_dont_overwrite_parameters",
        "check_estimators_overwrite_params",
        "check_estimators_fit_returns_self",
        "check_estimators_pickle",
        "check_estimators_unfitted",
        "check_fit_idempotent",
        "check_fit_check_is_fitted",
        "check_dict_unchanged",
        "check_pipeline_consistency",
        "check_methods_subset_invariance",
        "check_methods_sample_order_invariance",
        "check_classifiers_regression_target",
        "check_requires_y_none",
        "check_readonly_memmap_input",
    ],
)
def test_scikit_learns_checks_pass_once_their_rows_are_trials(check, monkeypatch):
    def widened(X, *options, **more):
        return as_trials(np.asarray(X)[:, :3, None] * np.sin(0.7 * np.arange(32)), *options, **more)

    monkeypatch.setattr("dci_torch.classifier.as_trials", widened)
    model = EEGClassifier(QUICK | {"k": 2}, sfreq=64, features="rhythms")
    getattr(estimator_checks, check)("EEGClassifier", model)


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, (X, Y), "Give sfreq"),
        ({"model": SFREQ}, (X, Y), "first argument is the model"),
        ({"sfreq": SFREQ}, (0 * X, Y), "flat"),
        ({"sfreq": SFREQ}, (X, Y[1:]), "48"),
        ({"sfreq": SFREQ}, (X, 0 * Y), "more than one class"),
        ({"sfreq": SFREQ}, (X.transpose(0, 2, 1), Y), "n_trials, n_channels, n_times"),
        ({"sfreq": SFREQ, "model": {"name": "robust", "kk": 1}}, (X, Y), "kk"),
    ],
)
def test_wrong_input_is_refused_in_fitting(options, given, message):
    model = EEGClassifier(**options)
    with pytest.raises(InputError, match=message):
        model.fit(*given)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_trials_unlike_those_of_fitting_are_refused(fitted):
    for given, message in ((NEW[..., :90], "Cut them alike"), (NEW[:, :5], "5 channels")):
        with pytest.raises(InputError, match=message):
            fitted.predict(given)
    with pytest.raises(InputError, match="Cut them alike"):
        fitted.predict(as_epochs(NEW[..., :80], 20))
    assert not hasattr(clone(fitted), "classes_")


def test_windows_that_slide_over_a_state_earn_a_warning_and_mixed_trials_none():
    signal = background(np.random.default_rng(0), 2000, NAMES)
    sliding = np.stack([signal[:, first : first + 100] for first in range(0, 1200, 25)])
    with pytest.warns(UserWarning, match="share most of their samples"):
        EEGClassifier(QUICK, sfreq=SFREQ).fit(sliding, np.arange(48) // 24)
    with warnings.catch_warnings(action="error", category=UserWarning):
        EEGClassifier(QUICK, sfreq=SFREQ).fit(sliding, Y)
        EEGClassifier(QUICK, sfreq=SFREQ).fit(X, np.arange(48) // 24)
