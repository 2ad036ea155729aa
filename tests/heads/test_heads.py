import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC
from torch.nn.functional import one_hot

from dci_torch.heads import HEADS


def problem(n=900, n_groups=3, n_features=6, seed=0):
    """Classes of unequal size, with means and covariances of their own."""
    fixed, rng = np.random.default_rng(7), np.random.default_rng(seed)
    y = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    shapes = np.eye(n_features) + 0.3 * fixed.standard_normal((n_groups, 3, n_features, n_features))
    x = np.einsum("gnf,gnfh->gnh", rng.standard_normal((n_groups, n, n_features)), shapes[:, y])
    x += 0.5 * fixed.standard_normal((n_groups, 3, n_features))[:, y]
    return torch.tensor(x).float(), torch.tensor(y)


def fitted(name, x, y, n_classes=3):
    return HEADS[name]().fit(x, one_hot(y, n_classes).float().expand(len(x), -1, -1))


@pytest.mark.parametrize(
    ("name", "peer", "agreement"),
    [
        ("lda", LinearDiscriminantAnalysis(), 0.995),
        ("qda", QuadraticDiscriminantAnalysis(), 0.99),
        ("bayes", GaussianNB(), 0.995),
        ("libsvm", SVC(gamma="auto"), 0.99),
        ("svm", SVC(gamma="auto"), 0.9),
    ],
)
def test_heads_agree_with_scikit_learn(name, peer, agreement):
    (x, y), (test, _) = problem(), problem(seed=1)
    votes = fitted(name, x, y)(test).numpy()
    expected = [peer.fit(x[g].numpy(), y.numpy()).predict(test[g].numpy()) for g in range(len(x))]
    assert (votes == expected).mean() >= agreement


def test_the_elm_is_ridge_regression_on_its_hidden_layer():
    x, y = problem()
    head = fitted("elm", x, y)
    hidden = (x[1] @ head.inner[1] + head.bias[1]).sigmoid().double().numpy()
    expected = Ridge(1.0, fit_intercept=False).fit(hidden, np.eye(3)[y]).predict(hidden)
    np.testing.assert_allclose(head.scores(x, slice(None))[1], expected, atol=5e-3)


@pytest.mark.parametrize("name", HEADS)
@pytest.mark.parametrize("trouble", ["flat", "all flat", "duplicate", "rare", "missing"])
def test_heads_stay_finite(name, trouble):
    x, y = problem(300)
    if trouble == "flat":
        x[..., :2] = 0
    elif trouble == "all flat":
        x[0] = 0
    elif trouble == "duplicate":
        x[..., :2] = x[..., 2:4]
    else:
        y[y == 2] = 0
        y[:2] = 2 if trouble == "rare" else 0
    head = fitted(name, x, y)
    assert head.scores(x, slice(None)).isfinite().all()
    assert (head(x)[1:] == y).float().mean() > 0.5
    assert trouble != "missing" or (head(10 * x) != 2).all()


@pytest.mark.parametrize("name", HEADS)
def test_windows_without_a_target_are_left_out(name):
    x, y = problem(200)
    targets = one_hot(y).float().repeat(len(x), 1, 1)
    targets[:, 150:] = 0
    masked, dropped = HEADS[name]().fit(x, targets), fitted(name, x[:, :150], y[:150])
    assert (masked(x) == dropped(x)).float().mean() > 0.99


@pytest.mark.parametrize("name", HEADS)
def test_votes_from_fitting_are_those_of_the_fitted_head(name, monkeypatch):
    monkeypatch.setenv("DCI_MEMORY_MB", "0.1")
    (x, y), head = problem(300), HEADS[name]()
    votes = head.fit_and_vote(x, one_hot(y + 1, 4).float().expand(len(x), -1, -1))
    assert (votes == head(x)).float().mean() > 0.998 and "scores" not in head.state_dict()
