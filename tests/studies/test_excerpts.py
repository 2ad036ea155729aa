"""Brief excerpts of a recording, and their spectra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from dci_torch.studies import excerpts
from dci_torch.studies.spectra import _periodogram
from tests.simulated import recordings


def test_near_excerpts_share_a_read(monkeypatch):
    monkeypatch.setattr(excerpts, "_ONE_READ", 12 * 100)
    own, reads, firsts = recordings(1)[0], [], np.array([0, 0, 90, 2000, 2100, 2101])
    counted = replace(own, read=lambda start, stop: reads.append(start) or own.read(start, stop))
    found = excerpts.read_excerpts(counted, firsts, 30)
    np.testing.assert_array_equal(found, [own.read(first, first + 30) for first in firsts])
    assert reads == [0, 2000, 2101]


@pytest.mark.parametrize("n_times", [64, 65])
def test_the_periodogram_is_scipys(n_times):
    signal = np.random.default_rng(0).standard_normal((2, 3, n_times)).cumsum(-1) + 1000
    expected = periodogram(signal, 50, "hann", detrend="linear")[1]
    np.testing.assert_allclose(_periodogram(signal, 50), expected, rtol=1e-6)
