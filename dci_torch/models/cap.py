"""What the models on the whole cap's covariances share: the reference, and a person's whitening."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import Examples
from dci_torch.errors import InputError
from dci_torch.features.cap import mean_shape, rereferenced, row_length, shrink, unpack
from dci_torch.linalg import diagonal, spectral
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.describing import Lesson, Network
from dci_torch.storage import Tensors

# What is usual is learnt from this many windows, the same number of each class as far as possible.
_SAMPLE, _LEAST_OF_A_CLASS = 320, 48
# A short recording gives a rough matrix, whose weakest directions must not be blown up.
_SHRINKAGE = 0.03


class CapNetwork(Network):
    typical: Tensor  # (n_bands, n_channels, n_channels) of clean, referenced training windows


class CapClassifier(ChannelClassifier):
    """X is what the feature `cap` gives. A subclass says how to `_clean` it, and its `_vectors`.

    Covariances are (n_windows, n_bands, n_channels, n_channels), and `live` is (n_windows,
    n_channels) booleans.
    """

    network_: CapNetwork
    reference: Any  # indices of the channels whose mean is taken off, after cleaning

    def usual_features(self) -> str:
        return "covariance"

    def on_other_features(self) -> ChannelClassifier:
        """The model to use in this one's place when the features are no covariances."""
        raise InputError("This model needs features=covariance.")

    def _clean(self, covariances: Tensor, live: Tensor, profile: Tensors) -> tuple[Tensor, Tensors]:
        """The covariances to go on with, and further arguments of `_decide`."""
        return covariances, {"live": live}

    def _vectors(self, covariances: Tensor) -> Tensor:
        """(n_windows, n_rows, n_features) for `_fit` and `_decide`."""
        raise NotImplementedError

    def _floats_each(self) -> int:
        # Unpacked matrices are twice the size, and cleaning holds about four sets of them.
        return 8 * super()._floats_each()

    def _sample(self, examples: Examples) -> tuple[Tensor, Tensor, Tensor]:
        """Covariances and `live` of evenly spread windows, and (n_classes, n_windows) booleans."""
        n_channels, n_features = self.shape_
        if n_features % row_length(n_channels):
            raise InputError(
                "X is no covariance of a whole cap. Use features=covariance, or DCIClassifier."
            )
        each, picks = max(_SAMPLE // len(examples.classes), _LEAST_OF_A_CLASS), []
        for own in (np.flatnonzero(examples.y == index) for index in range(len(examples.classes))):
            picks.append(own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int)])
        rows = examples.on_device(np.concatenate(picks))
        members = one_hot(examples.truth[rows], len(examples.classes)).T.bool()
        return *unpack(examples.features[rows]), members

    def _prepare(self, examples: Examples) -> Lesson:
        covariances, live, _ = self._sample(examples)
        self.network_.typical = mean_shape(self._referenced(covariances, live, {})[0])
        return Lesson.plain(examples.features)

    def _referenced(
        self, covariances: Tensor, live: Tensor, profile: Tensors
    ) -> tuple[Tensor, Tensors]:
        covariances, rest = self._clean(covariances, live, profile)
        if self.reference is not None:
            wanted = torch.from_numpy(np.isin(range(live.shape[1]), self.reference))
            usable = diagonal(covariances).amax(1) > 0
            covariances = rereferenced(covariances, wanted.to(live.device) & usable)
        return covariances, rest

    def _measure(self, features: Tensor, truth: Tensor | None) -> Tensors:
        return self._whitening(*unpack(features), truth, {})

    def _whitening(
        self, covariances: Tensor, live: Tensor, truth: Tensor | None, profile: Tensors
    ) -> Tensors:
        """The profile, with the (n_bands, n, n) map that makes this person's covariance typical."""
        covariances, typical = (
            self._referenced(covariances, live, profile)[0],
            self.network_.typical,
        )
        own = mean_shape(covariances, None if truth is None else _alike(truth, len(self.classes_)))
        own = own.lerp(typical, 1 / (1 + len(live)))  # one imagined typical window steadies a few
        colour = spectral(shrink(typical, _SHRINKAGE), torch.sqrt)
        return profile | {"whitening": colour @ spectral(shrink(own, _SHRINKAGE), torch.rsqrt)}

    def _describe(self, features: Tensor, profile: Tensors) -> Tensors:
        covariances, rest = self._referenced(*unpack(features), profile)
        if "whitening" in profile:
            covariances = profile["whitening"] @ covariances @ profile["whitening"].mT
        return rest | {"features": self._vectors(covariances)}


def _alike(truth: Tensor, n_classes: int) -> Tensor:
    """(n_windows,) weights under which every state counts the same. truth: (n_windows,)."""
    return 1 / one_hot(truth, n_classes).sum(0)[truth]
