"""Labels and marks that are easily put at a wrong time, or on the wrong channels."""

import mne
import numpy as np
import pytest

from dci_torch import InputError, Recording, Windowing, load_recordings, read_recording
from dci_torch.data.loading.physionet import load_physionet
from tests.simulated import raw
from tests.writers import edf, eeg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
AB = {"a": "a", "b": "b"}


@pytest.mark.parametrize("name", ["x-annot.fif", "x-annot.txt", "x-annot.csv"])
@pytest.mark.parametrize("date", [None, 1e9])
def test_the_annotations_of_a_cropped_file_stay_on_their_samples(name, date, tmp_path):
    marks = mne.Annotations([15, 30], [15, 10], ["a", "b"])
    signal = raw().set_meas_date(date).set_annotations(marks).crop(12)
    signal.annotations.save(tmp_path / name)
    signal.set_annotations(None).save(tmp_path / "x_raw.fif")
    assert load_recordings(tmp_path / "x_raw.fif")[0].labels == ((3, 18, "a"), (18, 28, "b"))


def test_undated_onsets_that_fit_either_way_earn_a_warning(tmp_path):
    raw().crop(12).save(path := tmp_path / "x_raw.fif")
    mne.Annotations([2, 20], 5, ["a", "b"]).save(tmp_path / "x-annot.fif")
    assert load_recordings(path)[0].labels == ((2, 7, "a"), (20, 25, "b"))
    mne.Annotations([14, 20], 5, ["a", "b"]).save(tmp_path / "x-annot.fif", overwrite=True)
    with pytest.warns(UserWarning, match="12 s were cropped"):
        assert load_recordings(path)[0].labels == ((2, 7, "a"), (8, 13, "b"))


@pytest.mark.parametrize(
    ("join", "seconds", "end"),
    [("EDGE boundary", 0, 20), ("impedance", 0, 20), ("boundary", 0, 20), ("boundary", 2, 30)],
)
@pytest.mark.parametrize("options", [{}, {"labels": "presses"}, {"event_duration": 25}])
def test_a_state_ends_with_its_run_but_not_at_a_cut(join, seconds, end, options, tmp_path):
    marks = mne.Annotations([5, 20, 30], [0, seconds, 0], ["a", join, "b"])
    raw().set_annotations(marks).save(tmp_path / "x_raw.fif")
    (own,) = load_recordings(tmp_path / "x_raw.fif", events=AB, **options)
    assert (own.labels, own.gaps[0][:2]) == (((5, end, "a"), (30, 40, "b")), (20, 20))


def test_an_event_at_a_join_begins_the_second_run():
    runs = [raw(seed=i).set_annotations(mne.Annotations(0, 0, own)) for i, own in enumerate("ab")]
    own = Recording.from_mne(mne.concatenate_raws(runs), events=AB)
    assert own.labels == ((0, 40, "a"), (40, 80, "b"))


@pytest.mark.parametrize("onset", ["", "n/a", "NaN"])
def test_a_row_without_an_onset_is_skipped_with_a_note(onset, tmp_path):
    (tmp_path / "x_events.csv").write_text(f"onset,duration,label\n{onset},5,a\n10,5,b\n")
    (own,) = load_recordings(edf(tmp_path / "x.edf", eeg(), 20))
    assert own.labels == ((10, 15, "b"),) and "without an onset are skipped: a" in own.notes[0]


@pytest.mark.parametrize("name", ["x_raw.fif", "x.edf"])
def test_a_bad_mark_of_one_channel_blanks_only_that_and_only_then(name, tmp_path):
    signal = raw(channels=["EEG T3", "Cz", "C4", "ECG"])
    hit = [["EEG T3"], ["ECG"], ["EEG T3", "Cz", "C4"]]
    signal.set_annotations(mne.Annotations([2, 10, 20], 3, "BAD_noise", ch_names=hit))
    (signal.export if name == "x.edf" else signal.save)(tmp_path / name)
    expected = np.zeros((3, 40 * 128), bool)
    expected[0, 2 * 128 : 5 * 128] = True
    for own in (
        *load_recordings(tmp_path / name),
        Recording.from_mne(read_recording(tmp_path / name)),
    ):
        assert own.bad == ((20, 23, "BAD_noise"),)
        for start, stop in ((0, 100), (200, 300), (300, 400), (600, own.n_times), (700, 800)):
            np.testing.assert_array_equal(np.isnan(own.read(start, stop)), expected[:, start:stop])


def test_rows_and_recurring_annotations_are_trials(tmp_path):
    marks = [(onset, 0, "flash") for onset in range(5)] + [(9, 0, "a remark")]
    (own,) = load_recordings(edf(tmp_path / "x.edf", eeg(), 20, marks=marks))
    assert own.trials == [(onset, onset, None, "") for onset in range(5)] and not own.labels
    (path := tmp_path / "m.csv").write_text(
        "path,label,start,stop\nx.edf,a,1,3\nx.edf,b,2,4\nx.edf,,5,7"
    )
    with pytest.raises(InputError, match=r"both `a` and `b`.*windows.trials"):
        load_recordings(path)
    for labels, expected in (("auto", ["a", "b", ""]), ("none", ["", "", ""])):
        (own,) = load_recordings(path, labels=labels, windows=Windowing(2, trials=True))
        assert [(t.zero, t.label) for t in own.trials] == list(
            zip([1, 2, 5], expected, strict=True)
        )


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: Recording.from_mne("x.edf"), "load_recordings"),
        (lambda: Recording.from_mne(np.ones((2, 9))), "RawArray"),
        (lambda: load_recordings(raw()), "Recording.from_mne"),
        (lambda: load_recordings("x.edf", windows=5), "Windowing"),
        (lambda: read_recording(["x.edf"]), "a manifest"),
        (lambda: read_recording("."), "load_recordings"),
        (lambda: read_recording("x.edf", events={}), "load_recordings"),
        (lambda: load_physionet("my/folder"), "load_recordings"),
    ],
)
def test_wrong_input_names_the_right_call(call, advice):
    with pytest.raises(InputError, match=advice):
        call()


def test_asking_for_a_rate_mentions_the_table_of_channels(tmp_path):
    (tmp_path / "cap.ced").write_text("Number\tlabels\n")
    (tmp_path / "a").mkdir()
    np.savez(tmp_path / "a" / "x.npz", data=raw().get_data())
    with pytest.raises(InputError, match=r"data.sfreq.*data.montage=.*cap.ced"):
        load_recordings(tmp_path)


def test_bad_spans_and_joins_survive_an_export_to_brainvision(tmp_path):
    marks = mne.Annotations(
        [0, 5, 20, 20], [4, 3, 0, 0], ["a", "BAD_x", "BAD boundary", "EDGE boundary"]
    )
    raw().set_annotations(marks).export(tmp_path / "x.vhdr")
    (own,) = load_recordings(tmp_path / "x.vhdr")
    assert (own.bad, own.gaps[0][:2]) == (((5, 8, "BAD_x"),), (20, 20))
    assert [span.label for span in own.labels] == ["Comment/a"]


def test_rows_that_run_backwards_or_past_the_end_are_named(tmp_path):
    raw().save(path := tmp_path / "x_raw.fif")
    (tmp_path / "x_events.csv").write_text("start,stop,label\n15,5,a\n20,30,b\n")
    assert "15 s ends before it begins" in load_recordings(path)[0].notes[0]
    (tmp_path / "x_events.csv").write_text("onset,duration,label\n0,9000,a\n9000,9000,b\n")
    assert "1 of the 2 labels in x_events.csv lie outside" in load_recordings(path)[0].notes[0]
