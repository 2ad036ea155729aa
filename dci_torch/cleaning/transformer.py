"""Repair as a step of a scikit-learn pipeline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from dci_torch.cleaning.covariance import by_average, by_splines
from dci_torch.cleaning.regression import SampleRegression
from dci_torch.cleaning.repaired import Repaired
from dci_torch.cleaning.trials import with_changes
from dci_torch.cleaning.verdicts import Sample, Verdicts
from dci_torch.cleaning.windows import DEFAULT, Windows
from dci_torch.data.trials import Trials, as_trials, end_to_end
from dci_torch.errors import InputError, check_flag, listing


class ChannelRepair(TransformerMixin, BaseEstimator):
    """Replace each trial's bad electrodes by estimates from its other channels, as `clean` does.

    `fit` learns what is usual, and needs no labels. Each trial is then repaired by itself, and
    trusted channels pass unchanged. A pipeline has no way to mark a trial as bad, so it is
    repaired from however few channels are left. With none left, only its NaN are filled.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. Arrays need it; Epochs bring their own.
    ch_names : list of str, optional
        The rows' names. They tell which rows are no EEG, and where to interpolate a channel that
        is never sound in training. Without its position, that becomes the mean of the others.
    keep_rank : bool, default=True
        An estimate is a weighted sum of other channels, which makes a trial's covariance
        singular. True adds a little noise to it, the same for the same trial, so that tangent
        spaces and CSP work without shrinkage. False gives the least error.

    Attributes
    ----------
    channels_ : tuple of str
        The EEG channels, by standard name or by number.
    n_features_in_ : int
        The number of rows in a trial.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = 10 * rng.normal(size=(40, 1, 200)) + 3 * rng.normal(size=(40, 8, 200))
    >>> X[0, 2] = np.nan
    >>> repaired = ChannelRepair(sfreq=100).fit_transform(X)
    >>> np.argwhere((repaired != X).any(-1)).tolist()
    [[0, 2]]
    """

    def __init__(
        self,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        *,
        keep_rank: bool = True,
    ) -> None:
        self.sfreq, self.ch_names, self.keep_rank = sfreq, ch_names, keep_rank

    def fit(self, X: Any, y: Any = None) -> "ChannelRepair":
        """Learn how the channels usually relate. Some of them may be bad here too.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), or mne.Epochs
            In volts or µV. NaN marks missing samples.
        y : ignored

        Returns
        -------
        ChannelRepair
            This transformer.
        """
        check_flag("keep_rank", self.keep_rank)
        trials = as_trials(X, self.sfreq, self.ch_names)
        scale = trials.scale()
        windows = Windows.covering(end_to_end(trials, trials.gains(scale), "X"), DEFAULT)
        sample = Sample.of(windows)
        verdicts = Verdicts.by(sample.detector, windows, sample)
        regression = SampleRegression.fit(verdicts, sample, [by_splines, by_average])
        if not regression.known.any():
            raise InputError("X: no channel can be trusted. Check the samples, and sfreq.")
        self.regression_ = regression.keeping_rank() if self.keep_rank else regression
        self.detector_, self.scale_, self.channels_ = sample.detector, scale, tuple(trials.eeg)
        self.n_features_in_ = trials.samples.shape[1]
        self.layout_ = replace(trials, samples=trials.samples[:0].copy())
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Repair each trial.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), or mne.Epochs
            With the channels and rate of training. It is not changed.

        Returns
        -------
        ndarray of shape (n_trials, n_channels, n_times)
            In the unit and order of X.
        """
        check_is_fitted(self, "regression_")
        trials = self._as_in_training(as_trials(X, self.sfreq, self.ch_names, self.layout_))
        gains = trials.gains(self.scale_)
        windows = Windows.covering(end_to_end(trials, gains, "X"), self.detector_.front.windows)
        found = Repaired(Verdicts.by(self.detector_, windows), self.regression_, fewest=1)
        samples = with_changes(trials, gains, found.changes(0, found.recording.n_times))
        rows = list(trials.eeg.values())
        offsets = self.regression_.offsets[:, None] / gains[:, None, None]
        samples[:, rows] = np.where(np.isfinite(samples[:, rows]), samples[:, rows], offsets)
        return samples

    def _as_in_training(self, trials: Trials) -> Trials:
        """With its EEG channels in the order of training."""
        front = self.detector_.front
        if trials.sfreq != front.sfreq:
            raise InputError(f"X has {trials.sfreq:g} Hz, and training {front.sfreq:g}. Resample.")
        if trials.samples.shape[2] < front.windows.n_samples(front.sfreq):
            raise InputError("X has shorter trials than training had. Crop both alike.")
        if set(trials.eeg) != set(self.channels_):
            raise InputError(
                f"X has the channels {listing(trials.eeg, 5)}, and training had "
                f"{listing(self.channels_, 5)}. Give both in the same form, or set ch_names."
            )
        return replace(trials, eeg={name: trials.eeg[name] for name in self.channels_})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
