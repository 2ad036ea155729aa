import warnings

import numpy as np
import pytest
import pywt
import torch
from scipy import linalg, signal
from scipy.integrate import solve_ivp

from dci_torch import InputError, correlation_dimension
from dci_torch.features.conditioning import Preprocess, defects
from dci_torch.features.covariance import TAPER, Covariance
from dci_torch.features.fractal import CorrelationDimension, UnsettledWarning
from dci_torch.features.rhythms import Rhythms
from dci_torch.features.wavelet import Wavelet

GROUPS = torch.tensor([[0, 1, 2], [3, 1, 0]])


def windows(n_times, seed=0):
    x = 10 * np.random.default_rng(seed).standard_normal((3, 4, n_times))
    return x - x.mean(-1, keepdims=True)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("name", ["db4", "haar", "sym8"])
@pytest.mark.parametrize("n_times", [160, 801, 5000])
def test_wavelet_energies_agree_with_pywavelets(name, n_times):
    x = windows(n_times)
    expected = np.stack([np.mean(c**2, -1) for c in pywt.wavedec(x, name, level=8)], -1)
    found = Wavelet(name, log=False)(torch.tensor(x).float(), 160, GROUPS)
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize(("sfreq", "n_times"), [(160, 800), (500, 2500), (128, 385)])
def test_rhythms_agree_with_scipy(sfreq, n_times):
    x = windows(n_times)
    hertz, density = signal.periodogram(x, sfreq, "hann")
    inner = (hertz > 0) & (hertz < sfreq / 2)
    bands = [inner & (low <= hertz + 1e-9) & (hertz + 1e-9 < high) for low, high in Rhythms.bands]
    expected = np.stack([density[..., band].sum(-1) * hertz[1] for band in bands], -1)
    found = Rhythms()(torch.tensor(x).float(), sfreq, GROUPS)
    np.testing.assert_allclose(found, np.log(expected), atol=1e-3)


def test_covariance_features_hold_scipys_matrix_logarithm():
    x = windows(800)
    found = Covariance([[8, 13], [13, 25]], 0.1)(torch.tensor(x).float(), 160, GROUPS)[2, 1].numpy()
    own, taper = x[2, GROUPS[1]], signal.windows.tukey(800, 2 * TAPER * 0.5)
    hertz, density = signal.csd(own[:, None], own[None], 160, taper, 800, detrend=False)
    covariance = density[..., (hertz >= 8) & (hertz < 13)].real.sum(-1) * hertz[1]
    shrunk = 0.9 * covariance + 0.1 * np.trace(covariance) / 3 * np.eye(3)
    upper, level = np.triu_indices(3), found[12] + found[14]
    np.testing.assert_allclose(
        found[:6] + level * np.eye(3)[upper], linalg.logm(shrunk)[upper], atol=2e-3
    )


def test_flat_railed_and_missing_samples_are_dead():
    x = torch.tensor(windows(800)).float()
    x[0, 0, 300:400] = 3
    x[1, 1] = (30 * torch.arange(800).div(8).sin() + x[1, 1] / 10).clamp(-20, 20)
    x[2, 2, 5] = torch.nan
    x[:, 3] = (x[:, 3] / 4).round()  # coarsely quantised, and alive
    assert ((defects(x, 160) > 0) == torch.eye(3, 4).bool()).all()


def test_filters_keep_their_band_and_resample():
    def tones(sfreq, *hertz):
        times = torch.arange(5 * sfreq) / sfreq
        return sum((2 * torch.pi * each * times).sin() for each in hertz)

    found = Preprocess([4, 70], 50).filter(tones(500, 0.5, 12, 50, 200), 500, 1000)
    assert (found - tones(200, 12))[200:-200].abs().max() < 0.02


def henon(n):
    points = [(0.1, 0.1)]
    for _ in range(n + 100):
        points.append((1 - 1.4 * points[-1][0] ** 2 + points[-1][1], 0.3 * points[-1][0]))
    return np.array(points)[-n:, 0]


def lorenz(n):
    def flow(_, p):
        return 10 * (p[1] - p[0]), p[0] * (28 - p[2]) - p[1], p[0] * p[1] - 8 / 3 * p[2]

    times = 20 + 0.05 * np.arange(n)
    return solve_ivp(flow, (0, times[-1]), (1, 1, 1), t_eval=times, rtol=1e-7).y[0]


@pytest.mark.filterwarnings("ignore::dci_torch.features.fractal.UnsettledWarning")
@pytest.mark.parametrize(
    ("make", "n", "delay", "expected", "within"),
    [
        (lambda n: np.sin(0.1234 * np.arange(n)), 2000, 12, 1.0, 0.06),
        (lambda n: np.sin(2 * np.pi * 10.3 * np.arange(n) / 500), 1500, 1, 1.0, 0.1),
        (lambda n: np.sin(2 * np.pi * np.arange(n) / 50), 2000, 12, 1.0, 0.1),
        (henon, 1500, 1, 1.2, 0.1),
        (henon, 3000, 1, 1.2, 0.1),
        (lorenz, 4000, 2, 2.05, 0.15),
    ],
)
def test_known_correlation_dimensions(make, n, delay, expected, within):
    assert correlation_dimension(make(n), delay) == pytest.approx(expected, abs=within)


def test_noise_never_settles_and_says_so():
    noise = np.random.default_rng(0).standard_normal((8, 1000))
    assert not CorrelationDimension().estimate(torch.tensor(noise)).settled.any()
    with pytest.warns(UnsettledWarning):
        assert (correlation_dimension(noise) > 6).all()


def test_pair_counts_leave_out_self_pairs_and_the_theiler_window():
    counts = CorrelationDimension(3, 5)._pair_counts(torch.randn(1, 200), 4)[0]
    vectors = 200 - 3 * np.arange(1, 4)
    assert counts[:, :3600].sum(1).tolist() == ((vectors - 5) * (vectors - 6) // 2).tolist()


def test_the_dimension_keeps_shape_and_ignores_scale_and_budget(monkeypatch):
    x = np.stack([henon(400), 1e-6 * henon(400) + 5e-3, np.ones(400)])[None]
    with warnings.catch_warnings(action="ignore"):
        found = correlation_dimension(x)
        monkeypatch.setenv("DCI_MEMORY_MB", "0.1")
        np.testing.assert_allclose(correlation_dimension(x), found, rtol=1e-5)
    assert found.shape == (1, 3) and np.isnan(found[0, 2])
    assert found[0, 0] == pytest.approx(found[0, 1], abs=1e-3)
    with pytest.raises(InputError, match="too few"):
        correlation_dimension(x[..., :40])
