"""Calibration adapts to a person, and gains nothing from labels that it should not see."""

import json
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
import torch

from dci_torch import Calibration, Decoder, InputError, Recipe, Split, Stream, cross_validate, fit
from dci_torch.data.source import Span
from dci_torch.preprocessing.alignment import Centring
from dci_torch.studies.windows import Windowing, cut_windows
from tests.simulated import CAP, SFREQ, recording, samples, study

SPLIT, STATES = Split("subjects", 2), ("open", "closed")
CALIBRATED = Recipe({"name": "robust", "drill": False}, calibration=Calibration(10))
STRANGER = 9  # whose alpha with open eyes is larger than most people's with closed eyes


def stranger(state, seconds=20, seed=70, subject="new"):
    eeg = samples(state, seconds, seed + STATES.index(state), STRANGER)
    return recording(eeg, f"{state}-{seed}", subject, state)


def accuracy(decoder):
    return np.mean([decoder.predict(stranger(state, seed=80)).accuracy for state in STATES])


@pytest.fixture(scope="module")
def people():
    return study(6, personal=True)


@pytest.fixture(scope="module")
def decoder(people):
    return fit(people, CALIBRATED, SPLIT)


@pytest.mark.parametrize(("sessions", "count"), [("each", 12), ("first", 6)])
def test_the_first_seconds_of_each_state_are_set_aside(sessions, count):
    spans = (Span(0, 20, "a"), Span(20, 40, "b"))
    days = [replace(study(1)[0], name=day, session=day, labels=spans) for day in ("10", "9")]
    marked = Calibration(10, sessions).mark(cut_windows(days, Windowing()))
    first = marked[marked["session"] == "9"]
    assert first["start"][first["calibrates"]].tolist() == [0, 2, 4, 20, 22, 24]
    assert first["start"][~first["spent"]].tolist() == [10, 12, 14, 30, 32, 34]
    assert marked["calibrates"].sum() == count


def test_in_trials_the_first_trials_calibrate():
    spans = tuple(Span(4 * n, 4 * n + 3, "ab"[n % 2]) for n in range(10))
    windows = cut_windows([replace(study(1)[0], labels=spans)], Windowing(3, trials=True))
    assert Calibration(7).mark(windows)["spent"].tolist() == [True] * 4 + [False] * 6


@pytest.mark.parametrize("model", ["robust", "paper"])
def test_it_helps_on_new_people_and_its_windows_are_not_scored(model, people):
    recipe = Recipe(model, "auto" if model == "robust" else "rhythms")
    plain = cross_validate(people, recipe, SPLIT)
    adapted = cross_validate(people, replace(recipe, calibration=Calibration(10)), SPLIT)
    assert adapted.accuracy > max(0.9, plain.accuracy + 0.1)
    assert adapted.scored["start"].min() == 10 and len(adapted.table) == len(plain.table)


def test_labels_that_mean_nothing_stay_at_chance():
    """Each recording has its own look, so fitting to the calibration windows would score 100%."""
    rng, found = np.random.default_rng(0), []
    for n in range(80):
        eeg = samples("open", 21, n) * rng.lognormal(0, 0.2, (len(CAP), 1))
        found.append(recording(eeg, str(n), f"s{n // 2}", "ab"[n % 2]))
    assert 0.3 < cross_validate(found, CALIBRATED, SPLIT).accuracy < 0.7


def test_a_scored_windows_label_changes_no_decision(people):
    relabelled = replace(people[0], labels=(Span(0, 20, "open"), Span(20, 40, "closed")))
    # The closed recording comes first, so that the same windows calibrate.
    first, second = (
        cross_validate([people[1], own, *people[2:]], CALIBRATED, SPLIT).table.query("fold == 0")
        for own in (people[0], relabelled)
    )
    assert (first["label"] != second["label"]).any()
    assert first["confidence"].equals(second["confidence"])


def test_a_saved_model_is_calibrated_saved_again_and_streams_alike(decoder, tmp_path):
    with pytest.warns(match="trained for calibration, and has none for new"):
        assert accuracy(decoder) < 0.7
    decoder.calibrate([stranger(state) for state in STATES]).save(tmp_path / "own.ckpt")
    assert not decoder.profiles
    own, night = Decoder.load(tmp_path / "own.ckpt"), stranger("open", seed=80)
    assert accuracy(own) == 1
    with pytest.warns(match="trained for calibration"):
        late = Stream(decoder, CAP)
    late.calibrate([stranger(state) for state in STATES])
    for stream in (Stream(own, CAP), late):
        decisions = stream.push(night.read(0, night.n_times))
        expected = own.predict(night).table["confidence"]
        np.testing.assert_allclose([d.confidence for d in decisions], expected, atol=1e-4)
    with pytest.warns(match="calibrated for new, and has none for other"):
        own.predict(stranger("open", subject="other"))


