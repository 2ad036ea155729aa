"""Selectors on fake tensors of another device, where a stray tensor or a read by the host fails.

The others search on the host by design, and only score their subsets on the device.
"""

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from dci_torch.features.statistics import Statistics
from dci_torch.selectors import make_selector
from dci_torch.selectors.base import Candidates
from dci_torch.voting.examples import Examples
from dci_torch.voting.voters import Grouping
from tests.synthetic import features

NAMES = ["fisher", "fisher_tdp", "csp_l1", "sparse_csp", "robust_csp", "bhattacharyya", "riemann"]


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
