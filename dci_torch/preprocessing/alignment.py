"""Subject alignment: moving a person to where the training windows lie, by a short recording."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import Examples, as_features
from dci_torch.errors import InputError, listing
from dci_torch.features.cap import Cap, mean_shape, shrink
from dci_torch.fitted import Fitted
from dci_torch.linalg import spectral
from dci_torch.storage import Tensors

# A short recording gives a rough matrix, whose weakest directions must not be blown up.
_SHRINKAGE = 0.03


class Person(NamedTuple):
    """One person among the training windows, and the windows that calibrate them.

    Parameters
    ----------
    rows : ndarray, shape (n_own,)
        Indices into the training windows.
    features : Tensor, shape (n_windows, n_rows, n_features)
    labels : ndarray, shape (n_windows,), or None
        None takes the plain mean, whatever the states.
    """

    rows: np.ndarray
    features: Tensor
    labels: np.ndarray | None

    def shown(self, classes: np.ndarray, device: torch.device) -> tuple[Tensor, Tensor | None]:
        """Bring the calibration to a model.

        Parameters
        ----------
        classes : ndarray, shape (n_classes,)
        device : torch.device

        Returns
        -------
        features : Tensor, shape (n_windows, n_rows, n_features)
        truth : Tensor, shape (n_windows,), or None
            Indices into `classes`.
        """
        features = as_features(self.features).to(device)
        return features, class_indices(self.labels, classes, device)


def class_indices(
    labels: np.ndarray | None, classes: np.ndarray, device: torch.device
) -> Tensor | None:
    """labels: (n_windows,) -> their places among classes: (n_classes,)."""
    if labels is None:
        return None
    if unknown := sorted(set(labels) - set(classes)):
        raise InputError(f"y has {listing(unknown)}. The classes are {listing(classes)}.")
    return torch.from_numpy(np.searchsorted(classes, labels)).to(device)


class Whitening(Fitted):
    """Maps a person's mean covariance to the typical one."""

    typical: Tensor  # (n_bands, n_channels, n_channels)

    def fit(self, cap: Cap) -> "Whitening":
        self.typical = mean_shape(cap.covariances)
        return self

    def profile(self, cap: Cap, truth: Tensor | None) -> Tensors:
        """A person's map, for which every state counts the same. truth: (n_windows,)."""
        weights = None if truth is None else 1 / (truth[:, None] == truth).sum(1)
        # One imagined typical window steadies a few.
        own = mean_shape(cap.covariances, weights).lerp(self.typical, 1 / (1 + len(cap.live)))
        colour = spectral(shrink(self.typical, _SHRINKAGE), torch.sqrt)
        return {"whitening": colour @ spectral(shrink(own, _SHRINKAGE), torch.rsqrt)}

    def forward(self, cap: Cap, profile: Tensors) -> Cap:
        if (matrix := profile.get("whitening")) is None:
            return cap
        return cap._replace(covariances=matrix @ cap.covariances @ matrix.mT)


class Centring(Fitted):
    """Takes a person's shift off features: (n_windows, n_rows, n_features)."""

    centres: Tensor | None  # (n_classes, n_rows, n_features); checkpoint format 1 has none

    def fit_transform(self, examples: Examples, people: Sequence[Person]) -> Examples:
        """The examples, with the windows of each of `people` less that person's shift."""
        self.centres = _state_means(examples.features, examples.truth, len(examples.classes))
        if not people:
            return examples
        features = examples.features.clone()
        for person in people:
            own = self.profile(*person.shown(examples.classes, features.device))
            features[examples.on_device(person.rows)] -= own["shift"]
        return replace(examples, features=features)

    def profile(self, features: Tensor, truth: Tensor | None) -> Tensors:
        """How far a person lies from the training windows, state by state. truth: (n_windows,).

        Each state that the person shows counts the same, and is compared with that same state. One
        that is missing therefore makes the shift less sure, but takes no class away.
        """
        if self.centres is None:
            raise InputError("This checkpoint has format 1 and cannot be calibrated. Train again.")
        if truth is None:
            shift = features.nanmean(0) - self.centres.nanmean(0)
        else:
            shift = (_state_means(features, truth, len(self.centres)) - self.centres).nanmean(0)
        return {"shift": shift.nan_to_num(0)}

    def forward(self, features: Tensor, profile: Tensors) -> Tensor:
        return features - profile["shift"] if "shift" in profile else features


def transform_by_person(
    examples: Examples,
    people: Sequence[Person],
    measure: Callable[[Tensor, Tensor | None], Tensors],
    transform: Callable[[Tensor, Tensors], Tensor],
) -> tuple[Examples, list[Person]]:
    """`transform` each person's training and calibration windows under their own profile.

    `measure` gives that profile from what `Person.shown` gives. Other windows have an empty one.
    """
    features, others = examples.features, np.ones(len(examples.y), bool)
    if not people:
        return replace(examples, features=transform(features, {})), []
    parts, moved = [], []
    for person in people:
        shown, truth = person.shown(examples.classes, features.device)
        profile, others[person.rows] = measure(shown, truth), False
        parts.append(transform(features[examples.on_device(person.rows)], profile))
        moved.append(person._replace(features=transform(shown, profile)))
    if others.any():
        parts.append(transform(features[examples.on_device(np.flatnonzero(others))], {}))
    order = np.argsort(np.concatenate([*(p.rows for p in people), np.flatnonzero(others)]))
    return replace(examples, features=torch.cat(parts)[examples.on_device(order)]), moved


def _state_means(features: Tensor, truth: Tensor, n_classes: int) -> Tensor:
    """(n_classes, n_rows, n_features), NaN where a class has no live window.

    features: (n_windows, n_rows, n_features). truth: (n_windows,) class indices.
    """
    members, alive = one_hot(truth, n_classes).T.float(), features.sum(-1).isfinite()
    whole = features.device.type == "cpu" and bool(alive.all())  # spares a large copy
    sums = members @ (features if whole else features.nan_to_num(0, 0, 0)).flatten(1)
    return sums.view(n_classes, *features.shape[1:]) / (members @ alive.float())[..., None]
