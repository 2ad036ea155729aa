"""The estimators in scikit-learn's searches."""

import mne
import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils import get_tags

from dci_torch import (
    DAGClassifier,
    DCIClassifier,
    InputError,
    RobustClassifier,
    ScreeningClassifier,
    StaticClassifier,
    TemkoClassifier,
)
from dci_torch.features.cap import pack
from dci_torch.models.scorer import RunScorer
from tests.simulated import covariances, features, ring, samples

X, Y, RUNS = features(120, gap=0.3)
CAP = pack(covariances(120, 8))
MODELS = [
    DCIClassifier(ring(), candidates=30),
    RobustClassifier(ring(), top_n=3),
    StaticClassifier(selector={"name": "de", "iterations": 3}, n_channels=3),
    DAGClassifier(steps=5, max_steps=2),
    ScreeningClassifier(ring()),
    TemkoClassifier(ring()),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def inputs(model):
    return CAP if isinstance(model, RobustClassifier) else X


@each_model
def test_numpy_integers_serve_as_options(model):
    x, options = inputs(model), model.get_params().items()
    other = clone(model).set_params(**{k: np.int64(v) for k, v in options if type(v) is int})
    found, expected = (m.fit(x, Y).predict_proba(x, RUNS) for m in (other, clone(model)))
    assert (found == expected).all() and other.n_features_in_ == 8
    tags = get_tags(model).input_tags
    assert tags.allow_nan and tags.three_d_array and not tags.two_d_array


@each_model
@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt])
def test_a_failed_fit_leaves_no_model(model, error, monkeypatch):
    def fail(*_):
        raise error

    model = clone(model).fit(inputs(model), Y)
    monkeypatch.setattr(type(model), "_fit", fail)
    with pytest.raises(error):
        model.fit(inputs(model), Y)
    with pytest.raises(NotFittedError):
        model.predict(inputs(model))


@pytest.mark.parametrize("scoring", [None, RunScorer(balanced_accuracy_score)])
def test_runs_reach_the_score_of_a_search(scoring):
    with sklearn.config_context(enable_metadata_routing=True):
        model = DCIClassifier.paper(ring()).set_fit_request(runs=True).set_score_request(runs=True)
        search = GridSearchCV(model, {"smoothing": np.array([1, 10])}, scoring=scoring, cv=KFold(2))
        alone, smoothed = search.fit(X, Y, runs=RUNS).cv_results_["mean_test_score"]
    assert smoothed > alone + 0.03


@each_model
def test_raw_samples_are_refused_at_once(model):
    eeg = samples(seconds=120)[:8].reshape(8, 120, -1).swapaxes(0, 1)
    epochs = mne.EpochsArray(1e-6 * eeg, mne.create_info(8, 100, "eeg"), verbose=0)
    for given in (eeg, 1e-6 * eeg + 0.004, np.random.default_rng(0).normal(size=eeg.shape), epochs):
        with pytest.raises(InputError, match=r"raw samples.*EEGClassifier"):
            clone(model).fit(given, Y)


def test_long_spectra_are_features_whether_standardised_or_not():
    eeg = samples(seconds=240)[:8].reshape(8, 120, -1).swapaxes(0, 1)
    spectra = np.log(np.abs(np.fft.rfft(eeg)[..., 1:]))
    for given in (spectra, (spectra - spectra.mean(0)) / spectra.std(0)):
        assert DCIClassifier.paper(heads=["bayes"]).fit(given, Y).shape_ == (8, 100)
