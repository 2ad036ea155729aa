import numpy as np

from dci_torch.studies.spectra import _mirrored
from tests.simulated import add_noise, samples


def test_a_linked_pair_is_found_and_a_loud_electrode_in_an_average_is_none():
    eeg = samples(seconds=4)
    assert np.flatnonzero(_mirrored(eeg - eeg[[3, 7]].mean(0))).tolist() == [3, 7]
    add_noise(eeg, [5], np.random.default_rng(0), strength=1000)
    assert not _mirrored(eeg - eeg.mean(0)).any()
