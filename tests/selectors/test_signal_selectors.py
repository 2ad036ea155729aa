"""The selectors that judge the signal itself, against planted channels and independent methods."""

import itertools

import mne
import numpy as np
import pytest
import torch
from scipy import linalg, optimize
from sklearn.covariance import MinCovDet

from dci_torch import InputError, StaticClassifier
from dci_torch.features.statistics import signal_statistics
from dci_torch.selectors import SELECTORS, covariances, make_selector
from dci_torch.selectors.patterns import sparser

BANDED = [name for name in SELECTORS if "band" in make_selector(name).get_params()]
SEPARATING = [name for name in BANDED if name not in ("csp_rank", "csp_l1")]
SFREQ = 128


def planted(channels, gain=2.0, n=180, seed=0):
    """Noise with a common part. Class i multiplies the own noise of channels[i] by `gain`."""
    rng, y = np.random.default_rng(seed), np.arange(n) % len(channels)
    x = rng.standard_normal((n, 10, 128))
    for label, channel in enumerate(channels):
        x[y == label, channel] *= gain
    return x + 0.5 * rng.standard_normal((n, 1, 128)), y


def mixed(n_classes, seed, n_channels=8):
    """Sources whose power varies by class and by window, each spread over all channels."""
    rng, y = np.random.default_rng(seed), np.arange(90) % n_classes
    levels = rng.normal(0, 0.3, (n_classes, n_channels))[y] + rng.normal(0, 0.4, (90, n_channels))
    mixing = np.eye(n_channels) + rng.normal(0, 0.2, (n_channels, n_channels))
    return mixing @ (np.exp(levels)[..., None] * rng.standard_normal((90, n_channels, 128))), y


def window_covariances(x):
    return np.array([np.cov(window, bias=True) for window in x])


def class_means(x, y):
    shapes = np.array([c / np.trace(c) for c in window_covariances(x)])
    return [shapes[y == label].mean(0) for label in np.unique(y)]


def chosen(name, x, y, size=2, **options):
    return sorted(make_selector({"name": name, **options}, size).fit(x, y, sfreq=SFREQ).subset_)


@pytest.mark.parametrize("name", BANDED)
def test_three_classes_each_give_their_channel(name):
    assert chosen(name, *planted([1, 4, 7]), 3) == [1, 4, 7]


@pytest.mark.parametrize("name", SEPARATING)
def test_classes_that_lower_the_power_are_found_whatever_the_channels_gains(name):
    x, y = planted([1, 2, 4, 7, 9], gain=0.5)
    assert chosen(name, x * np.geomspace(0.3, 3, 10)[:, None], y, 5) == [1, 2, 4, 7, 9]


@pytest.mark.parametrize("name", BANDED)
def test_the_band_decides_which_rhythm_counts(name):
    x, y = planted([0, 0], gain=1)
    phases = np.random.default_rng(1).random((len(y) // 2, 1))
    for label, channel, hertz in [(0, 3, 14), (1, 8, 14), (0, 2, 50), (1, 5, 50)]:
        x[y == label, channel] += np.sin(2 * np.pi * (hertz * np.arange(128) / SFREQ + phases))
    assert chosen(name, x, y, band=[8, 30]) == [3, 8]
    assert chosen(name, x, y, band=[40, 60]) == [2, 5]


@pytest.mark.parametrize("name", SEPARATING)
def test_dead_channels_and_an_average_reference_mislead_none(name):
    x, y = planted([3, 8])
    x -= x.mean(1, keepdims=True)
    assert chosen(name, x, y) == [3, 8]
    x[:, 0], x[:24:2, 1] = 0, np.nan
    assert chosen(name, x, y) == [3, 8]


def test_outlying_trials_mislead_all_csp_but_the_robust():
    x, y = planted([3, 8], gain=1.3)
    assert chosen("csp_rank", x, y) == chosen("sparse_csp", x, y) == [3, 8]
    x[0:36:2, 0] *= 20  # a fifth of each class's trials
    x[1:36:2, 5] *= 20
    assert chosen("csp_rank", x, y) == chosen("sparse_csp", x, y) == [0, 5]
    assert chosen("robust_csp", x, y) == [3, 8]


def test_windows_of_one_sample_give_scikit_learns_minimum_determinant():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 3)) @ [[1, 0.9, 0.8], [0, 0.3, 0], [0, 0, 0.3]]
    x[:30] = rng.normal(0, 1.5, (30, 3))  # hardly louder, but uncorrelated
    outer = torch.tensor(x[:, :, None] * x[:, None]).float()
    ours = covariances.concentrated(outer, torch.ones(200, 1), 0.75)[:, 0].numpy() > 0
    theirs = MinCovDet(assume_centered=True, support_fraction=0.75, random_state=0).fit(x)
    assert ours.sum() == 150 and (ours == theirs.raw_support_).mean() > 0.93
    determinants = [linalg.det(x[kept].T @ x[kept]) for kept in (ours, theirs.raw_support_)]
    assert determinants[0] < 1.02 * determinants[1]


