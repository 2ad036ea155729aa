"""All-channel rivals from pyRiemann and scikit-learn.

They are models like any other, so one loop gives them the same windows, folds, smoothing,
calibration and options as ours. Each takes the best of its settings on inner folds.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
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

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.features.cap import shrink
from dci_torch.linalg import spectral
from dci_torch.models.base import fuse
from dci_torch.models.cap import CapClassifier, CapNetwork
from dci_torch.models.describing import Lesson
from dci_torch.preprocessing.measures import power
from dci_torch.storage import Tensors

# A row of the vectors, and a scikit-learn classifier for it.
Setting = tuple[int, Any]


class Rival(CapClassifier):
    """A dead channel counts as silent. `smoothing` and `reference` are as for our models."""

    setting_: Setting

    def __init__(self, smoothing: int = 10, reference: Any = None, seed: int = 0) -> None:
        self.smoothing, self.reference, self.seed = smoothing, reference, seed

    def _settings(self, vectors: np.ndarray) -> Iterator[Setting]:
        """vectors: (n_windows, n_rows, n_features) of the training windows."""
        raise NotImplementedError

    def _build(self) -> CapNetwork:
        return CapNetwork()

    def _fit(self, examples: Examples) -> None:
        vectors, y = examples.features.cpu().numpy(), examples.y
        # LDA needs more windows than classes.
        folds = [(fit, held) for fit, held in examples.folds if 1 < len(set(y[fit])) < len(fit)]

        def right(setting: Setting) -> int:
            x, estimator = vectors[:, setting[0]], setting[1]
            votes = (clone(estimator).fit(x[fit], y[fit]).predict(x[held]) for fit, held in folds)
            return sum((own == y[held]).sum() for own, (_, held) in zip(votes, folds, strict=True))

        settings = list(self._settings(vectors))
        row, estimator = max(settings, key=right) if len(settings) > 1 else settings[0]
        self.setting_ = row, estimator.fit(vectors[:, row], y)

    def _decide(self, features: Tensor, past: History, **judged: Tensor) -> Tensors:
        (row, estimator), used = self.setting_, judged["live"]
        x = features[:, row].cpu().numpy()
        if isinstance(estimator, SVC):  # soft votes gain more from smoothing than hard ones
            scores = features.new_tensor(estimator.decision_function(x))
            shares = (torch.stack([-scores, scores], 1) if scores.ndim == 1 else scores).softmax(1)
        else:
            shares = features.new_tensor(estimator.predict_proba(x))
        proba = fuse(shares[:, None], used.any(1, keepdim=True), past, self.smoothing)
        return {"proba": proba, "channels": used, "distrusted": ~used}


class TangentLogistic(Rival):
    """pyRiemann's tangent space in each band, under a logistic regression."""

    shrinkages: tuple[float, ...] = (0.01, 0.1)
    spaces_: list[list[Any]]

    def _prepare(self, examples: Examples) -> Lesson:
        from pyriemann.tangentspace import TangentSpace

        lesson = super()._prepare(examples)
        covariances = self._referenced(*self._sample(examples)[:2], {})[0]
        # The log-Euclidean mean is far faster to find than the Riemannian.
        space = partial(TangentSpace, {"mean": "logeuclid", "map": "riemann"})
        self.spaces_ = [[space().fit(band) for band in own] for own in self._shrunk(covariances)]
        return lesson

    def _shrunk(self, covariances: Tensor) -> list[np.ndarray]:
        """For each shrinkage, (n_bands, n_windows, n_channels, n_channels)."""
        by_band = covariances.transpose(0, 1).cpu().double()
        return [shrink((by_band + by_band.mT) / 2, share).numpy() for share in self.shrinkages]

    def _vectors(self, covariances: Tensor) -> Tensor:
        rows = [
            np.hstack([space.transform(band) for space, band in zip(spaces, bands, strict=True)])
            for spaces, bands in zip(self.spaces_, self._shrunk(covariances), strict=True)
        ]
        return covariances.new_tensor(np.stack(rows, 1))

    def _settings(self, vectors: np.ndarray) -> Iterator[Setting]:
        for row in range(vectors.shape[1]):
            yield from ((row, LogisticRegression(C=C, max_iter=300)) for C in (0.03, 0.003, 0.3))


class TangentSVM(TangentLogistic):
    """The same under an SVM with an RBF kernel."""

    costs: tuple[float, ...] = (1, 0.1, 10)

    def _settings(self, vectors: np.ndarray) -> Iterator[Setting]:
        for row, variance in enumerate(vectors.var(axis=0).sum(axis=-1)):
            # As a function the kernel is one matrix product, many times faster than LIBSVM's own.
            kernel = partial(rbf_kernel, gamma=1 / max(float(variance), 1e-9))
            yield from ((row, SVC(C=C, kernel=kernel)) for C in self.costs)


class Forest(Rival):
    """Each channel's log power in each band, under a random forest."""

    def _vectors(self, covariances: Tensor) -> Tensor:
        """Absolute power, and power against the window's mean."""
        logs = power(covariances).flatten(1)
        return torch.stack([logs, logs - logs.nanmedian(1, keepdim=True).values], 1)

    def _settings(self, vectors: np.ndarray) -> Iterator[Setting]:
        forest = partial(RandomForestClassifier, min_samples_leaf=3, random_state=self.seed)
        # Overlapping windows are nearly copies, so a tree loses little by seeing half of them.
        yield from ((row, forest(max_samples=0.5)) for row in range(2))


class CSP(Rival):
    """pyRiemann's common spatial patterns under LDA: in one of the bands, or in all."""

    def _vectors(self, covariances: Tensor) -> Tensor:
        """Matrix logarithms, from which a person's shift can be subtracted."""
        logs = spectral(shrink(covariances, 0.01), lambda values: values.clamp(min=1e-12).log())
        return logs.flatten(1)[:, None]

    def _settings(self, vectors: np.ndarray) -> Iterator[Setting]:
        from pyriemann.spatialfilters import CSP as Patterns

        n_bands, size, _ = self.network_.typical.shape

        def band(index: int) -> Any:
            def matrices(x: np.ndarray) -> np.ndarray:
                logs = torch.tensor(x).unflatten(1, (n_bands, size, size))[:, index].double()
                return spectral(logs, torch.exp).numpy()

            return make_pipeline(FunctionTransformer(matrices), Patterns(min(4, size)))

        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        for bands in (range(n_bands), *([index] for index in range(n_bands))):
            yield 0, make_pipeline(make_union(*map(band, bands)), clone(lda))
