"""Subjects, sessions and channels of a study, as manifests and folders give them."""

import numpy as np
import pytest

from dci_torch import InputError, Recording, load_recordings
from dci_torch.cli.recordings import make_recordings
from dci_torch.storage import digest
from dci_torch.studies.windows import Windowing
from tests.synthetic import CAP, raw

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def write(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez(root / name, data=raw(seconds=6).get_data(), sfreq=128, ch_names=CAP, unit="V")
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
