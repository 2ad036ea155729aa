import numpy as np
import pytest
import torch
from scipy import linalg
from torch._subclasses import FakeTensorMode

from dci_torch.preprocessing.interpolation import repair, repair_samples
from tests import simulated

N = len(simulated.CAP)


def case(centred, n_windows=6):
    """Windows whose failures grow from none to all, and the covariance that they come from."""
    rng = np.random.default_rng(0)
    clean = np.stack([simulated.background(rng, 200) for _ in range(n_windows)])
    trusted = rng.random((n_windows, N)) >= np.linspace(0, 1, n_windows)[:, None]
    windows = clean + 50 * rng.standard_normal(clean.shape) * ~trusted[..., None]
    if centred:
        clean, windows = (x - x.mean(1, keepdims=True) for x in (clean, windows))
    usual = np.mean(clean @ clean.swapaxes(1, 2), 0) / 200
    return torch.tensor(windows).float(), torch.tensor(trusted), torch.tensor(usual).float()


def textbook(usual, trusted, centred):
    """A Gaussian's conditional mean as a matrix, and its conditional covariance."""
    usual = 0.995 * usual.double().numpy() + 0.005 * usual.diag().mean().item() * np.eye(N)
    seen = np.eye(N)[trusted.numpy()]
    seen = np.diff(seen, axis=0) if centred else seen
    weights = usual @ seen.T @ linalg.inv(seen @ usual @ seen.T) @ seen
    return weights, usual - weights @ usual


@pytest.mark.parametrize("centred", [False, True])
def test_samples_are_the_conditional_mean(centred):
    windows, trusted, usual = case(centred)
    found = repair_samples(windows, trusted, usual)
    for window, own, repaired in zip(windows, trusted, found, strict=True):
        expected = textbook(usual, own, centred)[0] @ window.numpy()
        np.testing.assert_allclose(repaired, expected, atol=0.02)


@pytest.mark.parametrize("centred", [False, True])
def test_covariances_are_those_of_the_samples_and_of_their_error(centred):
    windows, trusted, usual = (x[1:-1] if len(x) < N else x for x in case(centred))
    covariances = (windows @ windows.mT / 200)[:, None]
    found = repair(covariances, trusted, usual[None])[:, 0]
    for covariance, own, repaired in zip(covariances[:, 0], trusted, found, strict=True):
        weights, error = textbook(usual, own, centred)
        rest = repaired.numpy() - weights @ covariance.numpy() @ weights.T
        level = np.trace(rest) / np.trace(error)
        assert level == pytest.approx(1, abs=0.25)
        np.testing.assert_allclose(rest, level * error, atol=0.1)


def test_trusted_samples_stay_and_distrusted_ones_do_not_count():
    windows, trusted, usual = case(centred=False)
    found = repair_samples(windows, trusted, usual)
    assert found[trusted].equal(windows[trusted])
    lost = windows.masked_fill(~trusted[..., None], torch.nan)
    torch.testing.assert_close(repair_samples(lost, trusted, usual), found)


def test_samples_stay_on_their_device():
    with FakeTensorMode():
        windows, usual = torch.empty(3, N, 50, device="meta"), torch.empty(N, N, device="meta")
        found = repair_samples(windows, windows[..., 0] > 0, usual)
    assert (found.device.type, found.shape) == ("meta", windows.shape)
