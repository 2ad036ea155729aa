"""The cache's keys follow from whatever can change a result."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from dci_torch import memory
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import GroupPools
from dci_torch.memory import Memory
from tests.simulated import features, ring


def test_every_option_and_input_is_part_of_the_key(tmp_path):
    x, y, runs = features()

    def entries(heads=("lda",), y=y, blocks=None, seed=0):
        examples, rows = Examples.check(x, y, blocks), torch.from_numpy(ring())
        kept = Memory(tmp_path).fit(GroupPools(heads), examples, rows, True, seed)
        assert kept.train_votes.equal(GroupPools(heads).fit(examples, rows, True, seed).train_votes)
        return len(list(tmp_path.iterdir()))

    assert [entries(), entries()] == [1, 1]
    assert [entries(y=y[::-1]), entries(blocks=runs), entries(seed=1)] == [2, 3, 4]
    assert [entries([{"name": "elm", "ridge": ridge}]) for ridge in (1, 2, 2)] == [5, 6, 6]


@pytest.mark.parametrize("changed", ["library", "linalg.py"])
def test_other_code_gives_another_key(changed, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "__file__", tmp_path / "memory.py")
    before = memory.code_version.__wrapped__()
    if changed == "library":
        monkeypatch.setattr(memory, "version", lambda name: "0")
    else:
        (tmp_path / changed).write_text("pass")
    assert memory.code_version.__wrapped__() != before


def test_the_cache_survives_parallel_writers_and_a_cut_entry(tmp_path):
    values, calls = torch.arange(200_000), []

    def compute():
        calls.append(1)
        return {"values": values}

    def look_up(_=None):
        return Memory(tmp_path).call(compute)["values"].equal(values)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(look_up, range(32)))
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:5000])
    calls.clear()
    assert look_up() and look_up() and len(calls) == 1
