"""The local and the evoked expert, against scikit-learn and the textbook formula."""

import numpy as np
import torch
from scipy.signal import detrend
from sklearn.linear_model import LogisticRegression

from dci_torch.ensemble.evoked import SHRINKAGES, EvokedExpert
from dci_torch.ensemble.local import LocalExpert, logistic_regression
from dci_torch.features.evoked import time_course

RNG = np.random.default_rng(0)


def test_the_logistic_regression_is_scikit_learns():
    x, weights = RNG.standard_normal((200, 4)), RNG.random(200) / 100
    y = x @ [1, -1, 0, 0.5] + RNG.standard_normal(200) > 0
    given, found = [torch.tensor(own).float() for own in (x, y, weights, [0.02])], torch.zeros(4)
    for _ in range(2):
        found = logistic_regression(*given, found)
    expected = LogisticRegression(C=50, fit_intercept=False, tol=1e-8).fit(x, y, weights)
    np.testing.assert_allclose(found, expected.coef_[0], atol=1e-3)


def test_the_local_expert_finds_an_event_at_a_place_that_training_never_had():
    def windows(sites):
        powers = 0.5 * torch.tensor(RNG.standard_normal((200, 12, 1, 4))).float().repeat(1, 1, 2, 1)
        powers[np.arange(100), RNG.choice(sites, 100), :, 1] += 3
        return powers

    truth = (torch.arange(200) < 100).long()
    expert, new = LocalExpert().fit(windows([0, 1, 2]), torch.eye(2)[truth]), windows([9])
    assert (expert(new).argmax(-1) == truth[:, None]).float().mean() > 0.97
    assert (expert.channel_scores(new)[:, :100, :, 1].argmax(-1) == 9).all()


def test_the_evoked_filter_is_an_lda_with_a_kronecker_covariance():
    x, y = RNG.standard_normal((3, 3)) @ RNG.standard_normal((80, 3, 5)), np.arange(80) % 2
    expert = EvokedExpert().fit(torch.tensor(x).float(), torch.eye(2)[y])
    means = np.stack([x[y == own].mean(0) for own in (0, 1)])
    noise, share = x - means[y], SHRINKAGES[0]

    def shrunk(matrix):
        return (1 - share) * matrix + share * np.trace(matrix) / len(matrix) * np.eye(len(matrix))

    space = shrunk(np.mean([own @ own.T for own in noise], 0) / 5)
    time = shrunk(np.mean([own.T @ np.linalg.solve(space, own) for own in noise], 0) / 3)
    expected = np.linalg.solve(np.kron(space, time), means[1].ravel())
    np.testing.assert_allclose(expert.weights[0, 1].ravel(), expected, rtol=1e-3, atol=1e-4)


def test_the_time_course_is_scipys_detrended_means():
    windows = RNG.standard_normal((2, 3, 200)).cumsum(-1)
    expected = detrend(windows.reshape(2, 3, 20, 10).mean(-1))
    np.testing.assert_allclose(time_course(torch.tensor(windows).float(), 20), expected, atol=1e-4)
