"""Scores by event, against SzCORE's own package and known cases."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from dci_torch import Recording
from dci_torch.data.source import Span
from tests.decisions import monitored, pooled, result_of
from tests.simulated import raw


@pytest.mark.parametrize("seed", range(20))
def test_scores_equal_timescorings(seed):
    rng, seconds = np.random.default_rng(seed), 7200
    # Multiples of 30 s land on the limits of every rule.
    unit = 30 if seed % 2 else 1

    def episodes(count):
        starts, lengths = rng.integers(0, seconds, count), 1 + rng.exponential(90, count)
        return np.c_[starts // unit, (starts + lengths) // unit + 1].astype(int) * unit

    result = monitored(seconds, episodes(12), episodes(20), folds=4)
    true, predicted = (
        result.table[name].to_numpy() == "seizure" for name in ("label", "predicted")
    )
    theirs, ours = EventScoring(Annotation(true, 1), Annotation(predicted, 1)), pooled(result)
    assert ours["event_sensitivity"] == theirs.sensitivity
    assert 24 * ours["false_alarms_per_hour"] == pytest.approx(theirs.fpRate)
    for kind, own in (("true", theirs.ref), ("predicted", theirs.hyp)):
        rows = result.events[result.events["kind"] == kind]
        np.testing.assert_allclose(rows[["start", "stop"]], own.events)


def test_each_event_has_its_match_delay_and_channels():
    result = monitored(3600, [(100, 120), (1000, 1020)], [(106, 125), (2000, 2004)])
    events = result.events.fillna(-1)
    assert events[["kind", "start", "matched", "delay", "channels"]].to_numpy().tolist() == [
        ["true", 100, True, 7, "P4"],
        ["predicted", 106, True, -1, "P4"],
        ["true", 1000, False, -1, ""],
        ["predicted", 2000, False, -1, "P4"],
    ]
    names = ("event_sensitivity", "false_alarms_per_hour", "event_delay", "event_hours")
    assert [pooled(result)[name] for name in names] == [0.5, 1, 7, 1]


def test_an_event_across_a_folds_border_counts_once():
    result = monitored(3600, [(1790, 1810)], [(1802, 1810), (3000, 3001)], folds=2)
    assert len(result.events) == 3
    assert result.metrics["event_sensitivity"]["folds"] == [1, None]
    assert result.metrics["false_alarms_per_hour"]["folds"] == [0, 2]


def test_unlabelled_time_has_neither_hours_nor_false_alarms():
    result = monitored(3600, [(100, 120)], [(900, 910), (3000, 3010)], labelled=[(0, 1800)])
    assert result.events["scored"].tolist() == [True, True, False]
    assert (pooled(result)["false_alarms_per_hour"], pooled(result)["event_hours"]) == (2, 0.5)


@pytest.mark.parametrize("how", ["not decided", "spent on calibration"])
def test_an_untested_event_is_neither_found_nor_missed(how):
    result = monitored(3600, [(100, 120), (2000, 2020)], [(100, 120)])
    if how == "not decided":
        result = result.only(np.arange(1800, 3600))
    else:
        labels = result.table["label"].mask(result.table["start"] < 1800, "")
        result = replace(result, table=result.table.assign(label=labels))
    assert (pooled(result)["event_sensitivity"], pooled(result)["event_hours"]) == (0, 0.5)
    assert len(result.detection.of_kind("true")) == 1


def test_an_event_too_short_for_a_window_is_still_missed():
    result = monitored(600, [], [])
    spans = [
        Span(0, 99.8, "background"),
        Span(99.8, 100.2, "seizure"),
        Span(100.2, 600, "background"),
    ]
    assert pooled(replace(result, spans={"night": spans}))["event_sensitivity"] == 0


def test_without_labels_the_predicted_events_are_listed():
    result = monitored(600, [], [(50, 60)], labelled=[])
    assert result.events[["kind", "start", "scored"]].to_numpy().tolist() == [
        ["predicted", 50, False]
    ]
    assert not result.metrics and monitored(600, [], [], labelled=[]).events.empty


def test_trials_and_recordings_of_one_state_have_no_events():
    changing = result_of("aabb", [0, 0, 1, 1])
    assert pooled(changing)["event_sensitivity"] == 1
    for result in (replace(changing, trials=True), result_of("aabb", [0, 0, 1, 1], "ppqq")):
        assert result.events is None and "event_sensitivity" not in result.metrics


def test_a_file_of_epochs_comes_in_trials():
    signal = raw(seconds=8).set_annotations(mne.Annotations([0, 4], 4, ["a", "b"]))
    events, names = mne.events_from_annotations(signal, verbose=0)
    epochs = mne.Epochs(signal, events, names, 0, 3, None, preload=True, verbose=0)
    result = result_of("ab", [0, 1])
    assert result.of_files([Recording.from_mne(epochs)]).trials
    assert not result.of_files([Recording.from_mne(signal)]).trials
