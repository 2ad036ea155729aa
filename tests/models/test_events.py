"""The default model on events that move, are rare, or are evoked; and what it calls relevant."""

import numpy as np
import pytest
import torch

from dci_torch import (
    EEGClassifier,
    MovingEvent,
    Recipe,
    Split,
    cross_validate,
    fit,
    load_recordings,
)
from dci_torch.studies.windows import cut_windows
from tests.simulated import CAP, SFREQ, add_noise, background, recording, rows, samples

RNG = np.random.default_rng(0)


def with_events(seed):
    return MovingEvent(every=30)(recording(samples(seconds=90, seed=seed), f"r{seed}", f"s{seed}"))


@pytest.fixture(scope="module")
def decoder():
    return fit([with_events(seed) for seed in range(4)], split=Split("subjects", 2))


def test_a_moving_event_is_found_at_its_site_and_is_no_bad_electrode(decoder):
    for new in map(with_events, (10, 11)):
        result = decoder.predict(new)
        events = (result.table["label"] == "event").to_numpy()
        sites = [
            next(burst.channels[0] for burst in new.faults if burst.start <= start < burst.stop)
            for start in result.table["start"][events]
        ]
        assert result.scored["right"].mean() > 0.95 and result.distrusted[events].mean() < 0.01
        assert (result.relevance[events].idxmax(axis=1) == sites).mean() > 0.9


def test_failed_electrodes_raise_no_alarm(decoder):
    eeg = samples(seed=20)
    add_noise(eeg, rows("F3", "T8", "O1"), RNG)
    result = decoder.predict(recording(eeg))
    assert (result.table["predicted"] == "rest").all()
    assert not result.relevance[["F3", "T8", "O1"]].to_numpy().any()


def test_hiding_the_most_relevant_channels_costs_more_than_hiding_others(decoder):
    new, model = with_events(12), decoder.model_for(None)
    firsts = cut_windows([new], decoder.front.windows).query("label == 'event'")["first"]
    features = decoder.front.extract(new, firsts.to_numpy())["features"]

    def without_the_best(scores):
        hidden = torch.from_numpy(scores.argsort(1).argsort(1) >= len(CAP) - 3)
        return model.predict_proba(features.masked_fill(hidden[..., None], torch.nan))[:, 0].mean()

    relevance = model.explain(features).relevance
    assert without_the_best(relevance) < without_the_best(RNG.random(relevance.shape)) - 0.3


def test_a_rare_event_is_found_with_honest_probabilities():
    rare = MovingEvent(every=300)
    people = [rare(recording(samples(seconds=900, seed=seed), f"r{seed}")) for seed in range(4)]
    recipe = Recipe({"name": "robust", "drill": False})
    result = cross_validate(people, recipe, Split("subjects", 2))
    events = result.scored["label"] == "event"
    assert events.mean() < 0.04 and result.scored["p_event"].mean() < 2 * events.mean()
    assert result.metrics["event_sensitivity"]["pooled"] > 0.8  # from six events in training
    assert result.scored["right"][~events].mean() > 0.99


def trials(count, seed, evoked):
    """The class is the sign of a wave at Pz, or else the side of a parietal rhythm."""
    rng, y, times = np.random.default_rng(seed), np.arange(count) % 2, np.arange(80) / SFREQ
    eeg = np.stack([background(rng, len(times)) for _ in y])
    if evoked:
        eeg[:, rows("Pz")[0]] += 8 * (2 * y[:, None] - 1) * np.exp(-(((times - 0.3) / 0.06) ** 2))
    else:
        places = np.array(rows("P3", "P4"))[y]
        eeg[np.arange(count), places] += 25 * np.sin(
            20 * np.pi * times + 7 * rng.random((count, 1))
        )
    return eeg, y


@pytest.mark.parametrize(("evoked", "places"), [(True, {"Pz"}), (False, {"P3", "P4"})])
def test_one_classifier_serves_a_wave_and_a_rhythm_and_says_where(evoked, places):
    model = EEGClassifier(sfreq=SFREQ, ch_names=CAP).fit(*trials(120, 0, evoked))
    new, truth = trials(60, 1, evoked)
    why = model.explain(new)
    assert (why.label == truth).mean() > 0.9
    assert np.isin(np.array(CAP)[why.relevance.argmax(1)], list(places)).mean() > 0.7


def test_the_time_course_is_taken_from_the_repaired_samples():
    model = EEGClassifier(sfreq=SFREQ, ch_names=CAP).fit(*trials(120, 0, True))
    new, truth = trials(60, 1, True)
    new[:, rows("Cz", "P3")] += 300 * RNG.standard_normal((60, 2, 80))
    assert model.score(new, truth) > 0.7


def test_closed_eyes_show_at_the_back_of_new_peoples_heads(real):
    people = load_recordings(real / "eegmmidb/eyes.csv")
    decoder = fit(people[:24], Recipe({"name": "robust", "drill": False}), Split("subjects"))
    closed = [own for own in people[24:] if own.labels[0].label == "closed"]
    best = np.concatenate([decoder.predict(own).relevance.idxmax(axis=1) for own in closed])
    assert np.mean([name[0] in "PO" for name in best]) > 0.5
