"""The vote, the probabilities and the decision, on scores that are set by hand."""

import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score

from dci_torch.ensemble.confidence import DecisionRule, TemperatureScaling
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.voting import SoftVote, member_aucs


def held_out(y, **options):
    return Examples.check(np.zeros((len(y), 1, 1)), y, **options).held_out()


def test_an_expert_that_errs_less_weighs_more():
    held = held_out(np.arange(100) % 2)
    right = torch.eye(2)[held.truth]
    wrong = torch.where(torch.arange(100)[:, None] < 21, 1 - right, right)
    vote = SoftVote().fit(torch.stack([right, wrong], 1), held, [1, 2])
    misranked = 100 * (1 - roc_auc_score(held.truth, wrong[:, 1]))
    expected = (21 + 3) / 3 * ((misranked + 3) / 3) ** 3 / 2
    assert float(vote.weights[0] / vote.weights[1]) == pytest.approx(expected, rel=1e-3)


def test_the_auc_is_scikit_learns_even_with_ties():
    scores, truth = torch.randint(3, (60, 2, 3)).float(), torch.arange(60) // 25
    margins = scores - scores.mean(-1, keepdim=True)
    expected = [roc_auc_score(np.eye(3)[truth], own) for own in margins.unbind(1)]
    np.testing.assert_allclose(member_aucs(scores, truth), expected, atol=1e-6)


def test_an_expert_that_always_names_the_common_class_has_no_weight():
    held = held_out(np.arange(500) % 10 == 0)
    alert = torch.eye(2)[held.truth | (torch.arange(500) % 5 == 0)]  # wrong more often than idle
    idle = torch.tensor([1.0, 0]) + 0.1 * torch.eye(2)[held.truth]  # though its ranking is perfect
    assert SoftVote().fit(torch.stack([alert, idle], 1), held, [1, 1]).weights[0] > 0.9


def test_held_out_windows_keep_the_rare_class_and_stand_for_all():
    y = np.arange(30_000) % 1500 < 8
    held = held_out(y, blocks=np.arange(30_000) // 2500, class_counts={False: 10**6, True: 160})
    assert held.truth.sum() == 160 and len(held.truth) < 4000
    assert float((held.weights * held.truth).mean()) == pytest.approx(160 / (10**6 + 160), rel=1e-3)
    assert float((held.balanced * held.truth).sum() / held.balanced.sum()) == pytest.approx(
        0.5, rel=1e-3
    )


def test_a_rare_class_is_found_while_its_probability_stays_honest():
    held = held_out(np.arange(500) % 20 == 0)
    share = (2 * held.truth - 1 + torch.randn(500, generator=torch.manual_seed(0))).sigmoid()
    shares = torch.stack([1 - share, share], 1)
    proba = TemperatureScaling().fit(shares, held)(shares)
    assert proba[:, 1].mean() == pytest.approx(0.05, abs=0.015)
    rule = DecisionRule().fit(proba, held)
    found = [rule(proba, cost)[held.truth == 1].float().mean() for cost in (0.05, 1, 20)]
    assert proba.argmax(1)[held.truth == 1].float().mean() < 0.6 < found[1]
    assert found[0] < found[1] < found[2]


def test_lost_evidence_leads_to_the_prior_and_not_to_an_alarm():
    held = held_out(np.arange(500) % 20 == 0)
    shares = torch.eye(2)[held.truth]
    proba = TemperatureScaling().fit(shares, held)(shares, torch.zeros(500, 1))
    np.testing.assert_allclose(proba[:, 1], 0.05, atol=1e-5)
