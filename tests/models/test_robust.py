"""The default model names failed channels, repairs them, and learns nothing from them."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import linalg

from dci_torch import Recipe, Split, Stream, cross_validate, fit
from dci_torch.data.source import Span
from dci_torch.ensemble.examples import Examples
from dci_torch.features.cap import pack, rereferenced, unpack
from dci_torch.features.conditioning import Preprocess
from dci_torch.features.geometry import group_vectors, tangent_vectors
from dci_torch.preprocessing.augmentation import channel_dropout
from dci_torch.preprocessing.interpolation import repair
from dci_torch.reasons import Reason
from tests.simulated import CAP, SFREQ, add_noise, covariances, recording, rows, samples, study

RNG = np.random.default_rng(0)
C3, C4, F3, O2 = rows("C3", "C4", "F3", "O2")


@pytest.fixture(scope="module")
def decoder():
    return fit(study())


def named(result, share=0.8):
    return {
        name
        for name, own in zip(result.channels, result.distrusted.T, strict=True)
        if own.mean() > share
    }


@pytest.mark.parametrize("size", [1, 2, 5, 6])
def test_packing_loses_nothing_but_dead_channels(size):
    matrices = covariances(size=size)
    packed = pack(matrices)
    packed[1, 0] = torch.nan
    found, live = unpack(packed)
    matrices[1, :, 0], matrices[1, :, :, 0] = 0, 0
    torch.testing.assert_close(found, matrices)
    assert live.sum() == 3 * size - 1


def test_the_vectors_agree_with_scipy():
    matrices, matrix = covariances(), covariances()[0, 0].double().numpy()
    lower, pivots, _ = linalg.ldl(matrix[:3, :3] + 3 * np.eye(3))
    found = group_vectors(matrices + 3 * torch.eye(6), torch.tensor([[0, 1, 2]]), 0)[0, 0]
    logs = np.log(np.diag(pivots))
    expected = [*logs - logs.mean(), *lower[1:, 0], lower[2, 1]]
    np.testing.assert_allclose(found[:6], expected, atol=1e-5)
    shape = linalg.logm(matrix) - np.linalg.slogdet(matrix)[1] / 6 * np.eye(6)
    found = tangent_vectors(matrices, torch.eye(6).expand(2, 6, 6), 0)[0, :21]
    assert found.square().sum() == pytest.approx((shape**2).sum(), rel=1e-4)
    np.testing.assert_allclose(found[:2], shape[0, :2] * [1, 2**0.5], atol=1e-5)


def test_repair_follows_the_gaussian_formula_and_ignores_the_failed_channel(monkeypatch):
    monkeypatch.setattr("dci_torch.preprocessing.interpolation._SHRINKAGE", 0)
    matrices, usual, trusted = covariances(), covariances(seed=1)[0], torch.ones(3, 6, dtype=bool)
    trusted[0, 5] = False
    found = repair(matrices, trusted, usual)
    seen, known = matrices[0, 0, :5, :5].numpy(), usual[0].numpy()
    weights = linalg.solve(known[:5, :5], known[:5, 5])
    level = np.exp(np.log(np.diag(seen) / np.diag(known)[:5]).mean())
    variance = weights @ seen @ weights + level * (known[5, 5] - weights @ known[:5, 5])
    np.testing.assert_allclose(found[0, 0, 5], [*weights @ seen, variance], atol=1e-4)
    np.testing.assert_allclose(found[0, 0, :5, :5], seen, atol=1e-4)
    assert found[1:].equal(matrices[1:])
    matrices[0, :, 5, 5] *= 1000
    torch.testing.assert_close(repair(matrices, trusted, usual), found)


def test_rereferencing_a_covariance_equals_rereferencing_the_signal():
    signal = torch.tensor(RNG.standard_normal((4, 50)))
    moved = signal - signal[:2].mean(0)
    found = rereferenced((signal @ signal.T)[None, None].float(), torch.arange(4)[None] < 2)
    np.testing.assert_allclose(found[0, 0], moved @ moved.T, atol=1e-4)


FAILURES = {
    Reason.MISSING: lambda eeg: {C3: np.nan},
    Reason.FLAT: lambda eeg: {C3: 7.0},
    Reason.RAILED: lambda eeg: {C3: eeg[C3].clip(-5, 5)},
    Reason.NOISY: lambda eeg: {C3: eeg[C3] + 60 * RNG.standard_normal(eeg.shape[1])},
    Reason.FAINT: lambda eeg: {C3: eeg[C3] / 8},
    Reason.BRIDGED: lambda eeg: {
        C3: eeg[F3] + 0.05 * RNG.standard_normal(eeg.shape[1]),
        F3: eeg[F3],
    },
    Reason.UNLIKE: lambda eeg: {C3: eeg[C4].copy(), C4: eeg[C3].copy()},
}


@pytest.mark.parametrize("reason", FAILURES, ids=lambda reason: reason.words)
def test_each_failure_is_named_with_its_reason_and_no_neighbour_is(reason, decoder):
    eeg = samples("closed", seed=50)
    failed = FAILURES[reason](eeg)
    for row, signal in failed.items():
        eeg[row] = signal
    result = decoder.predict(recording(eeg))
    own = np.isin(result.channels, [CAP[row] for row in failed])
    assert (result.reasons[:, own] == reason).mean() > 0.8
    assert result.distrusted[:, ~own].mean() < 0.01
    assert not (result.chosen & result.distrusted).any()
    assert (result.table["predicted"] == "closed").all()


def test_failures_in_training_do_not_become_normal():
    def damage(eeg, state, rng):
        add_noise(eeg, rng.choice(len(CAP), 3, replace=False), rng)

    eeg = samples("closed", seed=50)
    add_noise(eeg, [C3, O2], RNG)
    result = fit(study(2, damage=damage)).predict(recording(eeg))
    assert named(result, 0.95) == named(result, 0.05) == {"C3", "O2"}
    assert (result.table["predicted"] == "closed").all()


def test_smoothing_does_not_swallow_a_brief_and_clear_event():
    def with_event(seed):
        eeg = samples(seconds=60, seed=seed)
        eeg[:, int(24 * SFREQ) : int(36 * SFREQ)] = samples("seizure", 12, seed)
        spans = (Span(0, 24, "open"), Span(24, 36, "seizure"), Span(36, 60, "open"))
        return replace(recording(eeg, f"r{seed}", f"s{seed}"), labels=spans)

    result = cross_validate([with_event(seed) for seed in range(6)], split=Split("subjects", 2))
    assert result.scored["right"].all()


def test_smoothing_keeps_its_inertia_where_states_last(decoder):
    assert [model.network_.smoother.inertia for model in decoder.models.values()] == [1]


def test_a_large_focal_rhythm_of_a_rare_class_is_signal():
    decoder = fit(study(2, ("open",) * 5 + ("seizure",), seconds=20))
    result = decoder.predict(recording(samples("seizure", seed=50)))
    assert (result.table["predicted"] == "seizure").all() and not named(result, 0.05)
    eeg = samples("open", seed=51)
    add_noise(eeg, rows("T7"), RNG)
    result = decoder.predict(recording(eeg))
    assert (result.table["predicted"] == "open").all() and named(result) == {"T7"}


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("kind", ["noise", "flat"])
def test_which_electrode_failed_is_no_clue_to_the_class(kind, share):
    def damage(eeg, state, rng):
        own = eeg[:, : int(share * eeg.shape[1])]
        if state == "b":
            add_noise(own, [C3, C4], rng) if kind == "noise" else own.__setitem__([C3, C4], 0)

    recipe = Recipe({"name": "robust", "smoothing": 1})
    scored = cross_validate(study(4, "ab", damage, seconds=80), recipe, Split("subjects", 2)).scored
    assert scored["right"].mean() < 0.6


@pytest.mark.parametrize("arrives", [False, True])
def test_a_bad_electrode_does_not_spoil_an_average_reference(arrives):
    def average(eeg, *_):
        eeg -= arrives * eeg.mean(0)

    preprocess = Preprocess(reference=None if arrives else "average")
    decoder = fit(study(damage=average), Recipe(preprocess=preprocess))
    for state in ("open", "closed"):
        eeg = samples(state, seed=50)
        add_noise(eeg, [C3], RNG, strength=100)
        average(eeg)
        result = decoder.predict(recording(eeg))
        assert named(result, 0.1) == {"C3"} and (result.table["predicted"] == state).all()


def test_fewer_channels_give_less_confidence_and_too_few_no_decision(decoder):
    eeg, confidence = samples("closed", seed=50), []
    for kept in (CAP, CAP[-9:], CAP[-3:], CAP[-2:]):
        with pytest.warns(match="lacks") if len(kept) < 19 else np.errstate():
            table = decoder.predict(recording(eeg[rows(*kept)], channels=kept)).table
        assert set(table["predicted"]) == {"closed" if len(kept) > 2 else "undecided"}
        confidence.append(table["confidence"].mean())
    assert confidence == sorted(set(confidence), reverse=True)


def test_a_stream_distrusts_only_while_the_failure_lasts(decoder):
    eeg = samples("closed", seed=50)
    add_noise(eeg[:, 1000:2000], [O2], RNG)
    decisions = Stream(decoder).push(1e-6 * eeg)
    assert [d.start for d in decisions if d.distrusted == ("O2",)] == [6, 8, 10, 12, 14, 16, 18]
    table = decoder.predict(recording(eeg)).table
    np.testing.assert_allclose([d.confidence for d in decisions], table["confidence"], atol=1e-4)


def test_an_average_reference_hides_what_all_channels_share():
    decoder = fit(study(2, seconds=20), Recipe(preprocess=Preprocess(reference="average")))
    eeg = samples("open", seed=50)
    shared = 10 * np.sin(2 * np.pi * 10 * np.arange(eeg.shape[1]) / 100)
    plain, moved = (decoder.predict(recording(own)).table for own in (eeg, eeg + shared))
    np.testing.assert_allclose(moved["p_open"], plain["p_open"], atol=0.01)


def test_groups_without_a_repaired_channel_are_chosen_first(decoder):
    eeg, front = samples("closed", seed=50), decoder.front
    eeg[O2] = 0
    features = front.extract(recording(eeg), 200 * np.arange(9))["features"]
    repaired = (np.array(front.groups) == front.channels.index("O2")).any(1)
    assert not decoder.model_for(None).explain(features).chosen[:, repaired].any()


def test_the_drill_hides_channels_in_copies_and_evens_out_the_classes(decoder):
    examples = Examples.check(np.zeros((600, 8, 1)), np.arange(600) % 2)
    unevenness = torch.zeros(2, 8)
    unevenness[1, 3] = 0.5
    hidden, (copied, in_copies) = channel_dropout(examples, unevenness, True, 0)
    assert np.bincount(copied).tolist() == [5] * 600
    np.testing.assert_allclose(hidden.view(-1, 2, 8).float().mean(0), unevenness, atol=0.08)
    assert in_copies[:, 4:].float().mean() == pytest.approx((0.1 + 0.65) / 2, abs=0.02)
    assert decoder.model_for(None).network_.experts.cap.kernel.centres.shape[1] == 6 * 108


def test_a_class_may_have_a_rhythm_on_a_single_channel():
    def rhythm(eeg, state, rng):
        eeg[C3] += 200 * (state == "b") * np.sin(2 * np.pi * 6 * np.arange(eeg.shape[1]) / 100)

    result = cross_validate(study(4, "ab", rhythm, seconds=20), split=Split("subjects", 2))
    assert result.accuracy == 1 and result.distrusted.mean() < 0.002


def test_training_evens_out_a_failure_and_drops_one_that_fills_a_class():
    def damage(eeg, state, rng):
        eeg[C3, : 1900 * (state == "b")], eeg[C4, : 4000 * (state == "b")] = 0, 0

    decoder = fit(study(2, "ab", damage))
    imputer, (c3, c4) = (
        decoder.model_for(None).network_.imputer,
        map(decoder.front.channels.index, ("C3", "C4")),
    )
    assert imputer.unevenness[:, c3].tolist() == pytest.approx([10 / 18, 0])
    assert (~imputer.usable).nonzero().flatten().tolist() == [c4]
    result = decoder.predict(recording(samples("a", seed=50)))
    assert not result.chosen[:, c4].any() and not result.distrusted[:, c4].any()
