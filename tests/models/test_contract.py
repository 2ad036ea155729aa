"""What every model promises, from fitting to `evaluate.py` and the stream."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from dci_torch import (
    DAGClassifier,
    DCIClassifier,
    Decoder,
    InputError,
    ScreeningClassifier,
    StaticClassifier,
    Stream,
    TemkoClassifier,
)
from tests.simulated import changing, features, ring, write_study

MODELS = {
    "robust": DCIClassifier(ring()),
    "paper": DCIClassifier.paper(ring()),
    "torch search": DCIClassifier(ring(), neighbours={"name": "torch", "metric": "mahalanobis"}),
    "static": StaticClassifier(ring(), selector={"name": "de", "iterations": 20}, n_channels=3),
    "concatenated": StaticClassifier(n_channels=4, fusion="concatenate", smoothing=2),
    "dag": DAGClassifier(steps=80, threshold=0.8),
    "greedy": DAGClassifier(steps=80, threshold=0.8, walk="greedy"),
    "screening": ScreeningClassifier(ring(), idling="single", smoothing=3),
    "temko": TemkoClassifier(ring()),
    "knora": DCIClassifier(ring(), competence="knora_u"),
}
TRAIN, Y, _ = features()
TEST, TRUTH, RUNS = features(90, seed=1)
NAMES = np.array(["NA", "01", "é"])


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return clone(MODELS[request.param]).fit(TRAIN, NAMES[Y])


def test_it_learns_and_its_probabilities_agree(model):
    proba = model.predict_proba(TEST, RUNS)
    assert model.score(TEST, NAMES[TRUTH], runs=RUNS) > 0.8
    assert (model.classes_[proba.argmax(1)] == model.predict(TEST, RUNS)).all()
    np.testing.assert_allclose(proba.sum(1), 1)


def test_the_same_seed_gives_the_same_model(model):
    again = clone(model).fit(TRAIN, NAMES[Y])
    assert (again.predict_proba(TEST, RUNS) == model.predict_proba(TEST, RUNS)).all()


def test_neither_batch_size_nor_later_windows_matter(model, monkeypatch):
    whole = model.explain(TEST, RUNS)
    early = model.explain(TEST[:35], RUNS[:35])
    monkeypatch.setenv("DCI_MEMORY_MB", "0.01")
    for part in (early, model.explain(TEST, RUNS)):
        np.testing.assert_allclose(part.proba, whole.proba[: len(part.proba)], atol=1e-5)
        assert (part.channels == whole.channels[: len(part.proba)]).all()


def test_dead_channels_never_decide(model):
    test = TEST.copy()
    test[:, 0], test[10] = np.nan, np.inf
    why = model.explain(test, RUNS)
    assert not why.channels[:, 0].any() and np.isfinite(why.proba).all()
    assert why.label[10] == "undecided"


def test_bad_input_is_refused(model):
    with pytest.raises(NotFittedError):
        clone(model).predict(TEST)
    with pytest.raises(InputError, match="fitted on"):
        model.predict(TEST[:, :5])
    with pytest.raises(InputError, match="one class"):
        clone(model).fit(TRAIN, 0 * Y)
    with pytest.raises(InputError, match="y has the shape"):
        clone(model).fit(TRAIN, Y[:-1])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
def test_cuda_agrees_with_the_cpu(model):
    on_gpu = clone(model).fit(torch.from_numpy(TRAIN).cuda(), NAMES[Y])
    assert (on_gpu.predict(TEST, RUNS) == model.predict(TEST, RUNS)).mean() > 0.95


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
