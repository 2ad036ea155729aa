import mne
import numpy as np
import pytest

from dci_torch import Windowing, check_electrodes, clean, load_recordings
from tests import simulated, writers
from tests.cleaning.test_instances import C3, DURING, annotated, as_raw, noisy, sound
from tests.simulated import CAP

pytestmark = pytest.mark.usefixtures("_without_report")
RUN = ("train", "experiment=quality", "experiment.clean=true", "windows.step=3")


@pytest.fixture
def _without_report(monkeypatch):
    monkeypatch.setattr(
        "dci_torch.cli.summary.write_quality_report",
        lambda out, *_: [
            (out / name).write_text("-") for name in ("electrodes.csv", "report.html")
        ],
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_a_copy_is_what_clean_gives(cli, tmp_path, meas_date):
    eeg = np.vstack([noisy(sound()), np.ones(6000)])
    raw = as_raw(eeg, [*CAP, "pulse"], 777).set_channel_types({"pulse": "ecg"})
    raw.set_meas_date(meas_date).set_annotations(mne.Annotations(5, 1, "cue"))
    raw.info["bads"] = ["O1", "pulse"]
    (folder := tmp_path / "eeg").mkdir()
    raw.save(folder / "a_raw.fif", verbose=0)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose=0)[::-1]
    epochs.save(folder / "b-epo.fif", verbose="error")
    before = contents(folder)
    assert "in cleaned/" in cli(*RUN, f"data.root={folder}", "windows.length=2", "out=o")
    assert contents(folder) == before

    found = mne.io.read_raw_fif(tmp_path / "o/cleaned/a_raw_cleaned_raw.fif", verbose=0)
    expected = clean(raw, windows=Windowing(2, 3))
    np.testing.assert_allclose(found.get_data(), expected.get_data(), atol=1e-9)
    assert found.annotations.description.tolist() == expected.annotations.description.tolist()
    np.testing.assert_allclose(found.annotations.onset, expected.annotations.onset, atol=1e-4)
    assert (found.first_samp, found.info["bads"]) == (777, ["pulse"])
    assert found.info["meas_date"] == raw.info["meas_date"]

    found = mne.read_epochs(tmp_path / "o/cleaned/b-epo_cleaned-epo.fif", verbose="error")
    np.testing.assert_array_equal(found.events, epochs.events)
    changed = np.flatnonzero(np.abs(found.get_data() - epochs.get_data())[:, C3].max(1) > 1e-9)
    assert changed.tolist() == list(range(12, 20))
    marks = [mark for mark in found.annotations if "C3" in mark["description"]]
    assert sorted(mark["extras"]["epoch"] for mark in marks) == changed.tolist()


def test_short_epochs_with_a_baseline_need_no_length(cli, tmp_path):
    raw = as_raw(noisy(sound()))
    events = mne.make_fixed_length_events(raw, start=1, stop=58, duration=2)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.49, preload=True, verbose=0)
    shares = check_electrodes(epochs).table.set_index("channel")["distrusted"]
    assert shares.idxmax() == "C3"

    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    cli(*RUN, f"data.root={tmp_path / 'a-epo.fif'}", "out=o")
    found = mne.read_epochs(tmp_path / "o/cleaned/a-epo_cleaned-epo.fif", verbose="error")
    assert np.abs(found.get_data() - epochs.get_data()).max((0, 2)).argmax() == C3


def test_an_edf_keeps_its_other_sensors(cli, tmp_path):
    codes = np.repeat(np.arange(60) % 4, 50)
    signals = [(f"EEG {name}", "uV", row) for name, row in zip(CAP, noisy(sound()), strict=True)]
    signals += [("ECG", "uV", writers.tone(50, 60, 2)), ("Trigger", "", codes)]
    signals += [("EMG", "uV", writers.tone(200, 60))]
    writers.edf(tmp_path / "a.edf", signals, 60, marks=[(3, 1, "cue")])
    assert "lack EMG" in cli(*RUN, "data.root=a.edf", "out=o")
    found = mne.io.read_raw_fif(tmp_path / "o/cleaned/a_cleaned_raw.fif", verbose=0)
    assert found.get_channel_types()[-3:] == ["eeg", "ecg", "stim"]
    assert found.annotations.description.tolist() == ["cue", "repaired EEG C3 (noisy)"]
    assert annotated(found, "repaired")[C3, DURING].all()
    np.testing.assert_array_equal(found.get_data("Trigger")[0], codes.repeat(2))
    ecg = 1e6 * found.get_data("ECG")[0]
    np.testing.assert_allclose(ecg[50:-50], writers.tone(100, 60, 2)[50:-50], atol=0.5)


def test_a_table_becomes_volts(cli, tmp_path):
    np.savetxt(tmp_path / "a.csv", sound().T + 4000, "%.3f", ",", header=",".join(CAP), comments="")
    cli(*RUN, "data.root=a.csv", "data.sfreq=100", "data.channels=[C3,Cz,C4,Pz]", "out=o")
    found = mne.io.read_raw_fif(tmp_path / "o/cleaned/a_cleaned_raw.fif", verbose=0)
    np.testing.assert_allclose(1e6 * found.get_data(), sound() + 4000, atol=0.01)


def test_copies_are_results_and_no_recordings_beside_their_originals(cli, tmp_path):
    simulated.raw(seconds=12).save(tmp_path / "a_raw.fif", verbose=0)
    cli(*RUN, "data.root=.", "out=o")
    assert [own.name for own in load_recordings(tmp_path)] == ["a_raw.fif"]
    assert [own.name for own in load_recordings("o")] == ["cleaned/a_raw_cleaned_raw.fif"]
    (folder := tmp_path / "o/cleaned").joinpath("mine.txt").write_text("mine")
    cli(*RUN[:2], "data.root=.", "out=o", "overwrite=true")
    assert [path.name for path in folder.iterdir()] == ["mine.txt"]
    assert "true" in cli(*RUN[:2], "experiment.clean=3", "data.root=a_raw.fif", fails=True).lower()
