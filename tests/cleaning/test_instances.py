from dataclasses import replace

import mne
import numpy as np
import pytest

from dci_torch import InputError, Recipe, Windowing, clean, fit, read_recording
from dci_torch.cleaning import instances
from dci_torch.cleaning.verdicts import Verdicts
from tests import simulated
from tests.simulated import CAP, SFREQ

C3, O1 = simulated.rows("C3", "O1")
DURING = slice(2030, 3470)
QUICK = Recipe({"name": "robust", "drill": False, "out_of_fold": False})


def as_raw(eeg, names=CAP, first_samp=0):
    info = mne.create_info(list(names), SFREQ, "eeg")
    return mne.io.RawArray(1e-6 * eeg, info, first_samp, verbose=0)


def sound(seed=0):
    return simulated.samples(seconds=60, seed=seed)


def noisy(eeg, rows=(C3,), during=DURING):
    eeg = eeg.copy()
    for row in rows:
        eeg[row, during] += np.random.default_rng(row).normal(0, 80, eeg[row, during].shape)
    return eeg


def error(cleaned, truth, row=C3, during=DURING):
    """Against the channel's variance."""
    found = 1e6 * cleaned.get_data()[row, during]
    return np.mean((found - truth[row, during]) ** 2) / truth[row].var()


def least_error(eeg):
    """That of C3 by least squares on the sound signal itself."""
    return np.linalg.lstsq(np.delete(eeg, C3, 0).T, eeg[C3])[1].item() / np.sum(eeg[C3] ** 2)


def annotated(raw, kind):
    """(n_channels, n_times) booleans."""
    mask = np.zeros((len(raw.ch_names), raw.n_times), bool)
    for mark in raw.annotations:
        if mark["description"].startswith(kind):
            rows = [raw.ch_names.index(name) for name in mark.get("ch_names", ())] or slice(None)
            first = round(mark["onset"] * SFREQ) - raw.first_samp
            mask[rows, first : first + round(mark["duration"] * SFREQ)] = True
    return mask


@pytest.mark.parametrize("fault", ["noise", "flat", "missing", "infinite", "railed"])
def test_only_the_failed_stretch_changes_and_is_annotated(fault):
    truth = sound()
    eeg = noisy(truth)
    eeg[C3, DURING] = {
        "noise": eeg[C3, DURING],
        "flat": 0,
        "missing": np.nan,
        "infinite": np.inf,
        "railed": eeg[C3, DURING].clip(-30, 30),
    }[fault]
    raw = as_raw(eeg)
    cleaned = clean(raw)
    np.testing.assert_array_equal(raw.get_data(), 1e-6 * eeg)
    assert not len(raw.annotations)
    changed = cleaned.get_data() != raw.get_data()
    np.testing.assert_array_equal(changed, annotated(cleaned, "repaired"))
    assert changed[C3, DURING].all()
    assert changed.sum() < DURING.stop - DURING.start + SFREQ
    assert error(cleaned, truth) < 1.2 * least_error(sound())
    (description,) = cleaned.annotations.description
    reason = {"noise": "noisy", "infinite": "missing"}.get(fault, fault)
    assert description == f"repaired C3 ({reason})"


def test_sound_eeg_stays_as_it_is():
    raw = as_raw(simulated.samples("closed", 31.7))
    cleaned = clean(raw)
    np.testing.assert_array_equal(cleaned.get_data(), raw.get_data())
    assert not len(cleaned.annotations)


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_all_else_about_a_raw_stays(meas_date, tmp_path):
    names = [f"EEG {name}-Ref" for name in CAP] + ["ECG", "STI"]
    order = np.random.default_rng(0).permutation(len(names))
    others = np.stack([1e3 * np.random.default_rng(0).normal(size=6000), np.zeros(6000)])
    raw = as_raw(np.vstack([noisy(sound()), others])[order], np.array(names)[order].tolist(), 1234)
    raw.set_channel_types({"ECG": "ecg", "STI": "stim"}, on_unit_change="ignore")
    raw.set_meas_date(meas_date).set_annotations(mne.Annotations([5, 25], 1, "cue"))
    raw.save(tmp_path / "own_raw.fif", verbose=0)
    raw = mne.io.read_raw_fif(tmp_path / "own_raw.fif", verbose=0)
    cleaned = clean(raw)
    assert not raw.preload
    assert not mne.utils.object_diff(cleaned.info, raw.info)
    assert cleaned.first_samp == 1234
    changed = cleaned.get_data() != raw.get_data()
    np.testing.assert_array_equal(changed, annotated(cleaned, "repaired EEG C3-Ref"))
    assert np.array(raw.ch_names)[changed.any(1)].tolist() == ["EEG C3-Ref"]
    events, _ = mne.events_from_annotations(cleaned, {"cue": 1}, verbose=0)
    assert events[:, 0].tolist() == [1734, 3734]
    assert len(mne.Epochs(cleaned, events, preload=True, verbose=0)) == 2


