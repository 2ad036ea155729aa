"""Selectors on fake tensors of another device, where a stray tensor or a read by the host fails.

Some search on the host by design. For those, a pretended device catches stray tensors alone.
"""

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping
from dci_torch.features.statistics import Statistics
from dci_torch.selectors import SELECTORS, choose_channels, make_selector
from dci_torch.selectors.base import Candidates
from tests.elsewhere import second_device
from tests.simulated import features

NAMES = ["fisher", "fisher_tdp", "csp_l1", "sparse_csp", "robust_csp", "bhattacharyya", "riemann"]
NAMES += ["variance", "variance_difference", "entropy"]
OPTIONS = {"asymmetry": {"pairs": [[0, 1], [2, 3]]}, "manual": {"channels": [1, 2]}}


@pytest.mark.parametrize("spec", [*NAMES, {"name": "gumbel", "steps": 2}], ids=str)
def test_selectors_stay_on_the_device(spec, monkeypatch):
    monkeypatch.setattr("dci_torch.selectors.patterns._PENALTIES", [0.1, 1.0])  # fakes are slow
    _, y, _ = features(60)
    with FakeTensorMode(allow_non_fake_inputs=True):
        examples = Examples.check(torch.empty(60, 5, 3, device="meta"), y)
        statistics = Statistics((8, 30))(torch.empty(60, 5, 128, device="meta"), 128)
        grouping = Grouping.check(None, examples.features)
        candidates = Candidates.of(examples, grouping, pytest.fail, statistics)
        order = make_selector(spec).order(candidates, 3)
    assert order.device.type == "meta" and order.dtype == torch.int64 and len(order) in (3, 5)


def test_the_pretended_device_catches_a_stray_tensor():
    with second_device() as device, pytest.raises(RuntimeError, match="two devices"):
        torch.ones(3, 3, device=device) @ torch.eye(3)


@pytest.mark.parametrize("name", [name for name in SELECTORS if name not in (*NAMES, "gumbel")])
def test_the_other_selectors_choose_alike_on_a_second_device(name):
    x, y, _ = features(60)
    signal = torch.randn(60, 5, 128, generator=torch.Generator().manual_seed(0))

    def chosen(device):
        examples = Examples.check(torch.tensor(x[:, :5]).float().to(device), y)
        assert examples.features.device.type == str(device)
        statistics = Statistics()(signal.to(device), 128)
        spec = {"name": name, **OPTIONS.get(name, {})}
        return choose_channels(spec, 2, examples, statistics, heads=["bayes"]).tolist()

    with second_device() as device:
        found = chosen(device)
    assert found == chosen("cpu")
