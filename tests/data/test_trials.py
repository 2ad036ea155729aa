"""Arrays and Epochs as trials."""

import mne
import numpy as np
import pytest

from dci_torch import InputError
from dci_torch.data.trials import as_trials

VOLTS = 1e-5 * np.random.default_rng(0).standard_normal((6, 4, 100))
NAMES = ["EEG C3-Ref", "t5", "EOG", "Cz"]


def epochs():
    info = mne.create_info(NAMES, 100, ["eeg", "eeg", "eog", "eeg"])
    info["bads"] = ["t5"]
    return mne.EpochsArray(VOLTS, info, tmin=-0.2, verbose=0)


def test_epochs_lists_of_them_and_arrays_give_the_same_trials():
    whole = epochs()
    for trials in (as_trials(whole), as_trials([whole[:2], whole[2:]])):
        assert (trials.sfreq, trials.onset, trials.bads) == (100, 20, ("P7",))
        np.testing.assert_array_equal(trials.samples, VOLTS)
    assert trials.eeg == as_trials(VOLTS, 100, NAMES).eeg == {"C3": 0, "P7": 1, "Cz": 3}


def test_each_trial_finds_its_own_unit_and_a_loud_one_keeps_it():
    fitted = as_trials(1e6 * VOLTS, 100).scale()
    sizes = np.array([1e6, 100, 1e3, 1e8, 0, np.nan])[:, None, None]
    assert as_trials(sizes * VOLTS, 100).gains(fitted).tolist() == [1e-6, 1, 1e-3, *[1e-6] * 3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((VOLTS,), "Give sfreq"),
        ((VOLTS[0], 100), "n_trials, n_channels, n_times"),
        (([VOLTS[0], VOLTS[1, :, :9]], 100), "equal length"),
        ((VOLTS, 100, NAMES[:3]), "3 names"),
        ((epochs(), 250), "Leave sfreq out"),
        (([epochs(), epochs().crop(0)],), "crop them alike"),
        ((mne.io.RawArray(VOLTS[0], epochs().info, verbose=0),), "mne.Epochs"),
    ],
)
def test_other_input_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        as_trials(*given)


def test_an_arrays_named_rows_are_eeg_and_losing_many_earns_a_warning():
    assert list(as_trials(VOLTS, 100, ["C3", "C4", "left", "right"]).eeg.values()) == [0, 1, 2, 3]
    with pytest.warns(UserWarning, match="4 of unknown kind are left out: X1, .* without ch_names"):
        as_trials(np.hstack([VOLTS, VOLTS]), 100, [*NAMES, "X1", "X2", "X3", "X4"])


def test_later_epochs_may_lack_some_of_the_named_channels():
    later = as_trials(epochs().pick(["Cz"]), 100, NAMES, like=as_trials(VOLTS, 100, NAMES))
    assert later.eeg == {"Cz": 0}
