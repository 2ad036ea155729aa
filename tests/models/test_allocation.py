"""On a GPU's path, no array outgrows the memory budget, whatever `k` is."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from dci_torch import DCIClassifier, RobustClassifier
from dci_torch.budget import budget
from dci_torch.features.cap import CapCovariance
from dci_torch.heads import HEADS, PAPER_HEADS
from tests.elsewhere import second_device
from tests.simulated import features, ring


class Largest(TorchDispatchMode):
    """The bytes of the largest new array, and the operation that made it."""

    found = (0, "")

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        for leaf in tree_leaves(result):
            if isinstance(leaf, torch.Tensor) and not function.is_view:
                self.found = max(self.found, (leaf.nbytes, f"{function} {tuple(leaf.shape)}"))
        return result


@pytest.mark.parametrize("competence", ["mcb", "knora_e"])
@pytest.mark.parametrize("k", [10, 50, 100])
def test_deciding_keeps_to_the_budget(k, competence, monkeypatch):
    (x, y, _), (test, _, runs) = features(400), features(600, seed=1)
    model = DCIClassifier.paper(ring(), k, competence=competence).fit(x, y)
    expected = model.predict(test, runs)
    monkeypatch.setenv("DCI_MEMORY_MB", "1")
    with second_device() as device:
        model.network_._apply(lambda tensor: tensor.to(device))
        with Largest() as largest:
            found = model.predict(test, runs)
    assert budget(device) / 8 < largest.found[0] <= budget(device), largest.found
    assert (found == expected).mean() > 0.99


def test_the_default_model_decides_within_the_budget(monkeypatch):
    samples = torch.randn(700, 8, 128, generator=torch.Generator().manual_seed(0))
    y = torch.arange(700) % 2
    samples[:, 0] *= 1 + y[:, None]
    samples[300::3, 5] *= 100  # to be repaired
    x = CapCovariance(n_steps=20)(samples, 128, None)
    model = RobustClassifier(ring(), n_steps=20).fit(x[:300], y[:300])
    expected = model.explain(x[300:])
    monkeypatch.setenv("DCI_MEMORY_MB", "1")
    with second_device() as device:
        model.network_._apply(lambda tensor: tensor.to(device))
        with Largest() as largest:
            found = model.explain(x[300:])
    assert budget(device) / 8 < largest.found[0] <= budget(device), largest.found
    assert found.distrusted[::3, 5].all() and (found.label == expected.label).mean() > 0.99
    assert abs(found.relevance - expected.relevance).mean() < 0.01


@pytest.mark.parametrize("name", PAPER_HEADS)
def test_heads_keep_to_the_budget_with_few_windows_and_many_features(name, monkeypatch):
    monkeypatch.setenv("DCI_MEMORY_MB", "0.25")
    x, targets = torch.randn(12, 15, 100), torch.eye(3).repeat(12, 5, 1)
    head, solve, peaks = HEADS[name](), HEADS[name].solve, []

    def watched(*args):
        with Largest() as largest:
            solved = solve(*args)
        peaks.append(largest.found)
        return solved

    monkeypatch.setattr(HEADS[name], "solve", watched)
    head.fit(x, targets)
    assert 0 < max(peaks)[0] <= budget(x.device), max(peaks)
