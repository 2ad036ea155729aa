"""The all-channel rival: pyRiemann's tangent space and an SVM, with or without channel repair."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
import pandas as pd
import torch
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from dci_torch.data.corrupt import Corruption
from dci_torch.data.windows import runs_within
from dci_torch.experiments.lab import Lab
from dci_torch.features.covariance import Covariance, band_covariances
from dci_torch.training.datamodule import WindowData
from dci_torch.voting.history import History

# The settings that gave this rival its best scores on the public data.
_SHRINKAGE = 0.01
_C = 1.0
_TOLERANCE = 4.0


class TangentModel:
    """Covariances are (n_windows, n_bands, n_channels, n_channels); each band has its own space."""

    def __init__(self, covariances: np.ndarray, labels: np.ndarray) -> None:
        """labels: (n_windows,)."""
        from pyriemann.tangentspace import TangentSpace

        # The log-Euclidean mean is as good a reference here as the Riemannian, and far faster.
        metric = {"mean": "logeuclid", "map": "riemann"}
        self.spaces = [TangentSpace(metric).fit(band) for band in _shrunk(covariances)]
        self.vectors = self._vectors(covariances)
        self.gamma = 1 / self.vectors.var(axis=0).sum()
        self.svm = SVC(C=_C, kernel="precomputed").fit(self._kernel(self.vectors), labels)

    def _vectors(self, covariances: np.ndarray) -> np.ndarray:
        bands = zip(self.spaces, _shrunk(covariances), strict=True)
        return np.hstack([space.transform(band) for space, band in bands]).astype(np.float32)

    def _kernel(self, vectors: np.ndarray) -> np.ndarray:
        """vectors: (n_windows, n_features) -> (n_windows, n_train)."""
        return rbf_kernel(vectors, self.vectors, self.gamma)

    def predict(self, covariances: np.ndarray) -> np.ndarray:
        return self.svm.predict(self._kernel(self._vectors(covariances)))


def _shrunk(covariances: np.ndarray) -> np.ndarray:
    """(n_windows, n_bands, n, n) -> (n_bands, n_windows, n, n), positive definite."""
    bands = covariances.swapaxes(0, 1).astype(float)
    level = np.einsum("...ii", bands)[..., None, None] / bands.shape[-1]
    return (1 - _SHRINKAGE) * bands + (_SHRINKAGE * level + 1e-10) * np.eye(bands.shape[-1])


class Repair:
    """Finds bad channels by their power, and replaces them by MNE's spherical splines."""

    def __init__(
        self, covariances: np.ndarray, names: Sequence[str], positions: np.ndarray
    ) -> None:
        """covariances: of the training windows. positions: (n_channels, 3)."""
        powers = self._powers(covariances)
        self.centre = np.median(powers, axis=0)
        self.spread = 1.4826 * np.median(np.abs(self._excess(powers)), axis=0) + 1e-3
        montage = mne.channels.make_dig_montage(
            dict(zip(names, positions, strict=True)), coord_frame="head"
        )
        self.info = mne.create_info(list(names), 1.0, "eeg").set_montage(montage, verbose="error")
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
        spreads, repaired = (
            self._excess(self._powers(covariances)) / self.spread,
            covariances.copy(),
        )
        for own in (runs == run for run in np.unique(runs)):
            bad = np.flatnonzero(np.abs(np.median(spreads[own], axis=0)).max(axis=0) > _TOLERANCE)
            if 0 < len(bad) < self.info["nchan"] - 2:
                matrix = self.matrix(tuple(bad))
                repaired[own] = matrix @ covariances[own] @ matrix.T
        return repaired


def tangent_accuracies(
    lab: Lab, corruptions: Sequence[Corruption | None]
) -> list[dict[str, object]]:
    """A row for each corruption, with and without repair, and with and without smoothing."""
    study, front = lab.runner.study, lab.method("robust").front_end(lab.runner.study)
    windows, labels = study.windows, study.windows["label"].to_numpy(str)
    bands = getattr(front.feature, "bands", Covariance.bands)

    def covariances(corruption: Corruption | None) -> np.ndarray:
        data = WindowData(study, front, corruption, progress=lab.runner.progress)
        return data.extract(lambda x, _: {"bands": band_covariances(x, front.sfreq, bands)})[
            "bands"
        ].numpy()

    clean, placed = covariances(None), np.isfinite(study.positions).all()
    folds = [
        (
            TangentModel(clean[train], labels[train]),
            placed and Repair(clean[train], study.channels, study.positions),
            test,
        )
        for train, test in lab.split(windows)
    ]
    rows = []
    for index, corruption in enumerate(corruptions):
        tested = covariances(corruption) if corruption else clean
        for model, repair, test in folds:
            runs, scored = runs_within(windows.iloc[test]), labels[test] != ""
            inputs = {"tangent space": tested[test]}
            if repair:
                inputs["tangent space, interpolated"] = repair(tested[test], runs)
            for method, own in inputs.items():
                predicted = model.predict(own)
                for smoothing in {1, lab.smoothing}:
                    right = _majority(predicted, runs, smoothing) == labels[test]
                    rows.append(
                        {
                            "case": index,
                            "method": method,
                            "smoothing": smoothing,
                            "accuracy": right[scored].mean(),
                        }
                    )
    return (
        pd.DataFrame(rows)
        .groupby(["case", "method", "smoothing"], as_index=False)
        .mean()
        .to_dict("records")
    )


def _majority(predicted: np.ndarray, runs: np.ndarray, length: int) -> np.ndarray:
    """The commonest of the last `length` decisions; a tie goes to the latest. All (n_windows,)."""
    classes, index = np.unique(predicted, return_inverse=True)
    votes, past = torch.eye(len(classes))[index], History()
    past.advance(runs, len(runs), votes.device)
    return classes[(past.total("votes", votes, length) + votes / 2).argmax(1).numpy()]