def test_the_sparse_filter_reaches_scipys_optimum():
    loud, quiet = (8 * mean for mean in class_means(*mixed(2, 0)))
    total, penalty = loud + quiet, 0.05
    start = linalg.eigh(loud, total)[1][:, -1]

    def cost(w):
        w = w / np.sqrt(w @ total @ w)
        return w @ quiet @ w + penalty * np.abs(w).sum()

    found, *matrices = (torch.tensor(part[None]).float() for part in (start, quiet, total))
    for _ in range(100):
        found = sparser(found, *matrices, penalty)
    best = optimize.minimize(cost, start, method="Powell", tol=1e-8)
    assert cost(found[0].numpy()) == pytest.approx(best.fun, abs=1e-3)
    assert (found.abs() < 1e-4).any() and best.fun < cost(start) - 0.003


@pytest.mark.parametrize("n_classes", [2, 3])
def test_bhattacharyya_equals_a_plain_loop(n_classes):
    x, y = mixed(n_classes, 1)
    means, order = class_means(x, y), []

    def bound(subset):
        own = [mean[np.ix_(subset, subset)] for mean in means]
        return sum(
            (linalg.det(a) * linalg.det(b)) ** 0.25 / linalg.det((a + b) / 2) ** 0.5
            for a, b in itertools.combinations(own, 2)
        )

    while left := set(range(8)) - set(order):
        order.append(min(left, key=lambda channel: bound([*order, channel])))
    assert make_selector("bhattacharyya").fit(x, y).ranking_.tolist() == order


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_rayleigh_reaches_the_exhaustive_optimum(n_classes):
    x, y = mixed(n_classes, 2, 12)
    means = class_means(x, y)

    def coefficients(subset):
        own, total = [mean[np.ix_(subset, subset)] for mean in means], 0
        for a in own:
            b = (sum(own) - a) / (n_classes - 1)
            values = linalg.eigvalsh(a - b, a + b)
            total += max(values[-1], 0) - min(values[0], 0)
        return total

    best = max(itertools.combinations(range(12), 4), key=coefficients)
    assert chosen("rayleigh", x, y, 4, shortlist=12) == list(best)


def test_time_domain_parameters_see_a_change_of_frequency_at_the_same_power():
    x, y = planted([0, 0], gain=1)
    x[y == 1, 6] += np.roll(x[y == 1, 6], 1, -1)
    x[:, 6] /= x[:, 6].std(-1, keepdims=True)
    x[y == 1, 2] *= 1.05
    parameters = np.log([np.diff(x, n).var(-1) for n in range(3)])
    a, b = parameters[:, y == 0], parameters[:, y == 1]
    scores = np.square(a.mean(1) - b.mean(1)).sum(0) / (a.var(1) + b.var(1)).sum(0)
    ranking = make_selector("fisher_tdp").fit(x, y).ranking_.tolist()
    assert ranking == np.argsort(-scores).tolist() and ranking[:2] == [6, 2]


