"""The scikit-learn face that all models share."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import InputTags, Tags
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.ensemble.examples import Examples, as_column, as_features
from dci_torch.ensemble.history import History
from dci_torch.errors import InputError
from dci_torch.fitted import Fitted
from dci_torch.models.explanation import UNDECIDED as UNDECIDED
from dci_torch.models.explanation import Explanation, Outputs, explanation
from dci_torch.models.inputs import refuse_samples
from dci_torch.models.migration import migrated
from dci_torch.preprocessing.alignment import Centring, Person, class_indices
from dci_torch.storage import Tensors


class Network(Fitted):
    """All that a model learns, and that checkpoints store."""

    def __init__(self) -> None:
        super().__init__()
        self.centring = Centring()


class ChannelClassifier(ClassifierMixin, BaseEstimator):
    """Checks input, and decides in chunks. A model gives `_build`, `_fit` and `_decide`.

    X is always (n_windows, n_channels, n_features), with NaN where a channel is dead. A model lives
    on the device of the X that it was fitted on.
    """

    network_: Network
    # Whether the model exists to read few channels, so that the share left unread is a result.
    saves_work: ClassVar[bool] = False

    def _build(self) -> Network:
        """Check the options, and return an unfitted network."""
        raise NotImplementedError

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        raise NotImplementedError

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        """features: (n_windows, n_channels, n_features)."""
        raise NotImplementedError

    def _profile(self, features: Tensor, truth: Tensor | None) -> Tensors:
        """features: (n_windows, n_channels, n_features). truth: (n_windows,) class indices."""
        return self.network_.centring.profile(features, truth)

    def _floats_each(self) -> int:
        """The size of the largest temporary array, for one window."""
        return self.shape_[0] * self.shape_[1]

    @torch.no_grad()
    def fit(
        self,
        X: Any,
        y: Any,
        blocks: Any = None,
        runs: Any = None,
        overlap: int = 0,
        statistics: Any = None,
        people: Sequence[Person] = (),
        class_counts: Mapping[Any, float] | None = None,
    ) -> Self:
        """Fit on the features of windows. For raw trials, use `EEGClassifier`.

        Parameters
        ----------
        X : array or Tensor, shape (n_windows, n_channels, n_features)
            NaN where a channel is dead.
        y : array, shape (n_windows,)
            The classes.
        blocks : array, shape (n_windows,), optional
            What inner folds hold out whole; by default thirds of each class, in the given order.
        runs : array, shape (n_windows,), optional
            Ids of unbroken stretches, in time order.
        overlap : int
            Inner folds drop so many windows on either side of a held-out one, within its run.
        statistics : array, shape (n_windows, n_channels, n_statistics), optional
            For selectors that judge the signal.
        people : sequence of Person
            With them, the model is fitted on windows that are aligned person by person.
        class_counts : dict, optional
            If X is a sample, each class's number of windows before sampling.

        Returns
        -------
        self
        """
        try:
            refuse_samples(X, self)
            examples = Examples.check(X, y, blocks, runs, overlap, statistics, class_counts)
            self._begin(examples.classes, examples.features.shape[1:])
            self._fit(examples, people)
        except BaseException:
            for name in ("network_", "classes_", "shape_", "n_features_in_"):
                self.__dict__.pop(name, None)  # half a model must not decide
            raise
        return self

    @torch.no_grad()
    def explain(
        self, X: Any, runs: Any = None, past: History | None = None, profile: Tensors | None = None
    ) -> Explanation:
        """Decide windows, and give the grounds.

        Parameters
        ----------
        X : array or Tensor, shape (n_windows, n_channels, n_features)
            As in `fit`.
        runs : array, shape (n_windows,), optional
            Ids of unbroken stretches, in time order. Without them each window is decided alone.
        past : History, optional
            Given to successive calls, it lets each continue where the last one stopped.
        profile : dict, optional
            Of the person whose windows these are, from the method of that name.

        Returns
        -------
        Explanation
        """
        features, past, parts = self._checked(X), past or History(), []
        runs = None if runs is None else as_column("runs", runs, len(features))
        device = self.device
        profile = {name: tensor.to(device) for name, tensor in (profile or {}).items()}
        for rows in chunks(len(features), self._floats_each(), device):
            past.advance(None if runs is None else runs[rows], rows.stop - rows.start, device)
            parts.append(self._decide(features[rows].to(device), past, profile))
        return explanation(parts, self.classes_)

    def predict(self, X: Any, runs: Any = None) -> np.ndarray:
        """Each window's class.

        Parameters
        ----------
        X, runs
            As in `explain`.

        Returns
        -------
        ndarray, shape (n_windows,)
            See `Explanation` for the label of an undecided window.
        """
        return self.explain(X, runs).label

    def predict_proba(self, X: Any, runs: Any = None) -> np.ndarray:
        """Each class's probability.

        Parameters
        ----------
        X, runs
            As in `explain`.

        Returns
        -------
        ndarray, shape (n_windows, n_classes)
        """
        return self.explain(X, runs).proba

    def score(self, X: Any, y: Any, sample_weight: Any = None, runs: Any = None) -> float:
        """Accuracy. An undecided window is an error.

        Parameters
        ----------
        X, runs
            As in `explain`.
        y, sample_weight : array, shape (n_windows,)
            The true classes, and what each window counts.

        Returns
        -------
        float
        """
        truth = as_column("y", y, len(X))
        return float(accuracy_score(truth, self.predict(X, runs), sample_weight=sample_weight))

    @torch.no_grad()
    def profile(self, X: Any, y: Any = None) -> Tensors:
        """What `explain` needs to adapt to a person.

        Parameters
        ----------
        X : array or Tensor, shape (n_windows, n_channels, n_features)
            Some of that person's windows.
        y : array, shape (n_windows,), optional
            Without it their plain mean is taken, which needs all states to be equally long.

        Returns
        -------
        dict of Tensor
        """
        features = self._checked(X).to(self.device)
        labels = None if y is None else as_column("y", y, len(features))
        return self._profile(features, class_indices(labels, self.classes_, self.device))

    def check(self) -> None:
        """Raise `InputError` for an impossible option, without fitting."""
        self._build()

    def usual_features(self) -> str:
        """The name of the features that a recipe gives this model, unless the user chooses."""
        return "wavelet"

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        """The groups that a recipe gives this model, unless the user chooses.

        Parameters
        ----------
        n_channels : int
            The size of the cap.

        Returns
        -------
        rule : str
        size : int
        """
        return "grid", 4

    def spelt_out(self) -> dict[str, Any]:
        """The options for a checkpoint, with none left to a default that could change."""
        return self.get_params()

    def restore(self, classes: Sequence[Any], shape: Sequence[int], state: Tensors) -> Self:
        """Take up what a fitted model held, in this release or an earlier one.

        Parameters
        ----------
        classes, shape, state
            Its `classes_`, `shape_` and `network_.state_dict()`.

        Returns
        -------
        self
        """
        self._begin(np.array(classes), shape)
        self.network_.load_state_dict(migrated(state))
        return self

    @property
    def device(self) -> torch.device:
        """Where the fitted model lives."""
        return next(self.network_.buffers()).device

    def to(self, device: str | torch.device) -> Self:
        """Move the fitted model, in place.

        Parameters
        ----------
        device : str or torch.device
            Such as "cpu" or "cuda".

        Returns
        -------
        self
        """
        try:
            self.network_.to(device)
        except (AssertionError, RuntimeError):
            raise InputError(
                f"device={device}: torch finds no such device. Use cpu, or install a build of "
                "torch for your GPU."
            ) from None
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = InputTags(two_d_array=False, three_d_array=True, allow_nan=True)
        return tags

    def _begin(self, classes: np.ndarray, shape: Sequence[int]) -> None:
        """classes: (n_classes,). shape: n_channels and n_features."""
        self.classes_, self.shape_, self.n_features_in_ = classes, (shape[0], shape[1]), shape[0]
        self.network_ = self._build().requires_grad_(False).eval()

    def _checked(self, X: Any) -> Tensor:
        check_is_fitted(self, "network_")
        features = as_features(X)
        if tuple(features.shape[1:]) != self.shape_:
            raise InputError(
                f"X has {tuple(features.shape[1:])} channels and features, and the model was "
                f"fitted on {self.shape_}. Extract them alike; give NaN for a missing channel."
            )
        return features
