"""The simulated moving event, and the long recordings that carry it."""

import numpy as np
import pytest

from dci_torch import InputError, Monitoring, MovingEvent, Simulation
from dci_torch.storage import digest


def test_an_event_is_at_its_site_in_full_and_at_two_neighbours_at_half():
    plain = Simulation(minutes=1, sfreq=100).recordings()[0]
    marked = MovingEvent(size=3)(plain)
    before = plain.read(0, plain.n_times)
    added = (marked.read(0, plain.n_times) - before) / np.median(before.std(1))
    bursts = [fault for fault in marked.faults if fault.kind == "event"]
    assert [(b.start, b.stop) for b in bursts] == [s[:2] for s in marked.labels if s[2] == "event"]
    for burst in bursts:
        rows = [plain.channels.index(name) for name in burst.channels]
        during = slice(round(100 * burst.start), round(100 * burst.stop))
        assert added[rows, during].max(1) == pytest.approx([3, 1.5, 1.5], rel=0.02)
        added[rows, during] = 0
    assert bursts
    assert not added.any()


def test_monitoring_gives_the_same_samples_however_it_is_read():
    recording = Monitoring(hours=200).recordings()[1]
    first = round(recording.faults[-1].start * recording.sfreq) - 9000
    whole = recording.read(first, first + 13000)
    parts = [recording.read(start, start + 50) for start in range(first, first + 13000, 50)]
    np.testing.assert_array_equal(np.hstack(parts), whole)
    assert np.median(whole[:, :9000].std(1)) == pytest.approx(15e-6, rel=0.25)
    assert len({fault.channels for fault in recording.faults}) == 8


def test_the_cache_tells_sizes_of_events_apart():
    studies = [kind(event=size) for kind in (Simulation, Monitoring) for size in (1, 4)]
    assert len({digest(*one.recordings()[0].identity) for one in [*studies, Simulation()]}) == 5


def test_an_impossible_size_is_refused():
    with pytest.raises(InputError, match=r"data\.event=-1"):
        Simulation(event=-1)
