import pickle

import mne
import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from dci_torch import ChannelRepair, InputError, clean
from tests import simulated
from tests.simulated import CAP, SFREQ

C3, O1 = simulated.rows("C3", "O1")


def trials(state="open", seed=0, count=30):
    """(count, n_channels, 200) µV."""
    return np.stack(np.hsplit(simulated.samples(state, 2 * count, seed), count))


def failed(X, which=slice(0, None, 3)):
    X = X.copy()
    X[which, C3] += np.random.default_rng(0).normal(0, 80, X[which, C3].shape)
    return X


@pytest.fixture(scope="module")
def fitted():
    return ChannelRepair(SFREQ).fit(failed(trials()))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_only_failed_channels_change(fitted, dtype):
    truth = trials(seed=1).astype(dtype)
    X = failed(truth)
    X[1, O1, 50] = np.nan
    X.setflags(write=False)
    found = fitted.transform(X)
    assert found.dtype == dtype
    changed = (found != X).any(-1)
    np.testing.assert_array_equal(changed, (truth != X).any(-1))
    assert (found - truth)[changed].var() < 0.45 * truth[changed].var()


def test_a_trial_depends_on_no_other_and_on_no_unit(fitted):
    X = failed(trials(seed=1, count=7)) + np.random.default_rng(0).normal(0, 1e3, (7, len(CAP), 1))
    X[2, :, -3:] = X[3, :, :2] = np.nan
    together = fitted.transform(X)
    alone = [pickle.loads(pickle.dumps(fitted)).transform(trial[None])[0] for trial in X]
    np.testing.assert_allclose(alone, together, atol=1e-2)
    np.testing.assert_allclose(1e6 * fitted.transform(1e-6 * X), together, atol=1e-2)


def test_epochs_are_repaired_as_by_clean_and_other_sensors_pass():
    X = 1e-6 * np.concatenate([failed(trials()), np.zeros((30, 1, 200))], 1)
    info = mne.create_info([*CAP, "STI"], SFREQ, ["eeg"] * len(CAP) + ["stim"])
    epochs = mne.EpochsArray(X, info, verbose=0)
    repair = ChannelRepair(keep_rank=False).fit(epochs)
    found = repair.transform(epochs)
    np.testing.assert_array_equal(found, clean(epochs).get_data())
    assert not found[:, -1].any()
    np.testing.assert_array_equal(repair.transform(X), found)
    backwards = repair.transform(epochs.reorder_channels(epochs.ch_names[::-1]))
    np.testing.assert_array_equal(backwards[:, ::-1], found)


def test_the_rank_is_kept_unless_that_is_turned_off(fitted):
    X = failed(trials(seed=1, count=1))
    plain = clone(fitted).set_params(keep_rank=False).fit(trials())
    true, kept, lost = (
        np.linalg.eigvalsh(np.cov(own[0]))[0]
        for own in (trials(seed=1, count=1), fitted.transform(X), plain.transform(X))
    )
    assert kept > 0.3 * true
    assert lost < 1e-6 * true


@pytest.mark.parametrize("names", [None, CAP])
def test_a_channel_that_is_always_lost_is_filled(names):
    truth = trials()
    X = truth.copy()
    X[:, C3] = X[4] = np.nan
    found = ChannelRepair(SFREQ, names).fit_transform(X)
    assert np.isfinite(found).all()
    assert (found - truth)[5:, C3].var() < (0.45 if names else 1) * truth[:, C3].var()


def test_a_channel_that_passes_in_a_few_trials_only_is_not_learnt_from():
    X = trials()
    X[2:, C3] = np.nan
    known = ChannelRepair(SFREQ).fit(X).regression_.known
    assert np.flatnonzero(~known).tolist() == [C3]


def test_a_tangent_space_survives_failures():
    X, new = (np.vstack([trials("open", seed), trials("closed", seed + 1)]) for seed in (0, 2))
    y = np.repeat([0, 1], 30)
    new[:, : C3 + 1 : 3] *= np.random.default_rng(0).normal(0, 20, (60, 3, 200))
    rest = (Covariances(), TangentSpace(), LogisticRegression())
    assert make_pipeline(ChannelRepair(SFREQ), *rest).fit(X, y).score(new, y) > 0.9
    assert make_pipeline(*rest).fit(X, y).score(new, y) < 0.8


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_mixin_order,
        estimator_checks.check_valid_tag_types,
    ],
)
def test_scikit_learns_checks_that_need_no_table(check):
    check("ChannelRepair", ChannelRepair(SFREQ))


def test_bad_input_is_refused(fitted):
    X = trials(count=4)
    with pytest.raises(NotFittedError):
        clone(fitted).transform(X)
    for work, message in (
        (lambda: fitted.transform(X[:, 1:]), "had 19"),
        (lambda: fitted.transform(X[..., :100]), "shorter trials"),
        (lambda: ChannelRepair().fit(X), "sfreq"),
        (lambda: ChannelRepair(SFREQ).fit(0 * X), "no channel can be trusted"),
        (lambda: ChannelRepair(SFREQ, keep_rank="yes").fit(X), "keep_rank"),
    ):
        with pytest.raises(InputError, match=message):
            work()
