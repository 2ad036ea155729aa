import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from dci_torch.ensemble.history import History
from dci_torch.errors import InputError
from dci_torch.models.temko import TemkoClassifier
from tests.simulated import features, ring

NEIGHBOURS = (np.arange(8)[:, None] + [0, 1, -1]) % 8


def test_planted_channels_weigh_most():
    (train, y, _), (test, truth, runs) = (features(600, planted=[2, 6], seed=s) for s in (0, 1))
    why = TemkoClassifier(NEIGHBOURS, n_channels=2).fit(train, y).explain(test, runs)
    assert why.channels[:, [2, 6]].mean() > 0.95 and (why.label == truth).mean() > 0.9


def test_a_channel_that_falls_out_of_step_loses_its_place():
    (train, y, _), (test, _, _) = features(600, gap=1.5), features(200, gap=1.5, seed=1)
    model = TemkoClassifier(NEIGHBOURS, n_channels=4, history=30).fit(train, y)
    run = np.zeros(200)
    best = model.explain(test, run).channels.mean(0).argmax()
    test[100:, best] = np.random.default_rng(0).permutation(test[100:, best])
    used = model.explain(test, run).channels[:, best]
    assert used[30:100].all() and not used[130:].any()
    assert model.set_params(sharpness=0).explain(test, run).channels[:, best].all()


def test_the_weighted_vote_equals_a_plain_loop_in_batches_of_any_size(monkeypatch):
    (train, y, _), (test, _, runs) = features(gap=0.6), features(30, gap=0.6, seed=1)
    test[4:7, 3] = np.nan
    model = TemkoClassifier(NEIGHBOURS, history=5, sharpness=3, smoothing=1).fit(train, y)
    net = model.network_
    votes, alive = net.pools(torch.from_numpy(test))[1].numpy(), np.isfinite(test[..., 0])
    shares = (np.eye(3)[votes] * net.pools.weights.numpy()[..., None]).sum(2)
    shares /= shares.sum(-1, keepdims=True)
    expected = np.zeros((30, 3))
    for now, channel in np.argwhere(alive):
        alike = [
            shares[then, channel] @ shares[then, other]
            for then in range(max(0, now - 4), now + 1)
            for other in NEIGHBOURS[channel, 1:]
            if runs[then] == runs[now] and alive[then, channel] and alive[then, other]
        ]
        weight = float(net.prior[channel]) * np.exp(3 * np.mean(alike))
        expected[now] += weight * shares[now, channel]
    expected /= expected.sum(1, keepdims=True)
    np.testing.assert_allclose(model.predict_proba(test, runs), expected, atol=1e-5)
    monkeypatch.setenv("DCI_MEMORY_MB", "0.01")
    np.testing.assert_allclose(model.predict_proba(test, runs), expected, atol=1e-5)


def test_a_restored_model_decides_alike_and_bad_options_are_refused():
    x, y, runs = features()
    model = TemkoClassifier(heads=["lda"]).fit(x, y)
    again = TemkoClassifier(heads=["lda"])
    again.restore(model.classes_, model.shape_, model.network_.state_dict())
    x[10] = np.nan
    assert (again.predict_proba(x, runs) == model.predict_proba(x, runs)).all()
    assert np.flatnonzero(~again.explain(x, runs).decided).tolist() == [10]
    with pytest.raises(InputError, match="sharpness=-1"):
        TemkoClassifier(sharpness=-1).check()


def test_it_stays_on_the_device():
    _, y, runs = features(60)
    with FakeTensorMode(allow_non_fake_inputs=True):
        x, past = torch.empty(60, 8, 3, device="meta"), History()
        model = TemkoClassifier(ring(), history=3, smoothing=2, heads=["lda"]).fit(x, y)
        past.advance(runs, 60, x.device)
        assert {tensor.device.type for tensor in model._decide(x, past, {})[:4]} == {"meta"}
