"""Sessions, patients and inner folds: who is on which side, and what the user is told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dci_torch import Decoder, InputError, Recipe, Split, Stream, cross_validate, fit
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.data.source import Span
from dci_torch.decoding.decoder import POOLED
from dci_torch.ensemble.examples import Examples
from dci_torch.model_selection.runner import Runner
from dci_torch.report.protocol import protocol_notes
from dci_torch.studies.study import Study
from dci_torch.studies.warnings import copy_warnings, reuse_warnings
from dci_torch.studies.windows import Windowing, cut_windows
from tests.simulated import FILE_CAP, changing, features, recordings

QUICK = Recipe({"name": "paper", "heads": ["lda"], "k": 3}, "rhythms")


def patients(labels):
    one = recordings(1, seconds=12)[0]
    return [
        replace(one, name=f"p{n}", subject=f"p{n}", labels=(Span(0, 12, label),))
        for n, label in enumerate(labels)
    ]


def visits(**sessions):
    """Both states of each named subject, in each of its sessions."""
    days = [(subject, day) for subject, own in sessions.items() for day in own]
    return [
        replace(recording, subject=days[n // 2][0], session=days[n // 2][1])
        for n, recording in enumerate(recordings(len(days), seconds=25))
    ]


def test_folds_of_patients_get_their_share_of_each_class():
    windows = cut_windows(patients("abababab"), Windowing())
    for _, test in Split("subjects")(windows):
        assert sorted(windows.iloc[test].groupby("subject")["label"].first()) == ["a", "b"]


def test_subjects_with_several_labels_are_dealt_in_order():
    windows = cut_windows(recordings(5, seconds=6), Windowing())
    assert Split("subjects").test_folds(windows)[::2].tolist() == [0, 1, 2, 3, 0]


def test_patients_are_held_out_by_default_and_another_split_warns():
    own = [replace(r, subject=r.name) for r in recordings(2, seconds=25)]
    assert (cross_validate(own, QUICK).table.groupby("subject")["fold"].nunique() == 1).all()
    with pytest.warns(UserWarning, match="one label.*Use split=subjects"):
        cross_validate(own, QUICK, Split("blocks", 2))
    assert Split().suited_to(cut_windows(patients("aab"), Windowing())).name == "blocks"
    assert Split().suited_to(cut_windows(recordings(2), Windowing())).name == "blocks"


def test_each_fold_holds_out_one_session_of_each_subject():
    windows = cut_windows(visits(p=["10", "2", "1"], q="ab", r="a"), Windowing())
    names, held = windows["subject"] + windows["session"], []
    for train, test in Split("sessions")(windows):
        held.append(set(names[test]))
        assert set(names[train]) == set(names) - held[-1]
    assert held == [{"p1", "qa"}, {"p2", "qb"}, {"p10"}]


@pytest.mark.parametrize(
    ("sessions", "message"), [([""], "two labelled sessions"), (["", "1", "2"], "has no session")]
)
def test_sessions_must_be_named(sessions, message):
    with pytest.raises(InputError, match=message):
        cross_validate(visits(p=sessions), QUICK, Split("sessions"))


def test_each_subjects_model_is_tested_on_its_other_sessions():
    own = visits(p="12", q="12", r="1")
    own[4:8] = [replace(r, labels=own[1 - i % 2].labels) for i, r in enumerate(own[4:8])]
    result = cross_validate(own, replace(QUICK, per_subject=True), Split("sessions"))
    assert list(result.by_subject.index) == ["p", "q"] and result.by_subject.min() > 0.8
    assert (result.table["session"] == (result.table["fold"] + 1).astype(str)).all()
    notes = protocol_notes(Study.align(own, Windowing()), Split("sessions"))
    assert notes[-1] == "Not tested, for want of a second session: r."


def test_inner_folds_hold_out_sessions_or_parts_of_the_only_one():
    windows, split = cut_windows(visits(p="123", q="12"), Windowing()), Split("sessions")
    rows, _ = next(split(windows))
    train = windows.iloc[rows].assign(unit=split.inner_units(windows, rows))
    units = train.groupby(["subject", "session"])["unit"].nunique()
    assert units.tolist() == [1, 1, 6] and train["unit"].nunique() == 8


def test_inner_folds_hold_out_whole_blocks():
    X, y, _ = features()
    blocks = np.arange(len(y)) % 7
    folds = Examples.check(X, y, blocks).folds
    assert len(folds) == 3 and all(not set(blocks[a]) & set(blocks[b]) for a, b in folds)


def test_inner_folds_drop_just_the_overlapping_windows():
    X, y, _ = features()
    runs = np.arange(len(y)) // 40
    for train, held in Examples.check(X, y, None, runs, overlap=2).folds:
        near = {a for a in range(len(y)) for b in held if abs(a - b) <= 2 and runs[a] == runs[b]}
        assert set(train) == set(range(len(y))) - near and len(near) > len(held)


def test_the_runner_tells_the_model_its_blocks_and_overlap(monkeypatch):
    study, given = Study.align(recordings(2, seconds=25), Windowing()), {}
    model = type(QUICK.make_model(QUICK.front_end(study)))
    original = model.fit

    def spy(self, X, y, blocks, runs, overlap):
        given.update(blocks=blocks.tolist(), overlap=np.broadcast_to(overlap, len(y))[:9].tolist())
        return original(self, X, y, blocks, runs, overlap)

    monkeypatch.setattr(model, "fit", spy)
    Runner(study).fit(QUICK, Split("subjects", 2))
    assert given == {"blocks": [0] * 22 + [1] * 22, "overlap": [2] * 9}


def test_corruption_reaches_the_test_windows():
    own, split = recordings(1), Split("blocks", 2)
    clean, failed = (cross_validate(own, QUICK, split, c) for c in (None, Corruption("flat", 0.25)))
    assert not clean.distrusted.any() and (failed.distrusted.sum(axis=1) == 3).all()


def test_under_epochs_history_runs_across_a_change_of_state(monkeypatch):
    spans = tuple(Span(50 * n, 50 * n + 50, "ab"[n % 2]) for n in range(4))
    own = replace(recordings(1, seconds=200)[0], labels=spans)
    windows, decided, original = cut_windows([own], Windowing()), [], Decoder.decide

    def spy(self, described, rows, *more):
        decided.append(set(rows.index))
        return original(self, described, rows, *more)

    monkeypatch.setattr(Decoder, "decide", spy)
    folds = cross_validate([own], QUICK, Split("epochs")).table["fold"]
    assert folds.tolist() == Split("epochs").test_folds(windows).tolist()
    for first in windows.index[windows["start"].isin([50, 100, 150])]:
        assert set(range(first - 8, first)) <= decided[folds[first]]
    # The second epoch of a state must not hear the first, on which the model was trained.
    assert folds[9] != folds[10] and 9 not in decided[folds[10]]


def test_unnamed_subjects_are_not_called_new_people():
    own = recordings(4, seconds=6)
    named, unnamed = (
        protocol_notes(Study.align(each, Windowing()), Split("subjects"))[0]
        for each in (own, [replace(own[0], subject_named=False), *own[1:]])
    )
    assert "never saw" in named and "never saw" not in unnamed and "both sides" in unnamed


def test_copies_are_noticed_whatever_their_unit_order_and_length():
    first, second = recordings(1)
    copy = replace(
        first,
        name="copy",
        channels=first.channels[::-1],
        n_times=first.n_times // 2,
        read=lambda start, stop: 1000 * first.read(start, stop)[::-1],
    )
    (warning,) = copy_warnings(Study.align([first, second, copy], Windowing()))
    assert ": s0-open and copy." in warning
    assert not copy_warnings(Study.align([replace(first, crop=(20, 40)), copy], Windowing()))


def test_a_model_knows_which_seconds_it_was_trained_on(tmp_path):
    own = recordings(2)
    fit([replace(r, crop=(0, 25)) for r in own[:2]], QUICK).save(tmp_path / "model.ckpt")
    decoder = Decoder.load(tmp_path / "model.ckpt")
    trained = decoder.training["fingerprints"]
    assert "trained on 2 of these 4" in reuse_warnings(decoder.study(own), trained)[0]
    assert not reuse_warnings(decoder.study([replace(r, crop=(25, 40)) for r in own]), trained)


def test_recentring_refuses_one_state_and_warns_where_it_cannot_tell():
    own, recipe = recordings(2), replace(QUICK, recentre=True)
    with pytest.raises(InputError, match="removes the state"):
        fit([replace(r, subject=r.name) for r in own], recipe)
    decoder = fit(own, recipe)
    with pytest.raises(InputError, match="removes the state"):
        decoder.predict(own[0])
    with pytest.warns(UserWarning, match="only if all states are there"):
        decoder.predict(changing())
    halves = replace(own[0], labels=(Span(0, 20, "a"), Span(20, 40, "b")))
    (warning,) = Runner(Study.align([halves], Windowing())).cautions(recipe, Split())
    assert "4 of those 4 parts lack a state" in warning


@pytest.fixture(scope="module")
def decoder():
    return fit(recordings(1), QUICK)


def test_probabilities_stay_under_their_class(decoder):
    own = replace(recordings(1)[0], labels=(Span(0, 20, "a"), Span(20, 40, "z")))
    models = {"s0": decoder.models[POOLED], "other": fit([own], QUICK).models[POOLED]}
    table = replace(decoder, per_subject=True, models=models).predict(recordings(1)[0]).table
    assert list(table.filter(regex="^p_")) == ["p_a", "p_closed", "p_open", "p_z"]
    pd.testing.assert_series_equal(table["p_open"], table["confidence"], check_names=False)
    assert (table["p_a"] == 0).all() and np.allclose(table.filter(like="p_").sum(axis=1), 1)


def test_a_stream_takes_an_array_of_names(decoder):
    samples = changing().get_data()
    turned = Stream(decoder, np.array(FILE_CAP[::-1])).push(samples[::-1])
    assert len(turned) == 28 and turned == Stream(decoder).push(samples)