@pytest.mark.parametrize(("n_classes", "seed"), [(2, 0), (2, 1), (3, 2)])
def test_riemann_equals_pyriemanns_electrode_selection(n_classes, seed):
    selection = pytest.importorskip("pyriemann.channelselection").ElectrodeSelection
    x, y = mixed(n_classes, seed)
    matrices, ranking = window_covariances(x), make_selector("riemann").fit(x, y).ranking_
    for size in (1, 3, 6):
        theirs = selection(size).fit(matrices, y)
        assert sorted(ranking[:size]) == theirs.subelec_
    mean = covariances.riemannian_mean(torch.tensor(matrices[y == 0]).float())
    np.testing.assert_allclose(mean, theirs.covmeans_[0], atol=2e-3)


@pytest.mark.parametrize(
    ("band", "sfreq", "message"),
    [
        (8, SFREQ, "two edges"),
        ([30, 8], SFREQ, "selector.band=8 is impossible"),
        ([70, 90], SFREQ, "above Nyquist"),
        ([8, 30], None, "Pass sfreq"),
    ],
)
def test_impossible_bands_are_refused(band, sfreq, message):
    with pytest.raises(InputError, match=message):
        make_selector({"name": "riemann", "band": band}).fit(*planted([3, 8]), sfreq=sfreq)


def test_statistics_without_derivatives_serve_all_but_the_time_domain():
    x, y = planted([3, 8])
    inputs = {"X": x.var(-1, keepdims=True), "y": y}
    inputs["statistics"] = signal_statistics(torch.from_numpy(x))
    model = StaticClassifier(selector="sparse_csp", n_channels=2, heads=["lda"])
    assert sorted(model.fit(**inputs).subset_) == [3, 8]
    with pytest.raises(InputError, match="Pass statistics="):
        model.set_params(selector="fisher_tdp").fit(**inputs)


@pytest.fixture(scope="module")
def imagery(real):
    """One person's trials of rest (T0) and of each imagined fist, and the channels' names."""
    trials, labels = [], []
    for path in sorted(real.glob("motor/S007R*.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        signal = 1e6 * raw.get_data()
        trials += [signal[:, int(160 * (at + 0.5)) :][:, :480] for at in raw.annotations.onset]
        labels += list(raw.annotations.description)
    return np.array(trials), np.array(labels), np.char.strip(raw.ch_names, ".")


@pytest.mark.parametrize("name", ["sparse_csp", "robust_csp"])
def test_sparse_filters_find_the_hand_areas_in_real_imagery(name, imagery):
    x, y, names = imagery
    selector = make_selector({"name": name, "band": [8, 30]}, 3)
    selector.fit(x[y != "T0"], y[y != "T0"], sfreq=160)
    assert set(names[selector.subset_]) == {"C3", "Cp3", "C4"}
    # With three classes, vanished channels leave matrices on which a plain eigensolver fails.
    assert sorted(selector.fit(x, y, sfreq=160).ranking_) == list(range(64))


def test_riemann_agrees_with_pyriemann_on_real_imagery(imagery):
    selection = pytest.importorskip("pyriemann.channelselection").ElectrodeSelection
    x, y = imagery[0][:, :32], imagery[1]
    assert chosen("riemann", x, y, 6) == selection(6).fit(window_covariances(x), y).subelec_


def test_a_bridge_changes_nothing_else_for_riemann():
    x, y = mixed(2, 0)
    x *= 1 + 9 * y[:, None, None] * (np.arange(8)[:, None] == 0)
    ranking = make_selector("riemann").fit(x, y).ranking_.tolist()
    bridged = make_selector("riemann").fit(x[:, [*range(8), 0]], y).ranking_
    assert (bridged[:8] % 8).tolist() == ranking and bridged[8] % 8 == 0
