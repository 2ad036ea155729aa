"""A stream against the same samples decided as a recording."""

import copy
import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from dci_torch import Decision, InputError, Recipe, Recording, Stream, Windowing, fit
from dci_torch.data.buffer import SampleBuffer
from dci_torch.data.source import Span
from tests.simulated import FILE_CAP, FILE_SFREQ, changing, recordings


@pytest.fixture(scope="module")
def decoder():
    return fit(recordings(2), Recipe(windows=Windowing(2, 2)))


def of_trials(decoder, **windows):
    front = replace(decoder.front, windows=Windowing(2, 2, trials=True, **windows))
    return replace(decoder, front=front)


def failing():
    """The state changes at 30 s; Cz is flat from 10 s, and F3 noisy from 40 s."""
    samples = changing().get_data()
    samples[FILE_CAP.index("Cz"), 1280:] = 0
    samples[FILE_CAP.index("F3"), 5120:] += 2e-4 * np.random.default_rng(0).normal(size=2560)
    return samples


def as_recording(samples, **more):
    def read(start, stop):
        return samples[:, start:stop]

    return Recording("r", "r", tuple(FILE_CAP), FILE_SFREQ, samples.shape[1], read, **more)


def in_chunks(stream, samples, seed=0):
    cuts = np.sort(np.random.default_rng(seed).integers(0, samples.shape[1], 200))
    return [own for chunk in np.split(samples, cuts, axis=1) for own in stream.push(chunk)]


def assert_same(decisions, result):
    table = result.table
    assert [d.start for d in decisions] == table["start"].tolist()
    assert [d.state for d in decisions] == table["predicted"].tolist()
    assert [" ".join(d.distrusted) for d in decisions] == table["distrusted"].tolist()
    for name in result.classes:
        found = [d.probabilities[name] for d in decisions]
        np.testing.assert_allclose(found, table[f"p_{name}"], atol=1e-4)


def test_decisions_give_the_grounds_that_a_result_gives(decoder):
    samples = failing()
    decisions, result = in_chunks(Stream(decoder), samples), decoder.predict(as_recording(samples))
    assert_same(decisions, result)
    relevance = [[d.relevance[name] for name in result.channels] for d in decisions]
    np.testing.assert_allclose(relevance, result.relevance, atol=1e-3)
    assert [" ".join(d.relevant) for d in decisions] == result.table["relevant"].tolist()
    assert decisions[-1].reasons == {"F3": "noisy", "Cz": "flat"} and not decisions[0].reasons


def test_a_decision_is_still_a_tuple_of_six(decoder):
    decision = Stream(decoder).push(failing())[-1]
    assert decision == tuple(decision) == Decision(*decision) and len(decision) == 6
    assert hash(decision) == hash(tuple(decision))
    assert " ".join(decision._asdict()) == "start stop state confidence channels distrusted"
    for twin in (pickle.loads(pickle.dumps(decision)), copy.deepcopy(decision)):
        assert twin.to_dict() == decision.to_dict() and twin.probabilities
    assert decision._replace(start=1).reasons == decision.reasons
    assert Decision(**json.loads(json.dumps(decision.to_dict()))).relevance == decision.relevance
    released = b"cdci_torch.stream\nDecision\n(F0.0\nF5.0\nVopen\nF0.5\n(t(tt\x81."
    assert pickle.loads(released) == (0, 5, "open", 0.5, (), ())
    assert pickle.loads(released).reasons == {}


def test_a_shorter_step_adds_decisions_and_changes_none(decoder):
    samples = failing()
    decisions = in_chunks(Stream(decoder, step=0.5), samples)
    assert [d.start for d in decisions] == [n / 2 for n in range(117)]
    assert_same(decisions[::4], decoder.predict(as_recording(samples)))
    later = [d._replace(start=d.start - 0.5) for d in decisions[1::4]]
    assert_same(later, decoder.predict(as_recording(samples[:, 64:])))


def test_a_model_of_trials_carries_no_history(decoder):
    samples, trials = failing(), of_trials(decoder)
    alone = [Stream(decoder).push(part)[0].confidence for part in np.split(samples, 30, axis=1)]
    np.testing.assert_allclose([d.confidence for d in Stream(trials).push(samples)], alone, 1e-4)
    assert not np.allclose([d.confidence for d in Stream(decoder).push(samples)], alone, 1e-4)