def test_joins_are_smooth_and_drifting_offsets_stay():
    rng = np.random.default_rng(0)
    drift = rng.normal(0, 2e4, (len(CAP), 1)) + rng.normal(0, 200, (len(CAP), 1)) * np.linspace(
        0, 1, 6000
    )
    truth = sound() + drift
    eeg = noisy(truth)
    eeg[C3, DURING] += 5000
    found = 1e6 * clean(as_raw(eeg)).get_data()[C3]
    assert np.std(found[DURING] - truth[C3, DURING]) < sound()[C3].std()
    assert abs(np.mean(found[DURING] - truth[C3, DURING])) < 5
    changed = np.flatnonzero(~np.isclose(found, eeg[C3], 0, 1e-6))
    assert np.abs(found - truth[C3])[changed[[0, -1]]].max() < 0.2


def test_a_repair_does_not_jump_when_a_neighbour_fails_too():
    raw = as_raw(sound()).filter(None, 3, verbose=0)
    truth = raw.get_data("C3")[0]
    raw["C3", DURING] = raw[["Cz", "F3", "P3"], 2700:2750] = np.nan
    found = clean(raw).get_data("C3")[0]
    assert np.abs(np.diff(found, 2)).max() < 1.5 * np.abs(np.diff(truth, 2)).max()


def test_slow_waves_are_repaired_by_their_own_pattern():
    truth = sound()
    truth[[C3, O1]] += 60 * np.sin(2 * np.pi * 0.2 * np.arange(6000) / SFREQ)
    eeg = truth.copy()
    eeg[C3, DURING] = np.nan
    assert error(clean(as_raw(eeg)), truth) < 0.05


def test_a_fault_is_followed_into_a_window_that_the_detector_passed(monkeypatch):
    by = Verdicts.by

    def late(*args):
        verdicts = by(*args)
        verdicts.reasons[verdicts.windows.firsts < DURING.start] = 0
        return verdicts

    monkeypatch.setattr(Verdicts, "by", late)
    changed = annotated(clean(as_raw(noisy(sound()))), "repaired")
    assert DURING.start - SFREQ / 2 < changed[C3].argmax() < DURING.start


def test_faults_at_the_very_ends_are_repaired():
    truth = simulated.samples(seconds=60.9)
    cleaned = clean(as_raw(noisy(noisy(truth, [C3], slice(700)), [O1], slice(-150, None))))
    assert error(cleaned, truth, C3, slice(50)) < 0.5
    assert error(cleaned, truth, O1, slice(-50, None)) < 0.5


def test_an_average_reference_taken_again_removes_all_of_the_fault():
    truth, eeg = (x - x.mean(0) for x in (sound(), noisy(sound())))
    cleaned = clean(as_raw(eeg))
    assert (cleaned.get_data() != 1e-6 * eeg).any(1).sum() == 1
    assert error(cleaned, truth, O1) > 0.2
    cleaned.set_eeg_reference(verbose=0)
    assert error(cleaned, truth) < 0.4
    assert error(cleaned, truth, O1) < 0.01


def test_a_channel_marked_as_bad_is_replaced_as_well_as_splines_do():
    truth = sound()
    raw = as_raw(noisy(truth, during=slice(None))).set_montage("colin27_1005")
    raw.info["bads"] = ["C3"]
    cleaned = clean(raw)
    assert (cleaned.info["bads"], raw.info["bads"]) == ([], ["C3"])
    assert annotated(cleaned, "repaired")[C3].all()
    assert error(cleaned, truth) < 1.1 * error(raw.interpolate_bads(verbose=0), truth)


def test_without_a_position_such_a_channel_is_bad():
    eeg = sound()
    eeg[C3] = 0
    with pytest.warns(UserWarning, match="has no position .* ch8"):
        cleaned = clean(as_raw(eeg, [f"ch{n}" for n in range(len(CAP))]))
    np.testing.assert_array_equal(cleaned.get_data(), 1e-6 * eeg)
    assert annotated(cleaned, "BAD").all(1).tolist() == [row == C3 for row in range(len(CAP))]


@pytest.mark.parametrize("told", ["by its name", "by the header", "by the epochs' header"])
def test_a_reference_of_zeros_stays(told):
    name = "Cz" if told == "by its name" else "O2"
    eeg = noisy(sound())
    given = as_raw(eeg - eeg[CAP.index(name)])
    if "header" in told:
        given = as_raw(eeg).set_eeg_reference([name], verbose=0)
    if "epochs" in told:
        given = mne.make_fixed_length_epochs(given, 2, preload=True, verbose=0)
    with pytest.warns(UserWarning, match=f"{name} holds zeros and seems to be the reference"):
        cleaned = clean(given)
    assert not cleaned.get_data(name).any()
    assert set(cleaned.annotations.description) == {"repaired C3 (noisy)"}


