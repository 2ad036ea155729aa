"""Subjects, sessions and channels of a study, as manifests and folders give them."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dci_torch import InputError, Recording, load_recordings
from dci_torch.cli.recordings import make_recordings
from dci_torch.data.loading import physionet
from dci_torch.storage import digest
from dci_torch.studies.windows import Windowing
from tests.simulated import FILE_CAP, raw
from tests.writers import edf, eeg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def write(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez(
            root / name, data=raw(seconds=6).get_data(), sfreq=128, ch_names=FILE_CAP, unit="V"
        )
    return root


def notes(recordings):
    return " ".join(note for recording in recordings for note in recording.notes)


def test_a_manifest_gives_sessions_and_can_be_narrowed(tmp_path):
    manifest = write(tmp_path, "a.npz", "b.npz", "old/c.npz") / "m.csv"
    manifest.write_text("path,subject,session\na.npz,ann,01\nb.npz,ann,02\nold/c.npz,bo,02")
    assert [r.session for r in load_recordings(manifest)] == ["01", "02", "02"]
    assert [r.name for r in load_recordings(manifest, sessions=[2])] == ["b.npz", "old/c.npz"]
    assert [r.name for r in load_recordings(manifest, sessions=2, exclude="old")] == ["b.npz"]
    assert all(r.subject_named for r in load_recordings(manifest))
    with pytest.raises(InputError, match="3 is not one of 01, 02"):
        load_recordings(manifest, sessions=[3])
    with pytest.raises(InputError, match="no option sfrq"):
        load_recordings(manifest, sfrq=128)


def test_folders_give_sessions(tmp_path):
    write(tmp_path, "S1/ses-1/rest/x.npz", "S1/session2/task/x.npz")
    found = [(r.subject, r.session, r.labels[0].label) for r in load_recordings(tmp_path)]
    assert found == [("S1", "1", "rest"), ("S1", "2", "task")]


def test_channels_narrow_any_source(tmp_path):
    (whole,) = load_recordings(write(tmp_path, "a.npz"))
    (part,) = load_recordings(tmp_path, channels=["oz", "EEG F3"])
    assert set(part.channels) == {"Oz", "F3"}
    assert digest(*part.identity) != digest(*whole.identity)
    rows = [whole.channels.index(name) for name in part.channels]
    np.testing.assert_array_equal(part.read(3, 90), whole.read(3, 90)[rows])
    data = {"name": "simulated", "n_subjects": 1, "channels": ["C3", "T4"]}
    assert make_recordings({"data": data}, Windowing())[0].channels == ("C3", "T8")
    with pytest.raises(InputError, match="no recording has XX"):
        load_recordings(tmp_path, channels=["Oz", "XX"])


def test_a_recording_remembers_the_files_own_names_and_clock():
    own = Recording.from_mne(raw(channels=["EEG T3-Ref", "Cz."]).crop(2))
    assert own.names_in_file == {"T7": "EEG T3-Ref", "Cz": "Cz."}
    assert (own.first_time, own.subject_named) == (2, False)


def test_two_spellings_of_a_subject_are_one_person(tmp_path):
    found = load_recordings(write(tmp_path, "rest/S01.npz", "task/s01.npz", "task/s02.npz"))
    assert [r.subject for r in found] == ["S01", "S01", "s02"]
    assert "`s01` is taken to be the subject `S01`" in notes(found)


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        (["rest/anna_1.npz", "task/anna_2.npz"], "anna_1, anna_2 count as different people"),
        (["a/rest_bo.npz", "a/rest_al.npz", "a/task_bo.npz"], "rest_bo, task_bo count as"),
        (["anna/rest.npz", "ben/task.npz"], "If the folders are people"),
        (["anna/eo.npz", "anna/ec.npz", "ben/eo.npz"], "If the folders are people"),
        (["ill/v12.npz", "ill/v13.npz", "well/v14.npz"], ""),
        (["rest/anna.npz", "task/anna.npz"], ""),
    ],
)
def test_doubts_about_who_is_who_are_noted(names, doubt, tmp_path):
    found = load_recordings(write(tmp_path, *names))
    assert doubt in notes(found) and bool(doubt) == bool(notes(found))
    assert not any(r.subject_named for r in found)


def test_split_parts_are_one_recording_and_a_numbered_name_is_not(tmp_path):
    long = raw(seconds=400)
    long.save(tmp_path / "ann.fif", split_size="2MB", verbose="error")
    for name in ("bo.fif", "bo-1.fif"):
        raw().save(tmp_path / name, verbose="error")
    assert (tmp_path / "ann-1.fif").exists()
    found = {own.name: own.duration for own in load_recordings(tmp_path)}
    assert found == {"ann.fif": 400, "bo.fif": 40, "bo-1.fif": 40}


def test_what_is_no_recording_is_skipped_with_a_note(tmp_path):
    write(tmp_path, "a.npz")
    (tmp_path / "NOTES.txt").write_text("One file for each child; 128 Hz.\n" * 50)
    (tmp_path / "ages.csv").write_text("age,score\n9,3\n8,4\n")
    (tmp_path / "z-ica.fif").write_bytes(b"x")
    assert "NOTES.txt, ages.csv, z-ica.fif" in notes(load_recordings(tmp_path))
    assert not notes(load_recordings(tmp_path, exclude=["*.TXT", "ages.csv", "z-*"]))


def test_a_short_file_is_skipped_only_on_request(tmp_path):
    raw(seconds=2).save(write(tmp_path, "a.npz") / "brief.fif", verbose="error")
    with pytest.raises(InputError, match=r"brief.fif.*data.skip_short"):
        load_recordings(tmp_path, windows=Windowing())
    (own,) = load_recordings(tmp_path, skip_short=True)
    assert (
        own.name == "a.npz"
        and "too short for a window, and are left out: brief.fif" in own.notes[0]
    )


def test_identical_errors_are_one_line(tmp_path):
    for number in range(30):
        np.savez(tmp_path / f"{number}.npz", data=np.ones((2, 99)))
    with pytest.raises(InputError, match=r"\(30 times\): it gives no sampling rate") as refusal:
        load_recordings(tmp_path)
    assert "\n" not in str(refusal.value)


def test_a_ced_file_names_channels_by_its_number_column(tmp_path):
    data = raw(seconds=6).get_data()[:3]
    np.savez(tmp_path / "a.npz", data=data, sfreq=128)
    rows = ["Number\tlabels\ttheta\tradius\tX\tY\tZ\t", "3\tFpz\t 0\t0.5\t1\t0\t0\t"]
    rows += ["1\tT3\t-90\t0.5\t0\t1\t0\t", "2\tT8\t90\t0.5\t\t\t\t"]
    (tmp_path / "cap.ced").write_text("\n".join(rows))
    (own,) = load_recordings(tmp_path, montage=tmp_path / "cap.ced")
    assert own.channels == ("T7", "T8", "Fpz")
    np.testing.assert_array_equal(own.read(0, 768), data)
    places = np.array([own.positions[name] for name in own.channels])
    np.testing.assert_allclose(places / 0.095, [[-1, 0, 0], [1, 0, 0], [0, 1, 0]], atol=1e-9)


def test_mnes_older_montage_names(tmp_path):
    (own,) = load_recordings(write(tmp_path, "a.npz"), montage="standard_1020")
    assert own.positions["C3"][0] < -0.05 < 0.05 < own.positions["C4"][0]


@pytest.mark.parametrize("as_root", [True, False])
def test_physionet_files_are_found_in_mnes_cache(as_root, tmp_path, monkeypatch):
    for run in (1, 2):
        edf(tmp_path / f"MNE-eegbci-data/files/eegmmidb/1.0.0/S001/S001R0{run}.edf", eeg(), 20)
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(tmp_path))
    monkeypatch.setattr(physionet, "_fetch", None)
    found = physionet.load_physionet("eegbci_eyes", tmp_path if as_root else None, [1])
    assert [own.labels[0].label for own in found] == ["open", "closed"]


def test_parallel_first_downloads_fetch_once(tmp_path, monkeypatch):
    fetched = []

    def fetch(url, names, folder):
        fetched.append(names)
        time.sleep(0.1)
        (folder / "a").touch()

    monkeypatch.setattr(physionet, "_fetch", fetch)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: physionet.download("", ["a"], tmp_path), range(4)))
    assert fetched == [["a"]]
