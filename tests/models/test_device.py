"""A stray CPU tensor, or a read of a value by the host, fails on fake tensors of another device."""

import numpy as np
import pytest
import torch
from sklearn.base import clone
from torch._subclasses.fake_tensor import FakeTensorMode

from dci_torch import DCIClassifier, Recipe, RobustClassifier
from dci_torch.ensemble.history import History
from dci_torch.features.conditioning import Preprocess
from dci_torch.preprocessing.alignment import Person
from dci_torch.studies.study import Study
from tests.simulated import features, recordings, ring


@pytest.fixture
def elsewhere():
    with FakeTensorMode(allow_non_fake_inputs=True):
        yield lambda *shape: torch.empty(*shape, device="meta")


def test_the_check_catches_a_stray_tensor(elsewhere):
    with pytest.raises(RuntimeError, match="device"):
        elsewhere(3, 3) @ torch.eye(3)


@pytest.mark.parametrize(
    "model",
    [
        DCIClassifier(ring()),
        DCIClassifier.paper(ring(), neighbours={"name": "auto", "metric": "mahalanobis"}),
        DCIClassifier.paper(ring(), neighbours={"name": "auto", "metric": "chebyshev"}),
    ],
)
def test_fitting_and_deciding_stay_on_the_device(model, elsewhere):
    _, y, runs = features(1200)
    model, past = clone(model).fit(elsewhere(1200, 8, 3), y, runs, runs), History()
    past.advance(runs[:50], 50, torch.device("meta"))
    found = model._decide(elsewhere(50, 8, 3), past, {})
    assert {tensor.device.type for tensor in found if tensor is not None} == {"meta"}
    assert found.proba.shape == (50, 3)


def test_trust_repair_and_calibration_stay_on_the_device(elsewhere):
    _, y, runs = features(300)
    x, past = elsewhere(300, 8, 10), History()
    people = [Person(np.arange(100), elsewhere(20, 8, 10), y[:20])]
    model = RobustClassifier(ring(), reference=[0, 1]).fit(x, y, runs, runs, people=people)
    profile = model.profile(elsewhere(30, 8, 10), y[:30])
    past.advance(runs[:50], 50, torch.device("meta"))
    found = model._decide(elsewhere(50, 8, 10), past, profile)
    assert {tensor.device.type for tensor in found if tensor is not None} == {"meta"}
    assert found.proba.shape == (50, 3) and found.reasons.shape == (50, 8)


def test_channel_dropout_and_the_experts_for_trials_stay_on_the_device(elsewhere):
    _, y, runs = features(300)
    model, past = RobustClassifier(ring(), n_steps=4, miss_cost=2), History()
    model.fit(elsewhere(300, 8, 14), y, runs, runs)
    assert {"local", "evoked"} <= set(model.network_.experts.names)
    past.advance(None, 50, torch.device("meta"))
    found = model._decide(elsewhere(50, 8, 14), past, {})
    assert {tensor.device.type for tensor in found if tensor is not None} == {"meta"}
    assert found.relevance.shape == (50, 8) and found.decision.shape == (50,)


@pytest.mark.parametrize("name", ["wavelet", "rhythms", "covariance"])
def test_features_stay_on_the_device(name):
    recipe = Recipe(features=name, preprocess=Preprocess([1, 40], 50, "average", 100))
    front = recipe.front_end(Study.align(recordings(1), recipe.windows, 100))
    with FakeTensorMode(allow_non_fake_inputs=True):
        found = front.describe(*front.condition(torch.empty(4, 12, 640, device="meta"), 128))
    assert {tensor.device.type for tensor in found.values()} == {"meta"}
    assert found["hum"].shape == (4, 12)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
@pytest.mark.parametrize("name", ["wavelet", "rhythms", "covariance"])
def test_features_on_cuda_agree_with_the_cpu(name):
    recipe, (recording, _) = Recipe(features=name), recordings(1)
    front = recipe.front_end(Study.align([recording], recipe.windows))
    cpu, gpu = (
        front.extract(recording, 256 * np.arange(5), device=torch.device(device))["features"]
        for device in ("cpu", "cuda")
    )
    np.testing.assert_allclose(gpu, cpu, atol=1e-2)