@pytest.mark.parametrize(("name", "average"), [("Cz", False), ("Cz", True), ("O2", False)])
def test_a_dead_electrode_of_zeros_is_no_reference(name, average):
    raw = as_raw(sound())
    raw = raw.set_eeg_reference(verbose=0) if average else raw
    raw[name] = 0
    assert clean(raw).annotations.description.tolist() == [f"repaired {name} (flat)"]


def test_a_channel_that_stands_still_beside_zero_is_no_reference():
    raw = as_raw(sound()).set_eeg_reference(["Cz"], verbose=0)
    raw["Cz"] = 1e-4
    assert clean(raw).annotations.description.tolist() == ["repaired Cz (flat)"]


def test_hum_is_repaired_though_the_decoder_does_not_mind_it():
    raw = simulated.raw(seconds=12, seed=9)
    raw["C3"] = raw.get_data("C3") + 5e-4 * np.sin(2 * np.pi * 50 * raw.times)
    cleaned = clean(raw, fit(simulated.recordings(2), QUICK))
    assert cleaned.annotations.description.tolist() == ["repaired C3 (hum)"]


def test_a_decoder_lends_its_covariance_and_knows_its_classes():
    unplaced = [f"ch{n}" for n in range(len(CAP))]
    study = simulated.study(2, ("open", "seizure"), seconds=30)
    decoder = fit([replace(own, channels=tuple(unplaced)) for own in study], QUICK)
    truth = sound(9)
    raw = as_raw(np.where(np.arange(len(CAP))[:, None] == C3, 0, truth)[::-1], unplaced[::-1])
    assert error(clean(raw, decoder).reorder_channels(unplaced), truth) < 1.3 * least_error(truth)
    truth[:, DURING] = simulated.samples("seizure", 60, 9)[:, DURING]
    inside = slice(DURING.start + 500, DURING.stop - 500)
    assert not annotated(clean(as_raw(truth, unplaced), decoder), "repaired")[:, inside].any()
    with pytest.raises(InputError, match="trained on this cap"):
        clean(as_raw(truth), decoder)


def test_where_most_of_the_cap_fails_nothing_is_made_up():
    eeg = sound()
    eeg[2:, DURING] = 0
    cleaned = clean(as_raw(eeg))
    bad = annotated(cleaned, "BAD").all(0)
    assert bad[DURING].all()
    assert bad.sum() < DURING.stop - DURING.start + 6 * SFREQ
    np.testing.assert_array_equal(cleaned.get_data()[:, DURING], 1e-6 * eeg[:, DURING])


@pytest.mark.filterwarnings("error")
def test_a_cap_of_noise_is_bad_whether_or_not_it_has_positions():
    eeg = np.random.default_rng(0).normal(0, 300, (8, 1500))
    cleaned = clean(as_raw(eeg, [f"ch{n}" for n in range(8)]))
    assert cleaned.annotations.description.tolist() == ["BAD_unrepaired (too few trusted channels)"]


def test_brief_losses_are_bridged_and_long_ones_are_bad():
    truth = sound()
    eeg = noisy(truth)
    for lost in (slice(2), slice(1000, 1005), slice(2500, 2503), slice(5000, 5100)):
        eeg[:, lost] = np.nan
    cleaned = clean(as_raw(eeg))
    found = 1e6 * cleaned.get_data()
    assert np.flatnonzero(np.isnan(found).any(0)).tolist() == list(range(5000, 5100))
    assert annotated(cleaned, "BAD")[:, 5000:5100].all()
    assert annotated(cleaned, "repaired (lost samples)").all(0).sum() == 10
    np.testing.assert_allclose(found[:, 999:1006], np.linspace(eeg[:, 999], eeg[:, 1005], 7).T)
    assert error(cleaned, truth) < 1.2 * least_error(sound())


def test_nothing_is_carried_over_a_join():
    truth = sound() + np.random.default_rng(0).normal(0, 1e4, (len(CAP), 2)).repeat(3000, 1)
    parts = [as_raw(half) for half in np.hsplit(noisy(truth), 2)]
    found = 1e6 * clean(mne.concatenate_raws(parts)).get_data()
    assert np.abs(found - truth).max() < 30


