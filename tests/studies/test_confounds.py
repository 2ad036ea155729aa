from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from dci_torch import InputError, Recipe, Recording, Split, cross_validate
from dci_torch.data.source import Span
from dci_torch.studies.confounds import acquisition_facts, confound_warnings, mismatch_warnings
from dci_torch.studies.study import Study
from dci_torch.studies.warnings import split_warnings, untrained_class_warnings
from dci_torch.studies.windows import Windowing
from tests import simulated
from tests.simulated import FILE_CAP, FILE_SFREQ, raw

QUICK = Recipe({"name": "paper", "heads": ["lda"], "k": 3}, "rhythms")


def samples(change):
    """Change the signal, and not the header."""
    return lambda own: own.apply_function(change, channel_wise=False, verbose="error")


def butterworth(hertz, kind):
    sections = signal.butter(4, hertz, kind, fs=FILE_SFREQ, output="sos")
    return samples(lambda x: signal.sosfiltfilt(sections, x))


def renamed(suffix):
    return lambda own: own.rename_channels({name: f"EEG {name}-{suffix}" for name in FILE_CAP})


def hum(x):
    return x + 1e-5 * np.sin(2 * np.pi * 50 * np.arange(x.shape[1]) / FILE_SFREQ)


CHANGES = [
    ("reference", samples(lambda x: x - x.mean(0))),
    ("reference", samples(lambda x: x - x[4])),
    ("reference", renamed("LE")),
    ("low-pass filter", butterworth(30, "low")),
    ("high-pass filter", butterworth(1, "high")),
    ("sampling rate", lambda own: own.resample(100, verbose="error")),
    ("unit", samples(lambda x: 1e6 * x)),
    ("hum", samples(hum)),
    ("reference", samples(lambda x: x - (x[3] + x[5]) / 2)),
]


def people(labels, change=None, changed=()):
    found = [raw(seconds=20, seed=n) for n in range(len(labels))]
    return [
        Recording.from_mne(change(own) if n in changed else own, f"p{n}", f"p{n}", label)
        for n, (own, label) in enumerate(zip(found, labels, strict=True))
    ]


def study(recordings):
    return Study.align(recordings, Windowing())


@pytest.mark.parametrize(("cause", "change"), CHANGES)
def test_a_way_of_recording_is_named_only_if_it_follows_the_class(cause, change):
    found = confound_warnings(study(people("aaabbb", change, [3, 4, 5])))
    assert any(f"{cause} follows the class" in warning for warning in found)
    assert not confound_warnings(study(people("aaabbb", change, [0, 3, 4])))


def test_a_confound_need_not_be_perfect_and_is_told_in_python():
    own = people("a" * 8 + "b" * 8, CHANGES[0][1], [0, *range(9, 16)])
    with pytest.warns(UserWarning, match="The reference follows the class"):
        cross_validate(own, QUICK, Split("subjects", 2))
    assert not confound_warnings(study(own), rereferenced=True)


def test_hum_may_follow_the_class_within_a_recording_unless_it_is_notched():
    halves = [raw(seconds=20).get_data(), hum(raw(seconds=20, seed=1).get_data())]
    own = Recording.from_mne(mne.io.RawArray(np.hstack(halves), raw().info, verbose=0))
    own = study([replace(own, labels=(Span(0, 20, "a"), Span(20, 40, "b")))])
    assert "higher for `b`" in confound_warnings(own, notch=60)[0]
    assert not confound_warnings(own, notch=50)


def test_states_of_the_brain_and_muscle_are_no_way_of_recording():
    def muscle(eeg, state, rng):
        eeg += 30 * (state == "seizure") * rng.standard_normal(eeg.shape)

    states = ("open", "closed", "seizure")
    assert not confound_warnings(study(simulated.study(3, states, muscle, personal=True)))


@pytest.mark.parametrize(("cause", "change"), [CHANGES[0], *CHANGES[3:5]])
def test_files_unlike_training_are_named_in_either_direction(cause, change):
    plain, changed = study(people("ab")), study(people("ab", change, [0, 1]))
    new = study(people("abab", change, [3]))
    (warning,) = mismatch_warnings(new, {"acquisition": acquisition_facts(plain)})
    assert warning.startswith(f"p3: the {cause} is unlike")
    facts = {"acquisition": acquisition_facts(changed), "units": {"volts": 1.0}}
    (warning,) = mismatch_warnings(plain, facts)  # and the amplitude is not blamed
    assert warning.startswith(f"p0, p1: the {cause} is unlike")


def test_one_person_with_a_second_label_leaves_the_others_protected():
    own = people("aaabbba")
    own = study([*own[:-1], replace(own[-1], subject="p5")])
    assert Split().suited_to(own.windows).name == "subjects"
    exceptions, leak = split_warnings(own, Split("blocks"))
    assert "exceptions are p5" in exceptions and "5 of 6 subjects" in leak


def test_a_fold_names_the_classes_that_it_never_trained_on():
    (warning,) = untrained_class_warnings(study(people("aabbc")), Split("subjects", 2), False)
    assert ": fold 1 tests c." in warning
    assert not untrained_class_warnings(study(people("aabb")), Split("subjects", 2), False)


def test_ages_are_refused_but_codes_and_frequencies_are_classes():
    with pytest.raises(InputError, match=r"21, 25\.3, 30, 64 look like a measurement"):
        cross_validate(people(["21", "25.3", "30", "64"]), QUICK)
    for ages in (["21 y", "25 y", "30 y", "64 y"], ["21", "25,3", "30", "64", "unknown"]):
        with pytest.raises(InputError, match="look like a measurement"):
            study(people(ages)).check_trainable()
    study(people(["W", "N1", "N2", "N3", "N4"])).check_trainable()
    study(people("1234")).check_trainable()
    flicker = tuple(Span(5 * n, 5 * n + 5, f"{8.5 + 1.2 * n:g}") for n in range(4))
    own = [replace(recording, labels=flicker) for recording in people("ab")]
    Study.align(own, Windowing(2)).check_trainable()


def test_failed_electrodes_are_no_other_reference():
    def fail(x):
        x[2] = np.random.default_rng(0).normal(0, 2e-3, x.shape[1])
        return x

    training = {"acquisition": acquisition_facts(study(people("ab")))}
    assert not mismatch_warnings(study(people("a", samples(fail), [0])), training)
