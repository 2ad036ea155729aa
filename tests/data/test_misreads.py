"""Time, channels and units in files that are easily read wrongly without any error."""

import pickle

import mne
import numpy as np
import pytest
from scipy.io import savemat

from dci_torch import InputError, Recording, load_recordings, read_recording
from dci_torch.data.scales import scale_warning, share_units, unit_facts
from dci_torch.studies.windows import Windowing, cut_windows
from tests.simulated import raw
from tests.writers import FOUR, cnt, edf, eeg, noise, tone, xdf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def microvolts(recording):
    return 1e6 * recording.read(0, recording.n_times)


def assert_pieces_equal_the_whole(recording):
    whole, n = microvolts(recording), recording.n_times
    ranges = np.sort(np.random.default_rng(0).choice(n, (12, 2), replace=False)).tolist()
    for start, stop in [*ranges, (0, 1), (n - 1, n)]:
        np.testing.assert_allclose(
            1e6 * recording.read(start, stop), whole[:, start:stop], atol=1e-6
        )


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("rate", [32, 256, 512])
def test_a_trigger_at_another_rate_leaves_time_alone(suffix, rate, tmp_path):
    codes = np.zeros(20 * rate, int)
    codes[[2 * rate, 11 * rate]] = 1, 2
    signals = [("Cz", "uV", tone(128, 20)), ("Trigger", "", codes), ("ECG", "uV", tone(512, 20))]
    (own,) = load_recordings(edf(tmp_path / f"x{suffix}", signals, 20), labels="stim")
    np.testing.assert_allclose(microvolts(own)[0], tone(128, 20), atol=0.01)
    assert (own.sfreq, own.labels) == (128, ((2, 11, "1"), (11, 20, "2")))


@pytest.mark.parametrize("slow", [64, 100, 128])
def test_slower_channels_keep_their_frequencies(slow, tmp_path):
    signals = [("C3", "uV", 500 + tone(slow, 20)), ("C4", "uV", tone(256, 20))]
    path = edf(tmp_path / "x.edf", signals, 20, record=10, marks=[(1, 5, "rest")])
    (own,) = load_recordings(path)
    assert (own.sfreq, own.channels, own.labels) == (256, ("C3", "C4"), ((1, 6, "rest"),))
    np.testing.assert_allclose(microvolts(own)[0, 64:-64], 500 + tone(256, 20)[64:-64], atol=0.1)
    assert_pieces_equal_the_whole(own)
    assert_pieces_equal_the_whole(Recording.from_mne(mne.io.read_raw(path, verbose="error")))
    copy = pickle.loads(pickle.dumps(read_recording(path)))
    np.testing.assert_allclose(1e6 * copy.get_data(), microvolts(own))


def test_pauses_count_as_time_and_no_window_crosses_them(tmp_path):
    codes = np.zeros(20 * 128, int)
    codes[12 * 128] = 7
    onsets, signals = [*range(10), *range(100, 110)], [*eeg(), ("Status", "", codes)]
    path = edf(tmp_path / "x.edf", signals, 20, marks=[(100, 10, "late")], onsets=onsets)
    (own,) = load_recordings(path)
    windows = cut_windows([own], Windowing(5, 5))
    assert windows["start"].tolist() == [0, 5, 100, 105]
    assert windows["label"].tolist() == ["", "", "late", "late"]
    np.testing.assert_allclose(microvolts(own)[:, 12800:], noise(4, 2560)[:, 1280:], atol=0.01)
    assert_pieces_equal_the_whole(own)
    assert load_recordings(path, labels="stim")[0].labels == ((102, 110, "7"),)