@pytest.mark.parametrize(("start", "delay"), [(-0.5, -5), (-0.5, 29), (0.3, 1), (None, 3)])
def test_told_trials_equal_a_recordings(decoder, start, delay):
    samples, trials = failing(), of_trials(decoder, start=start)
    onsets = [1.0, 1.26, 24.5, 27.13, 29.0]
    stream, decisions = Stream(trials, events=True), []
    for second, chunk in enumerate(np.split(samples, 60, axis=1)):
        for onset in onsets:
            if second == max(0, int(onset + delay)):
                decisions += stream.add_event(onset, duration=6)
        decisions += stream.push(chunk)
    labels = tuple(Span(onset, onset + 6, "open") for onset in onsets)
    assert len(decisions) == (5 if start else 15)
    assert_same(sorted(decisions), trials.predict(as_recording(samples, labels=labels)))


def test_the_windows_of_one_trial_are_fitted_and_decided_alone():
    recipe = Recipe({"name": "dci", "heads": ["lda"]}, "rhythms", windows=Windowing(2, 2, True))
    smoothing = replace(recipe, model=recipe.model | {"smoothing": 1, "history": 1})
    new = Recording.from_mne(changing(), label="open")
    one, other = (fit(recordings(2), own).predict(new).table for own in (recipe, smoothing))
    np.testing.assert_allclose(one["p_open"], other["p_open"], atol=1e-6)


def test_a_trial_is_decided_with_its_last_sample(decoder):
    samples, stream = failing(), Stream(of_trials(decoder, start=-0.5), events=True)
    assert stream.add_event(1) == stream.push(samples[:, :319]) == []
    assert [d[:2] for d in stream.push(samples[:, 319:320])] == [(0.5, 2.5)]
    stream.push(samples[:, 320:])
    for onset, cause in ((0.2, "before the first"), (20, "over 30 s ago"), (np.nan, "onset=nan")):
        with pytest.raises(InputError, match=cause):
            stream.add_event(onset)


def test_wrong_input_is_refused_and_harms_nothing(decoder):
    samples, stream = failing(), Stream(decoder)
    first = stream.push(samples[:, :300])
    for wrong in ("text", [[1, 2], [3]], 1j * samples, None, samples[0], 1e6 * samples[:, :1]):
        with pytest.raises(InputError, match="samples"):
            stream.push(wrong)
    assert_same(first + stream.push(samples[:, 300:]), decoder.predict(as_recording(samples)))
    for options in ({"step": 0}, {"sfreq": 0}, {"channels": 12}, {"events": True}):
        with pytest.raises(InputError, match=next(iter(options))):
            Stream(decoder, **options)
    with pytest.raises(InputError, match="from_checkpoint"):
        Stream("model.ckpt")
    with pytest.raises(InputError, match="events=True"):
        stream.add_event(3)


def test_few_channels_bring_a_warning(decoder):
    with pytest.warns(UserWarning, match="lacks 8 of the model's 12"):
        Stream(decoder, FILE_CAP[:4])


def test_a_push_that_decides_nothing_copies_only_its_chunk(decoder):
    samples, stream = failing(), Stream(of_trials(decoder), events=True)
    stream.push(samples)
    tracemalloc.start()
    stream.push(samples[:, :4])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 50


def test_the_buffer_holds_the_last_samples_whatever_the_chunks():
    rng, buffer = np.random.default_rng(0), SampleBuffer(keep=20)
    whole = rng.normal(size=(2, 2000))
    for chunk in np.split(whole, np.unique(rng.integers(1, 2000, 150)), axis=1):
        oldest = max(0, buffer.n_times - 20)
        buffer.append(reused := chunk.copy())
        start = rng.integers(oldest, buffer.n_times)
        stop = rng.integers(start, buffer.n_times) + 1
        np.testing.assert_array_equal(buffer.read(start, stop), whole[:, start:stop])
        buffer.trim()
        reused[:] = 0
        assert buffer._held < 40
