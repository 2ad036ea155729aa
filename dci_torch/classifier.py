"""The way in for scikit-learn: raw trials, and their labels."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass, replace
from numbers import Real
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import InputTags, Tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted

from dci_torch.data.epochs import near_copies
from dci_torch.data.recording import Recording
from dci_torch.data.source import Span
from dci_torch.data.trials import Trials, as_trials, end_to_end
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.recipe import MODELS, Recipe
from dci_torch.decoding.result import channel_arrays
from dci_torch.ensemble.examples import as_column, thirds
from dci_torch.errors import InputError, Spec, listing
from dci_torch.model_selection.runner import Runner
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.explanation import UNDECIDED, Explanation
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from dci_torch.studies.windows import SHORTEST_WINDOW, Windowing

_FAINTEST_VOLTS = 1e-9
# Overlap is sought among the first trials. It gives the class away if nearly all pairs share one.
_TRIALS_COMPARED, _FEWEST_PAIRS, _SHARE_ALIKE = 64, 8, 0.75
# The parts that a name can stand for, and those that have only options.
_NAMED, _UNNAMED = ("model", "features", "groups"), ("preprocess", "headset")
# The fields of an `Explanation` that are about channels, and their names in `channel_arrays`.
_COLUMNS = {
    "channels": "chosen",
    "distrusted": "distrusted",
    "reasons": "reasons",
    "relevance": "relevance_values",
}


class EEGClassifier(ClassifierMixin, BaseEstimator):
    """Classify raw trials by the channels that can be trusted in each.

    X is `mne.Epochs`, a list of them, or an array of the shape (n_trials, n_channels, n_times),
    in volts or microvolts. The part of an epoch before time zero is a baseline, and is left out.
    Each trial is decided alone. A search reaches the parts' options as ``model__k`` and the like.

    Parameters
    ----------
    model : str, dict or estimator
        As in `Recipe`: ``"robust"``, ``"paper"``, ``{"name": "robust", "trust": False}`` and so on.
    sfreq : float, optional
        The rate in Hz. An array needs it; Epochs bring their own.
    ch_names : list of str, optional
        The names of an array's rows. They tell which channels are neighbours, and which no EEG.
    features, groups : str or dict
        As in `Recipe`.
    preprocess : Preprocess or dict, optional
        Filters, reference and rate.
    headset : Headset or dict, optional
        Use only a few channels.
    seed : int
        Fixes all that is random in fitting.
    accelerator : {"auto", "cpu", "gpu", "cuda", "mps"}
        Where to compute.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels, sorted.
    decoder_ : Decoder
        The fitted front end and model.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import cross_val_score
    >>> y = np.arange(60) % 2
    >>> X = 10 * np.random.default_rng(0).standard_normal((60, 4, 128))
    >>> X[y == 1] += 10 * np.sin(2 * np.pi * 10 * np.arange(128) / 128)
    >>> model = EEGClassifier(sfreq=128, ch_names=["P3", "P4", "O1", "O2"])
    >>> bool(cross_val_score(model, X, y, cv=2).mean() > 0.9)
    True
    """

    decoder_: Decoder

    def __init__(
        self,
        model: Spec | ChannelClassifier = "robust",
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        features: Spec = "auto",
        groups: Spec = "auto",
        preprocess: Any = None,
        headset: Any = None,
        seed: int = 0,
        accelerator: str = "auto",
    ) -> None:
        self.model, self.sfreq, self.ch_names = model, sfreq, ch_names
        self.features, self.groups, self.preprocess = features, groups, preprocess
        self.headset, self.seed, self.accelerator = headset, seed, accelerator

    def fit(self, X: Any, y: Any, blocks: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : mne.Epochs, list of them, or array, shape (n_trials, n_channels, n_times)
            The trials, best in the order of time. NaN marks a dead channel.
        y : array, shape (n_trials,)
            Their labels.
        blocks : array, shape (n_trials,), optional
            What the inner folds hold out whole, such as each trial's subject. By default, thirds
            of each class.

        Returns
        -------
        self
        """
        if hasattr(self, "decoder_"):
            del self.decoder_  # half a model must not decide
        if isinstance(self.model, Real | mne.Info):
            raise InputError("The first argument is the model. Give the rate as sfreq=...")
        trials = as_trials(X, self.sfreq, self.ch_names)
        self.classes_, truth = _encode(y, len(trials.samples))
        self.n_features_in_, self._priors = trials.samples.shape[1], np.bincount(truth) / len(truth)
        self._scale, self._like = trials.scale(), replace(trials, samples=trials.samples[:0].copy())
        if self._scale.volts < _FAINTEST_VOLTS:
            raise InputError("Every channel of X is flat or missing. Give EEG in volts or µV.")
        recording = self._as_recording(trials, trials.baseline)
        length = recording.duration / len(truth)
        if length < SHORTEST_WINDOW:
            raise InputError(
                f"The trials last {length:.3g} s after time zero, and {SHORTEST_WINDOW} s are "
                "needed. Cut longer ones, and check that X is (n_trials, n_channels, n_times)."
            )
        _warn_of_overlap(trials, truth)
        names = self.classes_.astype(str)[truth].tolist()
        spans = tuple(Span(n * length, (n + 1) * length, name) for n, name in enumerate(names))
        recipe = self._recipe(Windowing(length, length, trials=True))
        study = Study.align(
            [replace(recording, labels=spans)], recipe.windows, recipe.preprocess.resample
        )
        units = thirds(truth) if blocks is None else as_column("blocks", blocks, len(truth))
        study = replace(study, windows=study.windows.assign(subject=units.astype(str)))
        self.decoder_ = Runner(study, self.accelerator).fit(recipe, Split("subjects"))
        return self

    def explain(self, X: Any) -> Explanation:
        """Decide trials, and give the grounds.

        Parameters
        ----------
        X : mne.Epochs, list of them, or array, shape (n_trials, n_channels, n_times)
            Trials like those of `fit`. Epochs are matched by name, and may lack channels.

        Returns
        -------
        Explanation
            ``relevance``, ``channels``, ``distrusted`` and ``reasons`` have a column for each
            channel of X, in its order. A trial with too few trusted channels is not ``decided``.
            It gets the classes' shares in training as ``proba``, and the commonest as ``label``.
        """
        check_is_fitted(self, "decoder_")
        front, model = self.decoder_.front, self.decoder_.model_for(None)
        trials = as_trials(X, self.sfreq, self.ch_names, like=self._like)
        if not set(front.channels) & set(trials.eeg):
            raise InputError(
                f"X has none of the channels of fitting: {listing(front.channels)}. Give ch_names "
                "with arrays, if other trials come as Epochs."
            )
        size = front.windows.n_samples(trials.sfreq)
        recording = self._as_recording(trials, self._baseline(trials, size))
        firsts = size * np.arange(len(trials.samples))
        described = front.extract(recording, firsts, device=model.device)
        why = model.explain(described["features"])
        arrays = channel_arrays(why, described)
        columns = {
            field: _by_row(arrays[name], front.channels, trials) for field, name in _COLUMNS.items()
        }
        return replace(why, **columns, **self._in_own_labels(why, model.classes_))

    def predict(self, X: Any) -> np.ndarray:
        """Give each trial one of `classes_`. `explain` says which of them are mere guesses.

        Parameters
        ----------
        X : mne.Epochs, list of them, or array, shape (n_trials, n_channels, n_times)

        Returns
        -------
        ndarray, shape (n_trials,)
        """
        return self.explain(X).label

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give each class's probability.

        Parameters
        ----------
        X : mne.Epochs, list of them, or array, shape (n_trials, n_channels, n_times)

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
            In the order of `classes_`.
        """
        return self.explain(X).proba

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """List the options.

        Parameters
        ----------
        deep : bool
            Add those of the parts, as ``model__k`` and the like.

        Returns
        -------
        dict
        """
        params = super().get_params(deep)
        for part in (*_NAMED, *_UNNAMED) if deep else ():
            options = _as_options(part, getattr(self, part))
            if part == "model" and (name := options.get("name")) in list(MODELS):
                options = MODELS[name]().get_params() | options
            params |= {f"{part}__{key}": own for key, own in options.items() if key != "name"}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change options. They are checked in `fit`.

        Parameters
        ----------
        **params
            Those of the constructor, and those of the parts, as ``model__k`` and the like.

        Returns
        -------
        self
        """
        super().set_params(**{key: own for key, own in params.items() if "__" not in key})
        for key in (key for key in params if "__" in key):
            part, _, option = key.partition("__")
            if part not in (*_NAMED, *_UNNAMED) or isinstance(getattr(self, part), BaseEstimator):
                super().set_params(**{key: params[key]})
            else:
                setattr(self, part, _as_options(part, getattr(self, part)) | {option: params[key]})
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "decoder_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = InputTags(two_d_array=False, three_d_array=True, allow_nan=True)
        return tags

    def _recipe(self, windows: Windowing) -> Recipe:
        parts = {part: getattr(self, part) for part in (*_NAMED, *_UNNAMED)}
        given = {part: own for part, own in parts.items() if own is not None}
        return Recipe(windows=windows, seed=self.seed, **given)

    def _as_recording(self, trials: Trials, baseline: int) -> Recording:
        """The trials after their `baseline` samples, one after another, in volts."""
        after = replace(trials, samples=trials.samples[..., baseline:])
        return end_to_end(after, trials.gains(self._scale), "X")

    def _baseline(self, trials: Trials, size: int) -> int:
        """How many samples to leave out, if that leaves a window of `size`."""
        n_times = trials.samples.shape[2]
        # An array has no time zero: it is cut like the epochs of fitting, or has no baseline.
        allowed = (0, self._like.baseline) if trials.onset is None else (trials.baseline,)
        if n_times - size not in allowed:
            raise InputError(
                f"X's trials have {n_times - trials.baseline} samples after time zero, and the "
                f"model was fitted on {size}. Cut them alike."
            )
        return n_times - size

    def _in_own_labels(self, why: Explanation, names: np.ndarray) -> dict[str, Any]:
        """`label` and `proba` by `classes_`. names: (n_classes,) those as the model knows them."""
        own = pd.Index(self.classes_.astype(str))
        proba = why.proba[:, pd.Index(names).get_indexer(own)]
        truth = np.where(why.decided, own.get_indexer(why.label), self._priors.argmax())
        return {
            "label": self.classes_[truth],
            "proba": np.where(why.decided[:, None], proba, self._priors),
        }


