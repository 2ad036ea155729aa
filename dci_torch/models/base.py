"""The scikit-learn face that all models share."""

from collections.abc import Sequence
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
from dci_torch.models.describing import Describer, Network
from dci_torch.models.explanation import UNDECIDED, Explanation
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors


class ChannelClassifier(Describer, ClassifierMixin, BaseEstimator):
    """X is always (n_windows, n_channels, n_features), with NaN where a channel is dead.

    A model lives on the device of the X that it was fitted on; `to` moves it. A subclass keeps
    all that it learns in the declared buffers of `network_`, which checkpoints store.
    """

    n_features_in_: int
    # Whether the model exists to read few channels, so that the share left unread is a result.
    saves_work: ClassVar[bool] = False

    def usual_features(self) -> str:
        """The features that a recipe gives this model, unless the user chooses."""
        return "wavelet"

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        """Likewise the rule and the size of its groups."""
        return "grid", 4

    def _build(self) -> Network:
        """Check the options, and return an unfitted network."""
        raise NotImplementedError

    def _fit(self, examples: Examples) -> None:
        raise NotImplementedError

    def _decide(self, features: Tensor, past: History) -> Tensors:
        """Return `proba`, `channels`, `distrusted` and any other fields of `Explanation`.

        features: (n_windows, n_channels, n_features).
        """
        raise NotImplementedError

    def check(self) -> None:
        """Raise `InputError` for an impossible option, without fitting."""
        self._build()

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
    ) -> Self:
        """y, blocks, runs: (n_windows,).

        Inner folds hold out whole `blocks` (by default, thirds of each class in the given order),
        and drop the `overlap` windows on either side of a held-out one, within its run.
        statistics: (n_windows, n_channels, n_statistics), for selectors that judge the signal.
        people: with them, the model is fitted on windows less each person's centre.
        """
        try:
            examples = Examples.check(X, y, blocks, runs, overlap, statistics)
            self._begin(examples.classes, examples.features.shape[1:])
            self._fit(self._described(examples, people))
        except BaseException:
            for name in ("network_", "classes_", "shape_", "n_features_in_"):
                self.__dict__.pop(name, None)  # half a model must not decide
            raise
        return self

    @torch.no_grad()
    def profile(self, X: Any, y: Any = None) -> Tensors:
        """What `explain` needs to adapt to the person whose windows these are. y: (n_windows,).

        Without `y` their plain mean is taken, which is sound only if all states are equally long.
        """
        features = self._checked(X).to(self.device)
        return self._profile(features, None if y is None else as_column("y", y, len(features)))

    @property
    def device(self) -> torch.device:
        return next(self.network_.buffers()).device

    def _begin(self, classes: np.ndarray, shape: Sequence[int]) -> None:
        """classes: (n_classes,). shape: n_channels and n_features."""
        self.network_ = self._build().requires_grad_(False).eval()
        self.classes_, self.shape_, self.n_features_in_ = classes, (shape[0], shape[1]), shape[0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = InputTags(two_d_array=False, three_d_array=True, allow_nan=True)
        return tags

    def spelt_out(self) -> dict[str, Any]:
        """The options for a checkpoint, with none left to a default that could change."""
        return self.get_params()

    def restore(self, classes: Sequence[Any], shape: Sequence[int], state: Tensors) -> Self:
        """Take up what `classes_`, `shape_` and `network_.state_dict()` held after fitting."""
        self._begin(np.array(classes), shape)
        self.network_.load_state_dict(state)
        return self

    def to(self, device: str | torch.device) -> Self:
        try:
            self.network_.to(device)
        except (AssertionError, RuntimeError):
            raise InputError(
                f"device={device}: torch finds no such device. Use cpu, or install a build of "
                "torch for your GPU."
            ) from None
        return self

    @torch.no_grad()
    def explain(
        self, X: Any, runs: Any = None, past: History | None = None, profile: Tensors | None = None
    ) -> Explanation:
        """runs: (n_windows,) ids of unbroken stretches, in time order; None: each window alone.

        profile: of the person whose windows these are, from the method of that name.
        """
        features, past, parts = self._checked(X), past or History(), []
        runs = None if runs is None else as_column("runs", runs, len(features))
        device = self.device
        profile = {name: tensor.to(device) for name, tensor in (profile or {}).items()}
        for rows in chunks(len(features), self._floats_each(), device):
            past.advance(None if runs is None else runs[rows], rows.stop - rows.start, device)
            described = self._describe(features[rows].to(device), profile)
            shifted = described.pop("features") - profile.get("shift", 0)
            parts.append(self._decide(shifted, past, **described))
        return self._explanation(
            **{name: torch.cat([part[name] for part in parts]).cpu().numpy() for name in parts[0]}
        )

    def _checked(self, X: Any) -> Tensor:
        check_is_fitted(self, "network_")
        features = as_features(X)
        if tuple(features.shape[1:]) != self.shape_:
            raise InputError(
                f"X has {tuple(features.shape[1:])} channels and features, and the model was "
                f"fitted on {self.shape_}. Extract them alike; give NaN for a missing channel."
            )
        return features

    def _explanation(self, proba: np.ndarray, **fields: np.ndarray) -> Explanation:
        """proba: (n_windows, n_classes)."""
        decided = np.asarray(fields["channels"].any(axis=1))
        proba = np.where(decided[:, None], proba.astype(float), 1)
        proba /= proba.sum(axis=1, keepdims=True)
        label = self.classes_[proba.argmax(axis=1)]
        if not decided.all() and label.dtype.kind in "biuf":
            label = np.where(decided, label, np.int64(min(0, int(self.classes_.min())) - 1))
        elif not decided.all():
            label = np.where(decided, label, UNDECIDED)
        fields["relevance"] = (fields["channels"] & ~fields["distrusted"]).astype(np.float32)
        return Explanation(label, decided, proba, proba.max(axis=1) * decided, **fields)

    def predict(self, X: Any, runs: Any = None) -> np.ndarray:
        return self.explain(X, runs).label

    def predict_proba(self, X: Any, runs: Any = None) -> np.ndarray:
        return self.explain(X, runs).proba

    def score(self, X: Any, y: Any, sample_weight: Any = None, runs: Any = None) -> float:
        """Accuracy. An undecided window is an error."""
        truth = as_column("y", y, len(X))
        return float(accuracy_score(truth, self.predict(X, runs), sample_weight=sample_weight))


def fuse(support: Tensor, voting: Tensor, past: History, smoothing: int) -> Tensor:
    """(n_windows, n_classes) shares of the voting groups' support, over the last windows.

    support: (n_windows, n_groups, n_classes). voting: (n_windows, n_groups) booleans.
    """

    def shares(values: Tensor) -> Tensor:
        return values / values.sum(-1, keepdim=True).clamp(min=1e-12)

    return shares(past.smooth(shares((support * voting[..., None]).sum(1)), smoothing))


def dead_rows(features: Tensor) -> Tensor:
    """features: (n_windows, n_rows, n_features) -> (n_windows, n_rows) booleans."""
    return ~features.isfinite().all(-1)