def test_in_a_part_too_short_to_judge_a_bad_channel_is_still_marked():
    raw = mne.concatenate_raws([as_raw(part) for part in np.hsplit(sound(), [5800])])
    raw.info["bads"] = ["C3"]
    with pytest.warns(UserWarning, match="2 s lie between breaks"):
        cleaned = clean(raw)
    assert annotated(cleaned, "repaired")[C3, :5800].all()
    marked = np.argwhere(annotated(cleaned, "BAD_unrepaired")).tolist()
    assert marked == [[C3, sample] for sample in range(5800, 6000)]


def test_pieces_do_not_show(monkeypatch):
    eeg = noisy(sound(), (C3, O1))
    eeg[:, 2098:2103] = np.nan
    whole = clean(as_raw(eeg)).get_data()
    monkeypatch.setattr(instances, "PIECE_SECONDS", 7)
    np.testing.assert_allclose(clean(as_raw(eeg)).get_data(), whole, atol=1e-9)


def test_a_raw_in_microvolts_keeps_its_unit():
    eeg = noisy(sound())
    volts, microvolts = (clean(as_raw(factor * eeg)).get_data() for factor in (1, 1e6))
    np.testing.assert_allclose(microvolts, 1e6 * volts, atol=1e-3)


def test_epochs_keep_their_events_and_say_which_was_repaired():
    truth, events = sound(), np.c_[np.arange(150, 5900, 200), np.zeros(29, int), np.arange(29) % 2]
    good, epochs = (
        mne.Epochs(as_raw(x, first_samp=50), events, None, -0.5, 1.49, None, verbose=0)
        for x in (truth, noisy(truth, during=slice(2050, 2450)))
    )
    cleaned = clean(epochs)
    assert not epochs.preload
    np.testing.assert_array_equal(cleaned.events, events)
    np.testing.assert_array_equal(cleaned.times, epochs.times)
    changed = (cleaned.get_data() != epochs.get_data(verbose=0)).any(-1)
    assert np.argwhere(changed).tolist() == [[10, C3], [11, C3]]
    marks = cleaned.get_annotations_per_epoch()
    assert [n for n, own in enumerate(marks) if own] == [10, 11]
    assert [extra["epoch"] for extra in cleaned.annotations.extras] == [10, 11]
    left = (cleaned.get_data() - good.get_data(verbose=0))[changed]
    assert left.var() < 0.4 * good.get_data(verbose=0)[changed].var()


def test_a_repaired_epoch_keeps_its_baseline():
    events = mne.make_fixed_length_events(raw := as_raw(noisy(sound())), start=1, stop=58)
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True, verbose=0)
    cleaned = clean(epochs)
    assert len(cleaned.annotations) >= 14
    again = cleaned.copy().apply_baseline(epochs.baseline, verbose=0)
    np.testing.assert_allclose(cleaned.get_data(), again.get_data(), atol=1e-12)


def test_resampled_epochs_lose_their_bad_channel_and_keep_their_clock():
    epochs = mne.make_fixed_length_epochs(as_raw(sound()), 2, preload=True, verbose=0)
    epochs.resample(80).info["bads"] = ["C3"]
    cleaned = clean(epochs)
    assert not cleaned.info["bads"]
    assert (cleaned.get_data("C3") != epochs.get_data("C3")).all()
    assert cleaned.annotations.onset.tolist() == list(range(0, 60, 2))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (np.zeros((3, 100)), {}, "takes an MNE Raw or Epochs"),
        (as_raw(sound()[:, :15]), {}, "too short"),
        (as_raw(sound()), {"decoder": "model.ckpt"}, "must be a Decoder"),
        (as_raw(sound()), {"subject": "s1"}, "Give decoder"),
        (as_raw(sound()), {"windows": Windowing(trials=True)}, "whole recording"),
    ],
)
def test_bad_input_is_refused(given, options, message):
    with pytest.raises(InputError, match=message):
        clean(given, **options)


def test_real_eeg_is_repaired_with_half_the_error_of_splines(real):
    rng, errors = np.random.default_rng(0), []
    for path in sorted(real.glob("eegmat/*_1.edf"))[:4]:
        raw = read_recording(path).crop(0, 59)
        truth, rows = raw.get_data(), rng.choice(len(raw.ch_names), 3, replace=False)
        raw[rows, 10_000:20_000] = rng.normal(0, 5 * truth.std(), (3, 10_000))
        found, failed = clean(raw).get_data(), raw.get_data() != truth
        assert (found == truth)[~failed].mean() > 0.95
        raw.info["bads"] = [raw.ch_names[row] for row in rows]
        splines = raw.interpolate_bads(verbose=0).get_data()
        errors.append([(each - truth)[failed].var() / truth.var() for each in (found, splines)])
    ours, theirs = np.mean(errors, 0)
    assert ours < 0.5 * theirs
