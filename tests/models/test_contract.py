"""What every model promises, from fitting to `evaluate.py` and the stream."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from dci_torch import Decoder, InputError, Stream
from dci_torch.decoding.recipe import MODELS
from dci_torch.features.cap import pack
from tests.simulated import changing, features, ring, write_study

# Every registered model is tested with its defaults, or else with each of these.
OPTIONS = {
    "paper": [
        {},
        {"gate": 3, "out_of_fold": True, "top_n": 8, "smoothing": 10, "competence": "knora_u"},
        {"neighbours": {"name": "torch", "metric": "mahalanobis"}},
    ],
    "static": [
        {"selector": {"name": "de", "iterations": 20}, "n_channels": 3},
        {"groups": None, "n_channels": 4, "fusion": "concatenate", "smoothing": 2},
    ],
    "dag": [{"steps": 80, "threshold": 0.8, "walk": walk} for walk in ("layered", "greedy")],
    "screening": [{"idling": "single", "smoothing": 3}],
}
CASES = [(name, options) for name in MODELS for options in OPTIONS.get(name, [{}])]
_, Y, _ = features()
_, TRUTH, RUNS = features(90, seed=1)
NAMES = np.array(["NA", "01", "é"])


def inputs(model, n, seed):
    """The simulated features; for a model of covariances, as the log powers of a shared signal."""
    x = features(n, seed=seed)[0]
    if model.usual_features() != "covariance":
        return x
    noise = np.random.default_rng(seed).standard_normal((n, 3, 9, 60))
    signal = (noise[:, :, 1:] + noise[:, :, :1]) * np.exp(0.15 * x.swapaxes(1, 2))[..., None]
    return pack(torch.tensor(signal @ signal.swapaxes(-1, -2)).float()).numpy()


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}-{len(case[1])}")
def model(request):
    name, options = request.param
    model = MODELS[name]()
    model.set_params(**({"groups": ring()} if "groups" in model.get_params() else {}) | options)
    return model.fit(inputs(model, 240, 0), NAMES[Y])


@pytest.fixture
def train(model):
    return inputs(model, 240, 0)


@pytest.fixture
def test(model):
    return inputs(model, 90, 1)


def test_it_learns_and_its_probabilities_agree(model, test):
    proba = model.predict_proba(test, RUNS)
    assert model.score(test, NAMES[TRUTH], runs=RUNS) > 0.8
    assert (model.classes_[proba.argmax(1)] == model.predict(test, RUNS)).all()
    np.testing.assert_allclose(proba.sum(1), 1)


def test_the_same_seed_gives_the_same_model(model, train, test):
    again = clone(model).fit(train, NAMES[Y])
    assert (again.predict_proba(test, RUNS) == model.predict_proba(test, RUNS)).all()


def test_neither_batch_size_nor_later_windows_matter(model, test, monkeypatch):
    whole = model.explain(test, RUNS)
    early = model.explain(test[:35], RUNS[:35])
    monkeypatch.setenv("DCI_MEMORY_MB", "0.01")
    for part in (early, model.explain(test, RUNS)):
        np.testing.assert_allclose(part.proba, whole.proba[: len(part.proba)], atol=1e-5)
        assert (part.channels == whole.channels[: len(part.proba)]).all()


def test_dead_channels_never_decide(model, test):
    test[:, 0], test[10] = np.nan, np.inf
    why = model.explain(test, RUNS)
    assert not why.channels[:, 0].any() and np.isfinite(why.proba).all()
    assert why.label[10] == "undecided"


def test_relevance_is_causal_bounded_and_never_a_distrusted_channels(model, test):
    test[:, 0], test[10] = np.nan, np.nan
    why = model.explain(test, RUNS)
    assert why.relevance.shape == (90, 8) and 0 <= why.relevance.min() <= why.relevance.max() <= 1
    assert not why.relevance[why.distrusted].any() and not why.relevance[10].any()
    assert why.relevance[why.decided].any(1).mean() > 0.8
    early = model.explain(test[:35], RUNS[:35]).relevance
    np.testing.assert_allclose(early, why.relevance[:35], atol=1e-4)


def test_bad_input_is_refused(model, train, test):
    with pytest.raises(NotFittedError):
        clone(model).predict(test)
    with pytest.raises(InputError, match="fitted on"):
        model.predict(test[:, :5])
    with pytest.raises(InputError, match="one class"):
        clone(model).fit(train, 0 * Y)
    with pytest.raises(InputError, match="y has the shape"):
        clone(model).fit(train, Y[:-1])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
def test_cuda_agrees_with_the_cpu(model, train, test):
    on_gpu = clone(model).fit(torch.from_numpy(train).cuda(), NAMES[Y])
    assert (on_gpu.predict(test, RUNS) == model.predict(test, RUNS)).mean() > 0.95


@pytest.mark.parametrize(
    "overrides",
    [
        "model=robust",
        "model=robust preprocess.bandpass=[1,40] preprocess.notch=50 preprocess.reference=average",
        "model=paper features=rhythms neighbours=faiss_hnsw preprocess.resample=100",
        "model=paper model.heads=[libsvm,lda] groups=mirrored",
        "model=static selector=de selector.iterations=20 model.n_channels=3",
        "model=static selector=csp_rank model.n_channels=3 model.fusion=concatenate",
        "model=static selector=manual selector.channels=[o1,Cz]",
        "model=robust features=wavelet model.top_n=2",
        "model=temko features=rhythms",
        "model=dag model.steps=80",
        "model=screening model.idling=twin model.target=closed",
    ],
)
def test_a_checkpoint_serves_evaluate_and_the_stream_alike(overrides, cli, tmp_path):
    manifest, raw = write_study(tmp_path / "study", 2), changing()
    raw.save(tmp_path / "new.fif", fmt="double", verbose="error")
    cli(
        "train", "data=files", f"data.root={manifest}", "split.folds=2", "out=a", *overrides.split()
    )
    assert json.loads((tmp_path / "a/metrics.json").read_text())["accuracy"]["mean"] > 0.7
    assert "state_dict" in torch.load(tmp_path / "a/model.ckpt", weights_only=True)
    cli("evaluate", "checkpoint=a/model.ckpt", "data=files", "data.root=new.fif", "out=b")
    assert not (tmp_path / "b/metrics.json").exists()
    table = pd.read_csv(tmp_path / "b/predictions.csv")
    assert (table["predicted"][:10] == "open").mean() > 0.7
    assert (table["predicted"][-8:] == "closed").mean() > 0.7

    stream = Stream.from_checkpoint(tmp_path / "a/model.ckpt")
    cuts = np.sort(np.random.default_rng(0).integers(raw.n_times, size=40))
    decisions = [d for chunk in np.split(raw.get_data(), cuts, axis=1) for d in stream.push(chunk)]
    assert [d.state for d in decisions] == table["predicted"].tolist()
    assert [" ".join(d.channels) for d in decisions] == table["channels"].tolist()
    np.testing.assert_allclose([d.confidence for d in decisions], table["confidence"], atol=1e-4)
    assert [d.stop for d in decisions] == table["stop"].tolist()

    Decoder.load(tmp_path / "a/model.ckpt").save(tmp_path / "again.ckpt")
    again = Decoder.load(tmp_path / "again.ckpt").predict(raw).table
    np.testing.assert_allclose(again["confidence"], table["confidence"], rtol=1e-12)
