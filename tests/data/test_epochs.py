"""Epochs keep their true times and their time zero; events become trials."""

import pickle

import mne
import numpy as np
import pytest

from dci_torch import (
    InputError,
    Recipe,
    Recording,
    Split,
    Windowing,
    cross_validate,
    load_recordings,
)
from tests.simulated import raw

ONSETS = np.array([2, 2.5, 3.25, 4, 10, 11, 11.5, 20])
LABELS = list("abbaabab")


def cut(signal=None, **options):
    events = np.c_[ONSETS * 128, 0 * ONSETS, [1 + (name == "b") for name in LABELS]].astype(int)
    options = {"tmin": -0.5, "tmax": 2 - 1 / 128, "preload": True, **options}
    return mne.Epochs(signal or raw(), events, {"a": 1, "b": 2}, verbose="error", **options)


def event_times(recording):
    zeros = np.array([round(trial.zero * recording.sfreq) for trial in recording.trials])
    return recording.time_of(zeros)


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs,
        lambda epochs: epochs[[5, 0, 7, 2, 1, 6, 4, 3]],
        lambda epochs: epochs.decimate(2, verbose="error"),
        lambda epochs: epochs.resample(100),
        lambda epochs: epochs.filter(4, 30, method="iir"),
        lambda epochs: epochs.apply_function(lambda x: x / x.std() * 1e-5),
    ],
)
def test_epochs_keep_their_times_and_labels(change):
    own = Recording.from_mne(change(cut()))
    np.testing.assert_allclose(event_times(own), ONSETS)
    assert [trial.label for trial in own.trials] == LABELS


def test_each_epoch_keeps_its_samples_and_its_baseline_is_no_trial(tmp_path):
    epochs = cut().drop([1, 4])
    epochs.save(tmp_path / "x-epo.fif", fmt="double")
    for labels in ("auto", "none"):
        (own,) = load_recordings(tmp_path / "x-epo.fif", labels=labels)
        np.testing.assert_allclose(event_times(own), np.delete(ONSETS, [1, 4]))
        assert own.trials[1][:3] == (3, 3, 5)
    np.testing.assert_allclose(own.read(0, own.n_times), np.hstack(list(epochs.get_data())))
    assert Recording.from_mne(cut(tmin=0.5, baseline=None)).trials[0] == (-0.5, 0, 1.5, "a")


@pytest.mark.parametrize("hidden", ["array", "concatenated"])
def test_the_samples_show_an_overlap_that_the_events_hide(hidden):
    epochs, order = cut(detrend=1), [0, 2, 4, 6, 1, 3, 5, 7]
    if hidden == "array":
        epochs = mne.EpochsArray(epochs.get_data()[order], epochs.info, tmin=-0.5)
    else:
        epochs = mne.concatenate_epochs([epochs[::2], epochs[1::2]], verbose="error")
    own = Recording.from_mne(epochs)
    np.testing.assert_allclose(np.diff(event_times(own)), [0.5, 0.75, 0.75, 2.5, 1, 0.5, 2.5])
    assert [order[epoch.number] for epoch in own.epochs] == list(range(8))


@pytest.mark.parametrize("spacing", [1, 10])
@pytest.mark.parametrize("tone", [False, True])
def test_made_up_events_claim_no_overlap(spacing, tone):
    data = raw(seconds=20).get_data().reshape(12, 10, 256).swapaxes(0, 1)
    data = 0 * data + 1e-5 * np.sin(np.arange(256) * np.pi / 4) if tone else data
    events = np.c_[spacing * np.arange(10), [0] * 10, [1] * 10]
    own = Recording.from_mne(mne.EpochsArray(data, raw().info, events))
    np.testing.assert_allclose(event_times(own), 2 * np.arange(10))


def test_events_are_trials_with_or_without_durations_and_labels(tmp_path):
    marks = mne.Annotations([1, 1.25, 1.5, 5], [0, 0, 2, 9], ["x", "y", "x", "repaired C3"])
    raw().set_annotations(marks).save(path := tmp_path / "x_raw.fif")
    events = {"x": "a", "y": "b"}
    expected = [(1, 1, None, "a"), (1.25, 1.25, None, "b"), (1.5, 1.5, 3.5, "a")]
    assert load_recordings(path, events=events)[0].trials == expected
    unlabelled = load_recordings(path, events=events, labels="none")[0]
    assert unlabelled.trials == [(*trial[:3], "") for trial in expected]
    assert load_recordings(path)[0].labels == ((1.5, 3.5, "x"),)


