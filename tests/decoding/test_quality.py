"""Electrodes are judged in a single file, with no past."""

import mne
import numpy as np
import pytest
import torch

from dci_torch import InputError, Recipe, Recording, Stream, check_electrodes, fit
from dci_torch.preprocessing.hum import _line_powers
from tests.simulated import CAP, FILE_CAP, FILE_SFREQ, raw, recordings

RNG = np.random.default_rng(0)


def hum(hertz, volts=500e-6):
    return lambda own: own + volts * np.sin(2 * np.pi * hertz * np.arange(len(own)) / FILE_SFREQ)


def noise(own):
    return own + 200e-6 * RNG.standard_normal(len(own))


FAULTS = {
    "gain": (lambda own: 15 * own, "noisy"),
    "faint": (lambda own: own / 15, "faint"),
    "50 Hz": (hum(50), "hum"),
    "60 Hz, drifting": (hum(60.2), "hum"),
    "unrelated": (lambda own: raw(seed=99).get_data()[0, : len(own)], "unlike its neighbours"),
}


def verdicts(electrodes):
    return dict(electrodes.bad[["channel", "reason"]].to_numpy())


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_fills_a_file_is_named(name):
    fault, reason = FAULTS[name]
    assert verdicts(check_electrodes(raw().apply_function(fault, "C3"))) == {"C3": reason}


def test_noise_that_lies_mostly_above_the_bands_is_named():
    signal = raw().resample(500)
    signal.apply_function(lambda own: own + 5 * own.std() * RNG.standard_normal(len(own)), "C3")
    assert verdicts(check_electrodes(signal)) == {"C3": "noisy"}


def test_blinks_alpha_an_interpolated_channel_and_the_rooms_hum_raise_no_alarm():
    signal = raw(channels=CAP)
    blinks = 200e-6 * np.sin(np.pi * signal.times / 2) ** 80
    signal.apply_function(lambda own: own + blinks, ["Fp1", "Fp2"])
    signal.apply_function(hum(10, 60e-6), ["O1", "O2"]).apply_function(hum(50))
    signal[CAP.index("Cz")] = signal.get_data(["C3", "C4", "Fz", "Pz"]).mean(0)
    assert check_electrodes(signal).table["distrusted"].max() < 0.1


def test_a_line_has_the_power_of_its_sine():
    frames = 3 * torch.sin(2 * torch.pi * 50 * torch.arange(500) / 250 + 1).view(1, 1, 4, 125)
    assert _line_powers(frames, 250, [50, 60]).flatten() == pytest.approx([4.5, 0], abs=1e-2)


def test_the_whole_cap_is_said_to_be_bad():
    found = check_electrodes(raw().apply_function(noise))
    assert found.bad_channels() == FILE_CAP
    assert found.in_words().startswith("The whole cap was bad in 100% of recording")


def test_a_marked_pause_and_lost_packets_do_not_count_against_electrodes():
    signal = raw(seconds=60)
    signal[:, 1280:6400] = 0
    signal.apply_function(lambda own: np.where(np.arange(len(own)) % 50 == 25, np.nan, own))
    found = check_electrodes(signal.set_annotations(mne.Annotations(10, 40, "BAD_pause")))
    assert found.table["distrusted"].max() == 0
    assert "lost packets" in found.in_words()


@pytest.mark.parametrize(("channel", "said"), [("Cz", True), ("C3", False)])
def test_a_flat_cz_may_be_the_reference(channel, said):
    found = check_electrodes(raw().apply_function(lambda own: 0 * own, channel))
    assert ("may be the reference" in found.in_words()) == said


def test_a_trained_model_names_hum_and_goes_on_using_the_channel_but_not_a_bad_cap():
    decoder = fit(recordings(2, seconds=20), Recipe({"name": "robust", "drill": False}))
    result = decoder.predict(raw(seed=50).apply_function(hum(60, 50e-6), "C3"))
    assert verdicts(result.electrodes) == {"C3": "hum"} and not result.distrusted.any()
    fitting = raw(seed=50).apply_function(noise)
    stream = Stream(decoder).push(fitting.get_data(list(decoder.input_channels)))
    assert {decision.state for decision in stream} == {"undecided"}


def test_a_fault_in_every_training_file_does_not_become_usual():
    def faulty(state, seed):
        signal = raw(state, 20, seed).apply_function(FAULTS["gain"][0], "C3")
        signal.apply_function(FAULTS["unrelated"][0], "P4")
        return Recording.from_mne(signal, f"r{seed}", f"s{seed // 2}", state)

    *study, new = (faulty(("open", "closed")[seed % 2], seed) for seed in range(5))
    recipe = Recipe({"name": "robust", "drill": False})
    assert fit(study, recipe).predict(new).bad_channels() == ["C3", "P4"]


def test_short_epochs_are_judged_as_a_whole():
    broken = raw(seconds=20).apply_function(noise, picks="C3")
    epochs = mne.make_fixed_length_epochs(broken, 0.8, preload=True, verbose=0)
    assert check_electrodes(epochs).bad_channels() == ["C3"]
    with pytest.raises(InputError, match="Give windows as Windowing"):
        check_electrodes(epochs, 0.8)