def _as_options(part: str, given: Any) -> dict[str, Any]:
    """A part as a dictionary. An estimator, which has its own `set_params`, gives an empty one."""
    if is_dataclass(given) and not isinstance(given, type):
        return asdict(given)
    if isinstance(given, str):
        return {"selector" if part == "headset" else "name": given}
    return dict(given) if isinstance(given, Mapping) else {}


def _encode(y: Any, n_trials: int) -> tuple[np.ndarray, np.ndarray]:
    """The (n_classes,) sorted labels, and (n_trials,) indices into them. y: (n_trials,)."""
    if y is None:
        raise InputError("EEGClassifier requires y to be passed, but the target y is None.")
    labels = as_column("y", np.ravel(y) if np.shape(y)[1:] == (1,) else y, n_trials)
    if pd.isna(labels).any() or type_of_target(labels) not in ("binary", "multiclass"):
        raise InputError("Unknown label type: y must hold class names or whole numbers.")
    classes, truth = np.unique(labels, return_inverse=True)
    if len(classes) < 2 or {"", UNDECIDED} & set(classes.astype(str)):
        raise InputError(
            f"y has {listing(classes.astype(str))}. Give more than one class, and call none "
            f"`{UNDECIDED}` or nothing."
        )
    return classes, truth


def _warn_of_overlap(trials: Trials, truth: np.ndarray) -> None:
    """Of windows that slide over a state. Overlapping trials of mixed classes leak nothing.

    truth: (n_trials,).
    """
    first = trials.samples[:_TRIALS_COMPARED, list(trials.eeg.values()), trials.baseline :]
    alike = [truth[a] == truth[b] for a, b in near_copies(list(first))]
    by_chance = np.sum((np.bincount(truth) / len(truth)) ** 2)
    if len(alike) >= _FEWEST_PAIRS and np.mean(alike) > max(_SHARE_ALIKE, (1 + by_chance) / 2):
        warnings.warn(
            "Trials of one class share most of their samples. If they are split at random, the "
            "model is tested on what it was fitted on, and even noise scores well. Hold out whole "
            "runs, or use dci_torch.cross_validate, which leaves out the overlap.",
            stacklevel=3,
        )


def _by_row(values: np.ndarray, channels: Sequence[str], trials: Trials) -> np.ndarray:
    """values: (n_trials, len(channels)) -> with a column for each row of X, 0 where unused."""
    present = [index for index, name in enumerate(channels) if name in trials.eeg]
    by_row = np.zeros(trials.samples.shape[:2], values.dtype)
    by_row[:, [trials.eeg[channels[index]] for index in present]] = values[:, present]
    return by_row
