"""The all-channel rival: pyRiemann's tangent space and an SVM, with or without channel repair."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
import torch
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from torch import Tensor

from dci_torch.data.channels import placed_info
from dci_torch.data.corrupt import Corruption
from dci_torch.experiments.lab import Lab, Outcome
from dci_torch.features.covariance import band_covariances
from dci_torch.storage import Tensors
from dci_torch.studies.windows import runs_within
from dci_torch.training.datamodule import WindowData
from dci_torch.voting.history import History

# Chosen on inner folds of the public data, as the robust rule's defaults are.
_BANDS = ((1, 8), (8, 13), (13, 45))
_TOLERANCE = 6.0
# Interpolation lowers a covariance's rank, which only strong shrinkage forgives.
_PLAIN, _REPAIRED = 0.001, 0.3


class TangentModel:
    """Covariances are (n_windows, n_bands, n_channels, n_channels); each band has its own space."""

    def __init__(self, covariances: np.ndarray, labels: np.ndarray, shrinkage: float) -> None:
        """labels: (n_windows,)."""
        from pyriemann.tangentspace import TangentSpace

        # The log-Euclidean mean is far faster to find than the Riemannian.
        metric, self.shrinkage = {"mean": "logeuclid", "map": "riemann"}, shrinkage
        self.spaces = [TangentSpace(metric).fit(band) for band in self._shrunk(covariances)]
        self.vectors = self._vectors(covariances)
        self.gamma = 1 / self.vectors.var(axis=0).sum()
        self.svm = SVC(kernel="precomputed").fit(self._kernel(self.vectors), labels)

    def _shrunk(self, covariances: np.ndarray) -> np.ndarray:
        """(n_bands, n_windows, n_channels, n_channels), positive definite."""
        bands, eye = covariances.swapaxes(0, 1).astype(float), np.eye(covariances.shape[-1])
        level = np.einsum("...ii", bands)[..., None, None] / len(eye)
        return (1 - self.shrinkage) * bands + (self.shrinkage * level + 1e-10) * eye

    def _vectors(self, covariances: np.ndarray) -> np.ndarray:
        bands = zip(self.spaces, self._shrunk(covariances), strict=True)
        return np.hstack([space.transform(band) for space, band in bands]).astype(np.float32)

    def _kernel(self, vectors: np.ndarray) -> np.ndarray:
        """vectors: (n_windows, n_features) -> (n_windows, n_train)."""
        return rbf_kernel(vectors, self.vectors, self.gamma)

    def shares(self, covariances: np.ndarray) -> Tensor:
        """(n_windows, n_classes) soft votes, which gain more from smoothing than hard ones."""
        scores = torch.tensor(self.svm.decision_function(self._kernel(self._vectors(covariances))))
        return (torch.stack([-scores, scores], 1) if scores.ndim == 1 else scores).softmax(1)


class Repair:
    """Finds bad channels by their power, and replaces them by MNE's spherical splines."""

    def __init__(
        self, covariances: np.ndarray, names: Sequence[str], positions: np.ndarray
    ) -> None:
        """covariances: of the training windows. positions: (n_channels, 3)."""
        powers = self._powers(covariances)
        self.centre = np.median(powers, axis=0)
        self.spread = 1.4826 * np.median(np.abs(self._excess(powers)), axis=0) + 1e-3
        self.info = placed_info(names, positions)
        self.matrix = cache(self._matrix)

    @staticmethod
    def _powers(covariances: np.ndarray) -> np.ndarray:
        """(n_windows, n_bands, n_channels) log powers."""
        return np.log(np.einsum("...ii->...i", covariances) + 1e-10)

    def _excess(self, powers: np.ndarray) -> np.ndarray:
        """Each channel against its usual power, less what all channels share."""
        excess = powers - self.centre
        return excess - np.median(excess, axis=-1, keepdims=True)

    def _matrix(self, bad: tuple[int, ...]) -> np.ndarray:
        """Interpolation is linear, so interpolating the identity gives its matrix."""
        raw = mne.io.RawArray(np.eye(self.info["nchan"]), self.info.copy(), verbose="error")
        raw.info["bads"] = [raw.ch_names[index] for index in bad]
        return raw.interpolate_bads(origin=(0, 0.015, 0.04), verbose="error").get_data()

    def __call__(self, covariances: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """runs: (n_windows,). A channel is judged over a whole run, as no live system could."""
        spreads = self._excess(self._powers(covariances)) / self.spread
        repaired = covariances.copy()
        for own in (runs == run for run in np.unique(runs)):
            bad = np.flatnonzero(np.abs(np.median(spreads[own], axis=0)).max(axis=0) > _TOLERANCE)
            if 0 < len(bad) < self.info["nchan"] - 2:
                matrix = self.matrix(tuple(bad))
                repaired[own] = matrix @ covariances[own] @ matrix.T
        return repaired


def tangent_accuracies(
    lab: Lab, corruptions: Sequence[Corruption | None], repaired: bool
) -> list[Outcome]:
    """A row for each corruption, fold and smoothing."""
    study, front = lab.runner.study, lab.method("robust").front_end(lab.runner.study)
    labels, shrinkage = study.windows["label"].to_numpy(str), _REPAIRED if repaired else _PLAIN

    def describe(windows: Tensor, dead: Tensor) -> Tensors:
        return {"bands": band_covariances(windows, front.sfreq, _BANDS)}

    def covariances(corruption: Corruption | None) -> np.ndarray:
        data = WindowData(study, front, corruption, progress=lab.runner.progress)
        return data.extract(describe)["bands"].numpy()

    clean, folds, rows = covariances(None), list(lab.split(study.windows)), []
    models = [TangentModel(clean[train], labels[train], shrinkage) for train, _ in folds]
    for case, corruption in enumerate(corruptions):
        tested = covariances(corruption) if corruption else clean
        for model, (train, test) in zip(models, folds, strict=True):
            own, runs = tested[test], runs_within(study.windows.iloc[test])
            if repaired:
                own = Repair(clean[train], study.channels, study.positions)(own, runs)
            shares = model.shares(own)
            for length in sorted({lab.smoothing, 1}, reverse=True):
                right = model.svm.classes_[_smoothed(shares, runs, length)] == labels[test]
                accuracy = right[labels[test] != ""].mean()
                rows.append({"case": case, "smoothing": length, "accuracy": accuracy})
    return rows


def _smoothed(shares: Tensor, runs: np.ndarray, length: int) -> np.ndarray:
    """(n_windows,) class indices. shares: (n_windows, n_classes). runs: (n_windows,)."""
    past = History()
    past.advance(runs, len(runs), shares.device)
    return past.smooth(shares, length).argmax(1).numpy()
