import mne
import numpy as np
import pytest

from dci_torch import InputError, Recording, Split, Study, load_recordings
from dci_torch.ensemble.examples import Examples
from dci_torch.studies.windows import Windowing, cut_windows, overlap_counts
from tests.simulated import FILE_SFREQ, raw

EVENTS = {"target": "target", "other": "other"}
ONSETS = 2 + np.arange(200) / 4
NAMES = np.where(np.random.default_rng(0).random(200) < 0.3, "target", "other")


def speller(onsets=ONSETS, names=NAMES, duration=0.0):
    return raw(seconds=70).set_annotations(mne.Annotations(onsets, duration, names))


def cut(instance, **options):
    return cut_windows([Recording.from_mne(instance, events=EVENTS)], Windowing(**options))


def share_time(windows):
    start, stop = windows["start"].to_numpy(), windows["stop"].to_numpy()
    return (start[:, None] < stop - 1e-9) & (start < stop[:, None] - 1e-9)


@pytest.mark.parametrize(
    ("duration", "start"), [(0, None), (0.75, None), (0, 0), (0.1, 0.25), (9, -0.5)]
)
def test_each_event_is_one_trial_with_its_own_label_and_no_history(duration, start):
    windows = cut(speller(duration=duration), length=0.75, trials=True, start=start)
    np.testing.assert_allclose(windows["start"], ONSETS + (start or 0))
    assert windows["label"].tolist() == NAMES.tolist() and windows["run"].is_unique


def test_long_states_are_still_cut_by_the_step():
    windows = cut(speller([0, 35], ["target", "other"]), length=5, step=10, trials=True)
    assert windows["start"].tolist() == [0, 10, 20, 30, 35, 45, 55, 65]
    assert windows["run"].tolist() == [0] * 4 + [1] * 4


def test_no_trial_reaches_over_a_break_or_beyond_the_file():
    marked = speller([0.25, 10, 20, 30, 69.75], ["target", "other"] * 2 + ["other"])
    marked.annotations.append([10.25, 19.75], 0, "EDGE boundary")
    assert cut(marked, length=1, trials=True, start=-0.5)["start"].tolist() == [29.5]
    assert cut(marked, length=1, trials=True, start=0.5)["start"].tolist() == [0.75, 20.5, 30.5]
    study = Study.align([Recording.from_mne(marked, events=EVENTS)], Windowing(1, 2, True, 0.5))
    assert "no window fits 2 of its trials" in study.notes()[-1]


def test_trials_are_cut_alike_without_labels_and_with_fewer_classes(tmp_path):
    speller().save(path := tmp_path / "speller_raw.fif", verbose="error")
    windowing = Windowing(0.75, trials=True)
    blind = cut_windows(load_recordings(path, events=EVENTS, labels="none"), windowing)
    few = cut_windows(load_recordings(path, events=EVENTS, classes=["target"]), windowing)
    assert blind["start"].tolist() == ONSETS.tolist() and set(blind["label"]) == {""}
    assert few["start"].tolist() == ONSETS[NAMES == "target"].tolist()


def test_without_events_a_model_of_trials_still_has_no_history():
    windows = cut_windows([Recording.from_mne(raw())], Windowing(2, trials=True))
    assert len(windows) == 20 and windows["run"].is_unique


def cued(onsets, tmin, tmax):
    events = np.c_[onsets * FILE_SFREQ, 0 * onsets, 1 + np.arange(len(onsets)) % 2].astype(int)
    codes = {"target": 1, "other": 2}
    return mne.Epochs(raw(seconds=70), events, codes, tmin, tmax, baseline=None, verbose="error")


def test_the_baseline_of_epochs_is_no_trial_unless_it_is_asked_for():
    epochs = cued(onsets := np.arange(5, 65, 5), -2, 2)
    for options in ({}, {"trials": True}):
        assert cut(epochs, length=2, **options)["start"].tolist() == onsets.tolist()
    assert cut(epochs, length=2, trials=True, start=-1)["start"].tolist() == list(onsets - 1)
    with pytest.raises(InputError, match=r"Change windows\.start"):
        cut(epochs, length=1, trials=True, start=-3.5)  # in the epoch before


@pytest.mark.parametrize("name", ["blocks", "epochs"])
@pytest.mark.parametrize("of_epochs", [False, True])
def test_no_fold_trains_on_what_overlaps_its_test(name, of_epochs):
    if of_epochs:
        windows = cut(cued(np.arange(2, 62, 0.5), 0, 1.5), length=0.5, step=0.5)
    else:
        windows = cut(speller(), length=0.75, trials=True, start=0)
    shared, split = share_time(windows), Split(name)
    for train, test in split(windows):
        assert not shared[np.ix_(train, test)].any() and len(train) > 0.5 * len(windows)
        own = windows.iloc[train]
        examples = Examples.check(
            np.ones((len(own), 1, 1)),
            own["label"],
            split.inner_units(windows, train),
            own["run"],
            overlap_counts(own),
        )
        for fitted, held in examples.folds:
            assert len(fitted) and not shared[np.ix_(train[fitted], train[held])].any()


def test_a_start_needs_trials():
    with pytest.raises(InputError, match="trials=true"):
        Windowing(start=0)
