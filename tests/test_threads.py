import threading

import numpy as np
import pytest
import torch

from dci_torch import fit
from dci_torch.threads import map_in_threads
from tests.simulated import recordings

CPU = torch.device("cpu")


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


def test_items_are_drawn_here_and_worked_on_side_by_side_in_order(two_threads):
    meeting, drawn_by = threading.Barrier(2, timeout=30), set()

    def items():
        for item in range(10):
            drawn_by.add(threading.current_thread())
            yield item

    def work(item):
        meeting.wait()
        return item, torch.get_num_threads()

    assert list(map_in_threads(work, items(), CPU)) == [(item, 1) for item in range(10)]
    assert drawn_by == {threading.current_thread()} and torch.get_num_threads() == 2


def test_an_error_reaches_the_caller_and_torch_keeps_its_threads(two_threads):
    with pytest.raises(ZeroDivisionError):
        list(map_in_threads(lambda item: 1 / item, [2, 1, 0, 3], CPU))
    assert torch.get_num_threads() == 2


def test_two_threads_decide_as_one(two_threads, monkeypatch):
    monkeypatch.setenv("DCI_MEMORY_MB", "0.5")
    *known, new = recordings(2)
    with torch.inference_mode():
        shared = fit(known).predict(new)
    torch.set_num_threads(1)
    alone = fit(known).predict(new)
    np.testing.assert_allclose(shared.table["confidence"], alone.table["confidence"], atol=1e-3)
    assert (shared.distrusted == alone.distrusted).all()
