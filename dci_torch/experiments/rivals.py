"""All-channel rivals from pyRiemann and scikit-learn.

They are models like any other, so one loop gives them the same windows, folds, smoothing,
calibration and options as ours. Each takes the best of its settings on inner folds.

Covariances are (n_windows, n_bands, n, n), and vectors (n_windows, n_rows, n_features).
"""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import torch
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from torch import Tensor

from dci_torch.decoding.scores import are_unequal
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.voting import fuse
from dci_torch.errors import InputError
from dci_torch.features.cap import Cap, shrink
from dci_torch.linalg import spectral
from dci_torch.models.base import ChannelClassifier, Network
from dci_torch.models.cap import UNPACKED, balanced_sample, in_chunks
from dci_torch.models.explanation import Outputs
from dci_torch.preprocessing.alignment import Person, Whitening, transform_by_person
from dci_torch.preprocessing.measures import power
from dci_torch.storage import Tensors

# A row of the vectors, and a scikit-learn classifier for it.
Setting = tuple[int, Any]


class Method(Protocol):
    def fit(self, covariances: Tensor) -> None: ...

    def vectors(self, covariances: Tensor) -> Tensor: ...

    def settings(self, vectors: np.ndarray, seed: int) -> Iterator[Setting]: ...


def best_setting(settings: Iterable[Setting], examples: Examples) -> Setting:
    """The one that is most often right in the inner folds, fitted on all examples' vectors.

    Unequal classes count alike, as they do for our model.
    """
    vectors, y = examples.features.cpu().numpy(), examples.y
    settings, weights = list(settings), np.ones(len(y))
    if are_unequal(sizes := pd.Series(np.bincount(y))):
        weights /= sizes.to_numpy()[y]
        for _, estimator in settings:
            if "class_weight" in estimator.get_params():
                estimator.set_params(class_weight="balanced")
    # LDA needs more windows than classes.
    folds = [(fit, held) for fit, held in examples.folds if 1 < len(set(y[fit])) < len(fit)]

    def right(setting: Setting) -> float:
        x, estimator = vectors[:, setting[0]], setting[1]
        votes = (clone(estimator).fit(x[fit], y[fit]).predict(x[held]) for fit, held in folds)
        return sum(
            weights[held] @ (own == y[held]) for own, (_, held) in zip(votes, folds, strict=True)
        )

    row, estimator = max(settings, key=right) if len(settings) > 1 else settings[0]
    return row, estimator.fit(vectors[:, row], y)


def smoothed_outputs(
    setting: Setting, vectors: Tensor, used: Tensor, past: History, smoothing: int
) -> Outputs:
    """What a fitted setting decides. used: (n_windows, n_channels) booleans."""
    x, estimator = vectors[:, setting[0]].cpu().numpy(), setting[1]
    if isinstance(estimator, SVC):  # soft votes gain more from smoothing than hard ones
        scores = vectors.new_tensor(estimator.decision_function(x))
        shares = (torch.stack([-scores, scores], 1) if scores.ndim == 1 else scores).softmax(1)
    else:
        shares = vectors.new_tensor(estimator.predict_proba(x))
    proba = fuse(shares[:, None], used.any(1, keepdim=True), past, smoothing)
    return Outputs(proba, used, ~used, torch.zeros_like(used, dtype=proba.dtype))


class Rival(ChannelClassifier):
    """A `method` on the whole cap's covariances, in which a dead channel counts as silent.

    `repair` is a step like `SplineRepair`, or None. The other options are as for our models.
    """

    def __init__(
        self,
        method: Method,
        repair: Any = None,
        smoothing: int = 10,
        reference: Any = None,
        seed: int = 0,
    ) -> None:
        self.method, self.repair = method, repair
        self.smoothing, self.reference, self.seed = smoothing, reference, seed

    def usual_features(self) -> str:
        return "covariance"

    def on_other_features(self) -> ChannelClassifier:
        raise InputError("This model needs features=covariance.")

    def _build(self) -> Network:
        return Network()

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        cap, members = balanced_sample(examples)
        self.method_, self.repair_ = deepcopy(self.method), deepcopy(self.repair)
        if self.repair_:
            self.repair_.fit(cap.covariances, cap.live, members)
        cap = self._cleaned(cap)
        self.whitening_ = Whitening().fit(cap)
        self.method_.fit(cap.covariances)
        examples, people = transform_by_person(examples, people, self._measure, self._vectors)
        examples = self.network_.centring.fit_transform(examples, people)
        settings = self.method_.settings(examples.features.cpu().numpy(), self.seed)
        self.setting_ = best_setting(settings, examples)

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        cap = self._cleaned(Cap.of(features))
        vectors = self.method_.vectors(self.whitening_(cap, profile).covariances)
        vectors = self.network_.centring(vectors, profile)
        return smoothed_outputs(self.setting_, vectors, cap.live, past, self.smoothing)

    def _cleaned(self, cap: Cap) -> Cap:
        """After any repair, which leaves only the trusted channels `live`, and the reference."""
        if self.repair_:
            covariances, trusted = self.repair_(cap.covariances, cap.live)
            cap = Cap(covariances, trusted, cap.amplitudes)
        return cap.rereferenced(self.reference)

    def _vectors(self, features: Tensor, profile: Tensors) -> Tensor:
        """features: (n_windows, n_channels, n_features)."""

        def transform(rows: slice) -> Tensor:
            cap = self._cleaned(Cap.of(features[rows]))
            return self.method_.vectors(self.whitening_(cap, profile).covariances)

        return in_chunks(transform, len(features), features)

    def _measure(self, features: Tensor, truth: Tensor | None) -> Tensors:
        """A person's whitening. The arguments are those of `_profile`."""
        return self.whitening_.profile(self._cleaned(Cap.of(features)), truth)

    def _profile(self, features: Tensor, truth: Tensor | None) -> Tensors:
        profile = self._measure(features, truth)
        return profile | self.network_.centring.profile(self._vectors(features, profile), truth)

    def _floats_each(self) -> int:
        return UNPACKED * super()._floats_each()