@pytest.mark.parametrize("kind", ["<i2", "<i4"])
@pytest.mark.parametrize("leftover", [0, 4000])
def test_bytes_left_over_in_a_cnt_file_are_no_eeg(kind, leftover, tmp_path):
    data = noise(4, 2000).round()
    (own,) = load_recordings(cnt(tmp_path / "x.cnt", data, kind, b"\x7f\x31" * (leftover // 2)))
    np.testing.assert_allclose(microvolts(own), data, atol=1e-3)


def test_xdf_with_markers_a_gap_and_a_second_signal(tmp_path):
    stamps, data = 500 + np.r_[0:1000, 1300:2300] / 100, noise(4, 2000)
    streams = [
        ("cap", "EEG", 100, FOUR, stamps, data.T),
        ("cues", "Markers", 0, ["cue"], [499, 514], ["rest", "task"]),
    ]
    (own,) = load_recordings(xdf(tmp_path / "x.xdf", streams), labels="annotations")
    assert (own.channels, own.gaps[0][:2]) == (tuple(FOUR), (10, 13))
    assert own.labels == ((0, 14, "rest"), (14, 23, "task"))
    np.testing.assert_allclose(microvolts(own)[:, 1300:], data[:, 1000:], atol=1e-4)
    xdf(tmp_path / "x.xdf", [*streams, ("other", "EEG", 100, ["Cz"], stamps, data.T[:, :1])])
    with pytest.raises(InputError, match=r"cap, other.*data.stream"):
        load_recordings(tmp_path / "x.xdf")
    assert load_recordings(tmp_path / "x.xdf", stream="other")[0].channels == ("Cz",)


def test_a_channel_can_be_rescued_and_a_duplicate_is_kept_once(tmp_path):
    path = edf(tmp_path / "x.edf", eeg(["T8-P8", "FP2-F8", "T8-P8", "LUC"]), 20)
    (own,) = load_recordings(path)
    assert own.names_in_file == {"T8-P8": "T8-P8-0", "Fp2-F8": "FP2-F8"}
    np.testing.assert_allclose(microvolts(own), noise(4, 2560)[:2], atol=0.01)
    assert load_recordings(path, channels=["luc", "Fp2-F8"])[0].channels == ("Fp2-F8", "LUC")
    assert read_recording(path, channels=["luc"]).ch_names == ["LUC"]
    assert load_recordings(path, rename={"LUC": "F9"})[0].channels == ("T8-P8", "Fp2-F8", "F9")


@pytest.mark.parametrize(
    ("units", "factors", "given"),
    [
        (["uV", "uV", "uv", ""], [1, 1, 1, 1], None),
        (["uV", "mV", "nV", "\xc2\xb5V"], [1, 1e-3, 1e3, 1], None),
        (["uV", "uV", "uV", "mV"], [1, 1, 1, 1], None),
        (["nV"] * 4, [1e3] * 4, None),
        (["mV"] * 4, [1] * 4, None),
        (["mV"] * 4, [1] * 4, "uV"),
        (["uV", "mV", "V", ""], [1e3] * 4, "nV"),
    ],
)
def test_units_go_by_channel_and_data_unit_wins(units, factors, given, tmp_path):
    data = noise(4, 2560)
    signals = list(zip(FOUR, units, data * np.array(factors)[:, None], strict=True))
    (own,) = load_recordings(edf(tmp_path / "x.edf", signals, 20), unit=given)
    np.testing.assert_allclose(microvolts(own), data, atol=0.02)


@pytest.mark.parametrize("name", ["x.edf", "x.vhdr", "x.set"])
def test_data_unit_names_the_stored_numbers_even_against_a_plausible_unit(name, tmp_path):
    raw().export(tmp_path / name, verbose="error")
    for unit, size in (("uV", 1e6), ("mV", 1e9)):
        (own,) = load_recordings(tmp_path / name, unit=unit)
        assert microvolts(own).std() == pytest.approx(size * raw().get_data().std(), rel=0.02)


def test_a_guess_is_made_once_and_travels_to_evaluation(tmp_path):
    for name, size in (("a", 0.9), ("b", 0.95), ("c", 1.1), ("in_volts", 1e-3)):
        np.savez(tmp_path / name, data=noise(4, 1280) * size / 15, sfreq=128, ch_names=FOUR)
    study = load_recordings(tmp_path)
    sizes = [microvolts(own).std() for own in study]
    assert sizes == pytest.approx([900, 950, 1100, 1000], rel=0.02)
    facts = unit_facts(study[:2])
    assert facts == {"read_none_as": "mV", "volts": pytest.approx(925e-6, rel=0.03)}
    alone = load_recordings(tmp_path / "c.npz")
    told = share_units(alone, facts)
    assert [microvolts(own[0]).std() for own in (alone, told)] == pytest.approx([1.1, 1100], 0.02)
    assert scale_warning(told, facts) is None
    assert "c.npz: the scale is far from training's" in scale_warning(alone, facts)


def test_the_axes_of_trials_are_shown_or_asked_for(tmp_path):
    data, path = noise(4, 7680).reshape(4, 768, 10), tmp_path / "x.mat"
    expected = np.hstack(list(data.transpose(2, 0, 1)))
    for hint in ({"ch_names": np.array(FOUR, object)}, {"labels": np.arange(10) % 2}):
        savemat(path, {"data": data, "fs": 128, **hint})
        np.testing.assert_allclose(microvolts(load_recordings(path)[0]), expected)
    savemat(path, {"data": data, "fs": 128})
    with pytest.raises(InputError, match=r"data.axes=\[channels,times,trials\]"):
        load_recordings(path)
    (own,) = load_recordings(path, axes=["channels", "times", "trials"])
    np.testing.assert_allclose(microvolts(own), expected)


@pytest.mark.parametrize("lengths", [[640], [640, 640], [640, 768, 512]])
def test_fieldtrip(lengths, tmp_path):
    trials = np.empty(len(lengths), object)
    for index, length in enumerate(lengths):
        trials[index] = noise(4, length, index)
    about = {"label": np.array(FOUR, object), "fsample": 128.0, "trialinfo": np.c_[lengths] / 128}
    savemat(tmp_path / "x.mat", {"data": {"trial": trials, **about}})
    (own,) = load_recordings(tmp_path / "x.mat")
    np.testing.assert_allclose(microvolts(own), np.hstack(list(trials)))
    assert [(b - a, label) for a, b, label in own.labels] == [
        (n / 128, str(n // 128)) for n in lengths
    ]


def test_a_renamed_brainvision_file_is_not_read_as_its_neighbour(tmp_path):
    raw(seed=1).export(tmp_path / "old.vhdr", verbose="error")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("new"))
    for _ in ("alone", "beside another old.eeg"):
        (own,) = load_recordings(tmp_path / "new.vhdr")
        np.testing.assert_allclose(microvolts(own), 1e6 * raw(seed=1).get_data(), atol=1e-4)
        assert "read new.eeg" in own.notes[0]
        raw(seed=2).export(tmp_path / "old.vhdr", overwrite=True, verbose="error")


def test_refusals_name_the_true_cause_and_mnes_warnings_are_told(tmp_path):
    mne.make_fixed_length_epochs(raw(), 5, verbose="error").save(tmp_path / "s1_epochs.fif")
    assert len(load_recordings(tmp_path / "s1_epochs.fif")[0].labels) == 8
    mne.write_events(tmp_path / "s1-eve.fif", np.array([[1, 0, 1]]))
    edf(tmp_path / "stages.edf", [], 1, marks=[(0, 30, "W")])
    edf(tmp_path / "x.bdf", eeg(), 20).rename(tmp_path / "x.edf")
    causes = {"s1-eve.fif": "no recording", "stages.edf": "no signal", "x.edf": "Rename it"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause) as refusal:
            load_recordings(tmp_path / name)
        assert "damaged" not in str(refusal.value)
    (own,) = load_recordings(edf(tmp_path / "late.edf", eeg(), 20, marks=[(99, 1, "x")]))
    assert "MNE warns: Omitted 1 annotation" in own.notes[0]


def test_a_very_noisy_file_keeps_the_unit_of_its_study(tmp_path):
    for name, size in (("a", 8), ("b", 8), ("c", 4000)):
        np.savez(tmp_path / name, data=noise(4, 1280) * size / 15, sfreq=128, ch_names=FOUR)
    assert microvolts(load_recordings(tmp_path)[2]).std() == pytest.approx(4000, rel=0.02)
