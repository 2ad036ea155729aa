"""Studies in trials, under the default model."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from dci_torch import Preprocess, Recipe, Recording, Split, Study, Windowing, cross_validate
from dci_torch.model_selection.runner import Runner
from tests.simulated import CAP, SFREQ, background, rows

RECIPE = Recipe(windows=Windowing(0.6, trials=True, start=0))
GLANCE = {"F7": 20, "F8": -20, "Fp1": 10, "Fp2": -10, "T7": 8, "T8": -8}
RESPONSE = {"Fz": 12, "Cz": 20, "Pz": 20, "C3": 10, "C4": 10, "Fp1": 5, "Fp2": 5}


def cued(field, every=1.0, n_trials=120, shuffled=False, channels=CAP):
    """A third of the events are targets, and are followed by a bump of `field`: µV by channel."""
    rng, onsets = np.random.default_rng(0), 1 + every * np.arange(n_trials)
    eeg = background(rng, round((onsets[-1] + 2) * SFREQ))
    names = rng.permutation(np.resize(["target", "other", "other"], n_trials))
    for first in np.rint(onsets[names == "target"] * SFREQ).astype(int):
        eeg[rows(*field), first + 20 : first + 45] += np.outer([*field.values()], np.hanning(25))
    info = mne.create_info(channels, SFREQ, "eeg")
    raw = mne.io.RawArray(1e-6 * eeg[rows(*channels)], info, verbose=0)
    raw.set_annotations(mne.Annotations(onsets, 0, rng.permutation(names) if shuffled else names))
    return Recording.from_mne(raw, events={"target": "target", "other": "other"})


def warned(recording, recipe=RECIPE):
    return " ".join(Runner(Study.align([recording], recipe.windows)).feature_warnings(recipe))


def test_a_glance_at_the_cue_is_named_with_the_way_out():
    with pytest.warns(UserWarning, match=r"by the eyes \(F[78], F[78].*groups,linear,kernel,local"):
        cross_validate(cued(GLANCE), RECIPE, Split(folds=2))
    without = {"name": "robust", "experts": ["groups", "linear", "kernel", "local"]}
    assert not warned(cued(GLANCE), replace(RECIPE, model=without))
    assert "features=rhythms" in warned(cued(GLANCE), replace(RECIPE, features="evoked"))


@pytest.mark.parametrize("reference", [None, "average", ["Cz"]])
def test_blinks_are_told_from_a_response_under_any_reference(reference):
    recipe = replace(RECIPE, preprocess=Preprocess(reference=reference))
    assert "(Fp" in warned(cued({"Fp1": 60, "Fp2": 60, "Fz": 20, "F3": 20, "F4": 20}), recipe)
    assert not warned(cued(RESPONSE), recipe)


def test_eyes_that_ignore_the_class_and_a_cap_without_them_bring_no_warning():
    assert not warned(cued({name: 10 * size for name, size in GLANCE.items()}, shuffled=True))
    assert not warned(cued(GLANCE, channels=["T7", "C3", "Cz", "C4", "T8"]))


def test_shuffled_labels_stay_at_chance_with_overlapping_trials():
    def auc(shuffled):
        recording = cued(RESPONSE, 0.15, 450, shuffled, ["Fz", "C3", "Cz", "C4", "Pz", "O1"])
        return cross_validate(recording, RECIPE, Split("epochs", 2)).metrics["auc"]["pooled"]

    # Under chance, its standard deviation is 0.03.
    assert auc(shuffled=True) == pytest.approx(0.5, abs=0.08)
    assert auc(shuffled=False) > 0.8