@pytest.mark.parametrize("preload", [False, True])
def test_later_changes_to_a_raw_do_not_reach_its_recording(preload, tmp_path):
    raw().save(tmp_path / "x_raw.fif")
    signal = mne.io.read_raw(tmp_path / "x_raw.fif", preload=preload)
    own, before = Recording.from_mne(signal), signal.get_data()
    assert signal.preload == preload
    signal.reorder_channels(signal.ch_names[:2:-1]).load_data().filter(8, 12).crop(5)
    np.testing.assert_array_equal(own.read(0, own.n_times), before)


def test_the_header_shows_reference_and_filters():
    signal = raw(channels=["EEG C3-LE", "EEG C4-LE", "EEG Cz-LE"])
    assert Recording.from_mne(signal).acquisition == ("LE", None, None)
    assert Recording.from_mne(raw().filter(1, 30)).acquisition == ("", 1, 30)


@pytest.mark.parametrize("date", [None, 1e9])
def test_the_decisions_on_epochs_annotate_the_cropped_raw_that_they_came_from(date):
    signal = raw(seconds=60).set_meas_date(date).crop(1)
    events = np.c_[128 * np.arange(5, 53, 3), [0] * 16, [1, 2] * 8]
    epochs = mne.Epochs(signal, events, tmin=-0.5, tmax=2, verbose="error")
    recipe = Recipe({"name": "paper", "heads": ["lda"], "k": 2}, "rhythms", windows=Windowing(2))
    result = cross_validate([Recording.from_mne(epochs)], recipe, Split("blocks", 2))
    states = result.to_annotations() if date else result.to_annotations(raw=signal)
    found, _ = mne.events_from_annotations(signal.set_annotations(states))
    np.testing.assert_array_equal(found[:, 0], events[:, 0])


def sliding(change):
    """Windows of 2 s every 0.5 s as an array, which has no events to tell their times."""
    epochs = mne.make_fixed_length_epochs(raw(seconds=20), 2, True, overlap=1.5, verbose="error")
    return Recording.from_mne(mne.EpochsArray(change(epochs), epochs.info, verbose="error"))


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: 1e-5 * epochs.get_data() / epochs.get_data().std(-1, keepdims=True),
        lambda epochs: epochs.filter(4, 30, method="iir", verbose="error").get_data(),
    ],
)
def test_epochs_that_were_altered_singly_are_still_seen_to_overlap(change):
    np.testing.assert_allclose(np.diff(event_times(sliding(change))), 0.5)


@pytest.mark.parametrize("hertz", [10, 50])
def test_a_strong_rhythm_is_no_overlap(hertz):
    rng = np.random.default_rng(0)
    tone = np.sin(2 * np.pi * (hertz * np.arange(256) / 128 + rng.random((37, 1, 1))))
    own = sliding(lambda _: 1e-4 * tone + rng.normal(0, 1e-6, (37, 12, 256)))
    np.testing.assert_allclose(np.diff(event_times(own)), 2)


@pytest.mark.parametrize("date", [None, 1e9])
def test_bad_marks_reach_the_epochs_that_hold_them(date, tmp_path):
    onsets, names = [0.5, 19, 20, 12, 10], [(), ["C3"], ["O2"], (), ()]
    marks = mne.Annotations(onsets, [1.25, 1, 1, 1, 1], [*["BAD"] * 4, "task"], ch_names=names)
    signal = raw().set_meas_date(date).set_annotations(marks).crop(0.25)
    cut(signal, reject_by_annotation=False).drop_channels("O2").save(tmp_path / "x-epo.fif")
    (own,) = load_recordings(tmp_path / "x-epo.fif")
    np.testing.assert_allclose([span[:2] for span in own.bad], [(0, 0.25), (14, 15), (16, 17)])
    channels, samples = np.nonzero(np.isnan(own.read(0, own.n_times)))
    assert set(channels) == {own.channels.index("C3")}
    assert own.time_of(samples).tolist() == (19.5 + np.arange(64) / 128).tolist()
    assert [trial.label for trial in own.trials] == LABELS


def test_events_name_epochs_by_their_codes_and_exclude_a_label():
    own = Recording.from_mne(cut(), events={2: "right"})
    assert [trial.label for trial in own.trials] == [(n == "b") * "right" for n in LABELS]
    renumbered = cut()
    renumbered.event_id = {"S  2": 1, "S  1": 2}
    own = Recording.from_mne(renumbered, events={2: "right"})
    assert [trial.label for trial in own.trials] == [(n == "a") * "right" for n in LABELS]
    with pytest.raises(InputError, match="Give one of them"):
        Recording.from_mne(cut(), label="rest", events={2: "right"})
    with pytest.raises(InputError, match="must be a map"):
        Recording.from_mne(raw(), events=cut().events)


def test_a_recording_can_be_pickled():
    own = pickle.loads(pickle.dumps(Recording.from_mne(raw())))
    np.testing.assert_array_equal(own.read(5, 50), raw().get_data()[:, 5:50])