def test_without_calibration_it_decides_as_a_model_trained_without(decoder, people):
    plain, night = fit(people, replace(CALIBRATED, calibration=Calibration()), SPLIT), people[0]
    with pytest.warns(match="trained for calibration"):
        assert decoder.predict(night).table.equals(plain.predict(night).table)
    assert accuracy(plain.calibrate([stranger(state) for state in STATES])) > 0.9


def test_a_missing_state_is_not_taken_for_the_centre(decoder):
    with pytest.warns(match="lacks closed"):
        assert accuracy(decoder.calibrate([stranger("open")])) > 0.9


def test_calibration_that_cannot_work_is_refused(decoder, people):
    with pytest.raises(InputError, match="no whole window is labelled closed or open"):
        decoder.calibrate(recording(samples()))
    with pytest.raises(InputError, match="too short"):
        decoder.calibrate(stranger("open", seconds=3))
    with pytest.warns(match="only 5 s"):
        decoder.calibrate([stranger(state, seconds=6) for state in STATES])
    for seconds, message in ((2, "holds no window"), (60, "uses up all")):
        with pytest.raises(InputError, match=message):
            cross_validate(people, Recipe(calibration=Calibration(seconds)), SPLIT)
    patients = [replace(own, subject=own.name) for own in people]
    with pytest.raises(InputError, match="removes the class"):
        cross_validate(patients, CALIBRATED, SPLIT)
    with pytest.raises(InputError, match="removes the class"):
        fit(patients, Recipe("paper", "rhythms")).calibrate(people[:2])


def test_evaluate_calibrates_an_unnamed_recording(decoder, cli, tmp_path):
    decoder.save("model.ckpt")
    info = mne.create_info(CAP, SFREQ, "eeg")
    for name, own in (
        ("a", stranger("open")),
        ("b", stranger("closed")),
        ("c", stranger("open", seed=80)),
    ):
        mne.io.RawArray(own.read(0, own.n_times), info, verbose=0).save(
            f"{name}.fif", verbose="error"
        )
    (tmp_path / "short.csv").write_text("path,subject,label\na.fif,ann,open\nb.fif,ann,closed\n")
    cli(
        "evaluate",
        "checkpoint=model.ckpt",
        "data.root=c.fif",
        "calibration.root=short.csv",
        "out=x",
    )
    assert set(pd.read_csv("x/predictions.csv")["predicted"]) == {"open"}
    text = cli("evaluate", "checkpoint=x/calibrated.ckpt", "data.root=short.csv", "out=y")
    assert "so the score is too high" in text
    assert json.loads((tmp_path / "y/metrics.json").read_text())["accuracy"]["pooled"] == 1


def test_a_person_with_one_state_is_not_calibrated(people):
    windows = cut_windows(people[:3], Windowing())
    assert set(windows["subject"][Calibration(10).mark(windows)["spent"]]) == {"s0"}
    assert "s1: not calibrated" in Calibration(10).check(windows, Windowing())[0]


def test_a_persons_gains_are_undone(decoder):
    gains = np.random.default_rng(0).lognormal(0, 0.3, (len(CAP), 1))
    short = [recording(gains * samples(state, 40, 5), state, "new", state) for state in STATES]
    model, profile = decoder.calibrate(short).adapted_to("new")
    own = profile["whitening"][0].diagonal()[[decoder.front.channels.index(name) for name in CAP]]
    assert np.corrcoef(own.log(), np.log(gains[:, 0]))[0, 1] < -0.9
    features = decoder.front.extract(short[0], 200 * np.arange(9))["features"]
    shift_alone = model.explain(features, profile={"shift": profile["shift"]}).proba
    assert not np.allclose(model.explain(features, profile=profile).proba, shift_alone)


def test_trust_adapts_to_a_person(decoder):
    def odd(state, seed):
        """One channel is loud enough to be distrusted in a stranger, and no more."""
        eeg = samples(state, 30, seed)
        eeg[CAP.index("Cz")] *= 2.6
        return recording(eeg, state, "new", state)

    with pytest.warns(match="trained for calibration"):
        before = decoder.predict(odd("open", 1)).distrusted.any(1).mean()
    own = decoder.calibrate([odd("open", 2), odd("closed", 3)])
    assert before > 0.5 and not own.predict(odd("open", 1)).distrusted.any()


def test_the_shift_weighs_states_alike_and_compares_like_with_like():
    centres, truth = torch.tensor([0.0, 10, 20]).view(3, 1, 1), torch.tensor([0, 0, 0, 1])
    (centring := Centring()).centres = centres
    assert centring.profile(torch.tensor([1.0, 1, 1, 13]).view(4, 1, 1), truth)["shift"] == 2
