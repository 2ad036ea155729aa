import numpy as np
import pytest

from dci_torch.live.clock import Clock, Stamps

SFREQ = 100


def placed(stamps, size):
    """Each sample's place, and the places that follow a gap."""
    clock, values = Clock(SFREQ), np.arange(len(stamps))[None]
    parts = [slice(first, first + size) for first in range(0, len(stamps), size)]
    chunks = [chunk for part in parts for chunk in clock.place(values[:, part], stamps[part])]
    assert np.hstack([chunk.values for chunk in chunks]).tolist() == values.tolist()
    places = np.concatenate([np.arange(chunk.first, chunk.stop) for chunk in chunks])
    return places.tolist(), [chunk.first for chunk in chunks if chunk.after_gap]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_lost_samples_leave_a_gap_of_their_length(size):
    kept = np.r_[0:200, 230:400, 900:1100]
    assert placed(50 + kept / SFREQ, size) == (kept.tolist(), [230, 900])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_stamps_in_bursts_or_late_are_no_gap(size):
    index = np.arange(600)
    bursts, late = (index // 25 + 1) * 25 / SFREQ, index / SFREQ
    late[300:330] = late[330]
    assert placed(bursts, size) == placed(late, size) == (index.tolist(), [])


def test_a_marker_finds_its_sample_on_a_drifting_clock():
    stamps = Stamps(SFREQ, origin=500)
    for chunk in np.split(7 + 1.01 * np.arange(6000) / SFREQ, 60):
        stamps.extend(chunk)
    assert stamps.sample_at(7 + 1.01 * 40) == 4500
