"""The detector tells events from failures, finds swaps, and blames the right one of a few."""

import numpy as np
import pytest
import torch

from dci_torch.features.covariance import Covariance, band_covariances
from dci_torch.preprocessing.bad_channels import BadChannelDetector
from dci_torch.preprocessing.measures import median
from dci_torch.preprocessing.placement import Placement
from dci_torch.reasons import Reason
from tests.simulated import CAP, SFREQ, add_noise, mixing, rows, samples

TIMES = np.arange(round(40 * SFREQ)) / SFREQ
BURST = np.sin(2 * np.pi * 5 * TIMES) ** 3


def measured(eeg, seconds=5.0):
    """The covariances and `live` of consecutive windows."""
    size = round(seconds * SFREQ)
    windows = torch.tensor(eeg).float().unfold(1, size, size).transpose(0, 1)
    live = torch.ones(windows.shape[:2], dtype=torch.bool)
    return band_covariances(windows, SFREQ, Covariance().bands), live


def fitted(eeg, seconds=5.0):
    covariances, live = measured(eeg, seconds)
    return BadChannelDetector().fit(covariances, live, torch.ones_like(live.T[:1]))


def named(detector, eeg, share=0.5, seconds=5.0):
    shares = (detector(*measured(eeg, seconds)) > 0).float().mean(0)
    return np.flatnonzero(shares > share).tolist()


@pytest.fixture(scope="module")
def detector():
    return fitted(samples(seconds=200))


@pytest.mark.parametrize("site", [("C3", "F3", "P3"), ("O2", "O1", "P8"), ("F7", "Fp1", "T7")])
@pytest.mark.parametrize("size", [4, 12])
def test_an_event_reaches_its_neighbours_and_a_failure_is_alone(detector, site, size):
    eeg, (centre, *neighbours) = samples(seed=1), rows(*site)
    burst = size * eeg.std() * BURST
    eeg[centre] += burst
    assert named(detector, eeg) == [centre]
    eeg[neighbours] += burst / 2
    assert named(detector, eeg, 0) == []
    add_noise(eeg, rows("T8"), np.random.default_rng(0))
    assert named(detector, eeg, 0) == rows("T8")


def test_a_class_may_have_a_rhythm_between_two_bands_on_one_channel():
    eeg = samples(seed=1)
    eeg[CAP.index("C3")] += 200 * np.sin(2 * np.pi * 7.9 * TIMES)
    covariances, live = measured(np.hstack([samples(), eeg]))
    members = torch.eye(2, dtype=torch.bool).repeat_interleave(8, 1)
    assert named(BadChannelDetector().fit(covariances, live, members), eeg) == []


def test_neighbours_that_fail_together_are_no_event(detector):
    eeg = samples(seed=1)
    eeg[rows("C3", "Cz")] *= 15
    assert named(detector, eeg) == rows("C3", "Cz")


def test_format_2_keeps_its_rules(detector):
    eeg, old = samples(seed=1), BadChannelDetector()
    eeg[rows("C3", "F3", "P3")] += np.outer([12, 6, 6], eeg.std() * BURST)
    old.load_state_dict({k: v for k, v in detector.state_dict().items() if "outliers" not in k})
    assert CAP.index("C3") in named(old, eeg)


def test_swaps_in_every_training_recording_do_not_become_usual():
    def swapped(seed):
        eeg, picks = samples(seed=seed), np.random.default_rng(seed).choice(len(CAP), 4, False)
        eeg[picks] = eeg[picks[[1, 0, 3, 2]]]
        return eeg, sorted(picks)

    detector = fitted(np.hstack([swapped(seed)[0] for seed in range(10)]))
    found = [(set(named(detector, eeg)), set(picks)) for eeg, picks in map(swapped, range(10, 20))]
    assert sum(len(ours & picks) for ours, picks in found) >= 32  # of 40
    assert sum(len(ours - picks) for ours, picks in found) <= 8  # of 150


def test_the_gain_of_a_swap_equals_a_plain_loop():
    noise = torch.randn(2, 7, 7, generator=torch.Generator().manual_seed(0))
    seen, usual = (noise + noise.mT) * (1 - torch.eye(7))
    gains = Placement(seen[None], usual[None], torch.ones(1, 7, dtype=torch.bool))._swap_gains()
    for i, j in [(0, 1), (2, 6), (5, 3)]:
        rest = [k for k in range(7) if k not in (i, j)]
        before, after = ((seen[own] - usual[[i, j]])[:, rest] for own in ([i, j], [j, i]))
        torch.testing.assert_close(gains[0, i, j], (before**2 - after**2).sum())


@pytest.mark.parametrize("gain", [15, 1 / 5])
@pytest.mark.parametrize("n_channels", [2, 3, 4])
def test_on_a_small_cap_the_failed_channel_is_blamed(n_channels, gain):
    cap = rows("C3", "C4", "Fz", "Pz")[:n_channels]
    detector, eeg = fitted(samples(seconds=100)[cap]), samples(seed=1)[cap]
    assert named(detector, eeg, 0) == []
    eeg[1] *= gain
    assert named(detector, eeg) == [1]


def test_trials_under_a_second():
    cap = rows("Fz", "C3", "Cz", "C4", "Pz", "P3", "P4", "O1")
    detector, eeg = fitted(samples(seconds=200)[cap], 0.8), samples(seed=1)[cap]
    assert (detector(*measured(eeg, 0.8)) > 0).float().mean() < 0.02
    add_noise(eeg, [1, 2], np.random.default_rng(0))
    assert named(detector, eeg, 0.95, 0.8) == named(detector, eeg, 0.25, 0.8) == [1, 2]


@pytest.mark.parametrize("n_channels", [2, 19])
def test_noise_on_all_channels_is_a_failure_and_a_generalised_seizure_is_not(n_channels):
    detector, eeg = fitted(samples(seconds=100)[:n_channels]), samples(seed=1)[:n_channels]
    noisy = eeg + 200 * np.random.default_rng(0).standard_normal(eeg.shape)
    assert (detector(*measured(noisy)) == Reason.NOISY).all()
    assert (detector(*measured(eeg + noisy[0])) == Reason.NOISY).all()
    assert named(detector, 10 * eeg + 500 * BURST, 0) == []


def test_the_muscle_of_a_tonic_seizure_is_no_failure_of_the_cap(detector):
    muscle = 100 * mixing() @ np.random.default_rng(0).standard_normal((len(CAP), len(TIMES)))
    assert len(named(detector, samples(seed=1) + muscle)) < 3


def test_the_median_skips_nan_as_torchs_does():
    values = torch.randn(50, 9, generator=torch.Generator().manual_seed(0))
    values[values > 0.3], values[0] = torch.nan, torch.nan
    torch.testing.assert_close(median(values), values.nanmedian(-1).values, equal_nan=True)
