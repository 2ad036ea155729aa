"""Each option of the default model has its effect."""

import numpy as np
import pytest
import torch

from dci_torch import Recipe, RobustClassifier
from dci_torch.studies.study import Study
from tests.simulated import CAP, add_noise, recording, rows, samples, study

PEOPLE = study(3, personal=True, seconds=24)
STUDY = Study.align(PEOPLE, Recipe().windows)
FRONT = Recipe().front_end(STUDY)
C3 = FRONT.channels.index("C3")


def features_of(own):
    return FRONT.extract(own, 200 * np.arange(10))["features"]


@pytest.fixture(scope="module")
def explain():
    """A fitted model's explanation of a new person with a noisy C3, of whom `kept` are alive."""
    x, eeg = torch.cat([features_of(own) for own in PEOPLE]), samples("closed", 24, 50, person=9)
    add_noise(eeg, rows("C3"), np.random.default_rng(0))
    new, windows = features_of(recording(eeg)), STUDY.windows

    def run(kept=None, **options):
        model = RobustClassifier(np.array(FRONT.groups)).set_params(**options)
        model.fit(x, windows["label"], windows["subject"], windows["run"])
        seen = new.clone()
        seen[:, : len(CAP) - (kept or len(CAP))] = torch.nan
        return model.explain(seen, np.zeros(10))

    return run


OTHER_VALUES = {
    "groups": None,
    "k": 2,
    "candidates": 10,
    "history": 1,
    "competence": "lca",
    "out_of_fold": False,
    "gate": 0.01,
    "top_n": 1,
    "smoothing": 1,
    "heads": ["lda"],
    "experts": ["linear"],
    "trust": False,
    "drill": False,
    "min_channels": 9,
    "neighbours": {"name": "torch", "metric": "chebyshev"},
    "reference": [0],
    "shrinkage": 0.5,
    "seed": 1,
}


def test_no_option_is_left_out_here():
    # The other three have tests of their own: the cache, rare classes and trials.
    assert set(RobustClassifier().get_params()) == {*OTHER_VALUES, "memory", "miss_cost", "n_steps"}


@pytest.mark.parametrize("option", OTHER_VALUES)
def test_the_option_changes_the_explanation(option, explain):
    case = {"min_channels": {"kept": 5}, "gate": {"trust": False}}.get(option, {})
    usual, other = explain(**case), explain(**case, **{option: OTHER_VALUES[option]})
    field = "local_accuracy" if option in ("k", "candidates", "history", "competence") else "proba"
    field = "novelty" if option == "gate" else field
    assert np.abs(getattr(usual, field) - getattr(other, field)).max() > 1e-4


def test_without_trust_only_dead_channels_are_left_out(explain):
    assert explain().distrusted[:, C3].all()
    assert explain(trust=False, kept=18).distrusted.mean(0).tolist() == [1] + [0] * 18


def test_min_channels_is_the_fewest_that_decide(explain):
    assert explain(5, min_channels=5, trust=False).decided.all()
    assert not explain(5, min_channels=6, trust=False).decided.any()


def test_only_the_named_experts_vote(explain):
    for experts, depends in ((["linear", "kernel"], False), (["groups"], True)):
        few, many = (explain(experts=experts, top_n=count).proba for count in (1, 19))
        assert (few != many).any() == depends
