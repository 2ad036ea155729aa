"""The usual rivals for evoked responses, which read a trial's time course.

Their classes count equally, since targets are rare.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.experiments.rivals import smoothed_outputs
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.explanation import Outputs
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors

# The pass band in Hz, in which evoked responses are usually decoded.
EVOKED_BAND = (1, 20)


@dataclass
class Xdawn:
    """pyRiemann's xDAWN covariances and tangent space, under a logistic regression."""

    # Coarser steps leave too few samples for a trial's covariance.
    features = MappingProxyType({"name": "evoked", "step": 0.008, "most": 256})

    def estimator(self, n_channels: int) -> Any:
        from pyriemann.estimation import XdawnCovariances
        from pyriemann.tangentspace import TangentSpace

        return make_pipeline(
            FunctionTransformer(lambda x: x.reshape(len(x), n_channels, -1).astype(float)),
            XdawnCovariances(min(4, n_channels), estimator="oas", xdawn_estimator="oas"),
            TangentSpace(),
            LogisticRegression(class_weight="balanced", max_iter=300),
        )


@dataclass
class ShrunkLDA:
    """LDA on all amplitudes, with Ledoit and Wolf's shrinkage."""

    features = MappingProxyType({"name": "evoked"})

    def estimator(self, n_channels: int) -> Any:
        return _EvenLDA("lsqr", "auto")


class _EvenLDA(LinearDiscriminantAnalysis):
    """Decides by equal priors. Given as `priors`, they would also spoil the pooled covariance."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "_EvenLDA":
        """X: (n_trials, n_features). y: (n_trials,)."""
        logs = np.log(super().fit(X, y).priors_)
        self.intercept_ -= np.diff(logs) if len(logs) == 2 else logs
        return self


class EvokedRival(ChannelClassifier):
    """A `method` on amplitudes, in which a dead channel counts as silent."""

    def __init__(self, method: Xdawn | ShrunkLDA, smoothing: int = 1) -> None:
        self.method, self.smoothing = method, smoothing

    def usual_features(self) -> Any:
        return dict(self.method.features)

    def _build(self) -> Network:
        return Network()

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        amplitudes = self.network_.centring.fit_transform(examples, people).features
        estimator = self.method.estimator(amplitudes.shape[1])
        self.estimator_ = estimator.fit(
            amplitudes.nan_to_num().flatten(1).cpu().numpy(), examples.y
        )

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        vectors = self.network_.centring(features, profile).nan_to_num().flatten(1)[:, None]
        used = features.sum(-1).isfinite()
        return smoothed_outputs((0, self.estimator_), vectors, used, past, self.smoothing)