@dataclass
class TangentLogistic:
    """pyRiemann's tangent space in each band, under a logistic regression."""

    shrinkages: tuple[float, ...] = (0.01, 0.1)

    def fit(self, covariances: Tensor) -> None:
        from pyriemann.tangentspace import TangentSpace

        # The log-Euclidean mean is far faster to find than the Riemannian.
        space = partial(TangentSpace, {"mean": "logeuclid", "map": "riemann"})
        self.spaces = [[space().fit(band) for band in own] for own in self._shrunk(covariances)]

    def vectors(self, covariances: Tensor) -> Tensor:
        rows = [
            np.hstack([space.transform(band) for space, band in zip(spaces, bands, strict=True)])
            for spaces, bands in zip(self.spaces, self._shrunk(covariances), strict=True)
        ]
        return covariances.new_tensor(np.stack(rows, 1))

    def settings(self, vectors: np.ndarray, seed: int) -> Iterator[Setting]:
        for row in range(vectors.shape[1]):
            yield from ((row, LogisticRegression(C=C, max_iter=300)) for C in (0.03, 0.003, 0.3))

    def _shrunk(self, covariances: Tensor) -> list[np.ndarray]:
        """For each shrinkage, (n_bands, n_windows, n_channels, n_channels)."""
        by_band = covariances.transpose(0, 1).cpu().double()
        return [shrink((by_band + by_band.mT) / 2, share).numpy() for share in self.shrinkages]


@dataclass
class TangentSVM(TangentLogistic):
    """The same under an SVM with an RBF kernel."""

    costs: tuple[float, ...] = (1, 0.1, 10)

    def settings(self, vectors: np.ndarray, seed: int) -> Iterator[Setting]:
        for row, variance in enumerate(vectors.var(axis=0).sum(axis=-1)):
            # As a function the kernel is one matrix product, many times faster than LIBSVM's own.
            kernel = partial(rbf_kernel, gamma=1 / max(float(variance), 1e-9))
            yield from ((row, SVC(C=C, kernel=kernel)) for C in self.costs)


@dataclass
class Forest:
    """Each channel's log power in each band, under a random forest."""

    def fit(self, covariances: Tensor) -> None:
        """Powers need no fitting."""

    def vectors(self, covariances: Tensor) -> Tensor:
        """Absolute power, and power against the window's mean."""
        logs = power(covariances).flatten(1)
        return torch.stack([logs, logs - logs.nanmedian(1, keepdim=True).values], 1)

    def settings(self, vectors: np.ndarray, seed: int) -> Iterator[Setting]:
        forest = partial(RandomForestClassifier, min_samples_leaf=3, random_state=seed)
        # Overlapping windows are nearly copies, so a tree loses little by seeing half of them.
        yield from ((row, forest(max_samples=0.5)) for row in range(2))


@dataclass
class CSP:
    """pyRiemann's common spatial patterns under LDA: in one of the bands, or in all."""

    def fit(self, covariances: Tensor) -> None:
        self.shape = covariances.shape[1:]

    def vectors(self, covariances: Tensor) -> Tensor:
        """Matrix logarithms, from which a person's shift can be subtracted."""
        logs = spectral(shrink(covariances, 0.01), lambda values: values.clamp(min=1e-12).log())
        return logs.flatten(1)[:, None]

    def settings(self, vectors: np.ndarray, seed: int) -> Iterator[Setting]:
        from pyriemann.spatialfilters import CSP as Patterns

        n_bands, size, _ = self.shape

        def band(index: int) -> Any:
            def matrices(x: np.ndarray) -> np.ndarray:
                logs = torch.tensor(x).unflatten(1, self.shape)[:, index].double()
                return spectral(logs, torch.exp).numpy()

            return make_pipeline(FunctionTransformer(matrices), Patterns(min(4, size)))

        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        for bands in (range(n_bands), *([index] for index in range(n_bands))):
            yield 0, make_pipeline(make_union(*map(band, bands)), clone(lda))
