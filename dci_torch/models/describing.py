"""From X to what a model decides by, adapted to the person where one is calibrated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.ensemble.examples import Examples, as_features
from dci_torch.errors import InputError, listing
from dci_torch.fitted import Fitted
from dci_torch.preprocessing.alignment import Person, own_shift, state_means
from dci_torch.storage import Tensors


class Network(Fitted):
    """All that a model learns."""

    # (n_classes, n_rows, n_features) means of what the model decides by; format 1 has none.
    centres: Tensor | None


class Lesson(NamedTuple):
    """What a model trains on: each training window once, in order, and then any copies."""

    rows: np.ndarray  # (n,) indices of training windows
    hidden: Tensor  # (n, n_channels) booleans: channels to treat as missing

    @classmethod
    def plain(cls, features: Tensor) -> "Lesson":
        """features: (n_windows, n_channels, n_features)."""
        return cls(
            np.arange(len(features)), features.new_zeros(features.shape[:2], dtype=torch.bool)
        )


class Describer:
    """The first half of a model. By default X is taken as it is, less a person's shift.

    `features` are rows of X, and `truth` their (n_windows,) class indices.
    """

    network_: Network
    classes_: np.ndarray
    shape_: tuple[int, int]

    def _prepare(self, examples: Examples) -> Lesson | None:
        """Fit what `_describe` needs. None says that it changes nothing."""
        return None

    def _measure(self, features: Tensor, truth: Tensor | None) -> Tensors:
        """What `_describe` needs to know of a person, from their calibration windows."""
        return {}

    def _describe(self, features: Tensor, profile: Tensors) -> Tensors:
        """The `features` that the model fits and decides by, and whatever else deciding needs."""
        return {"features": features}

    def _floats_each(self) -> int:
        """The size of the largest temporary array, for one window."""
        return self.shape_[0] * self.shape_[1]

    def _profile(self, features: Tensor, labels: np.ndarray | None) -> Tensors:
        """labels: (n_windows,)."""
        if self.network_.centres is None:
            raise InputError("This checkpoint has format 1 and cannot be calibrated. Train again.")
        truth = self._truth(labels, features.device)
        profile = self._measure(features, truth)
        described = self._in_chunks(features, Lesson.plain(features), profile)
        return profile | {"shift": own_shift(described, truth, self.network_.centres)}

    def _described(self, examples: Examples, people: Sequence[Person]) -> Examples:
        """The examples as the model is to fit them."""
        features, n_classes = examples.features, len(examples.classes)
        lesson = self._prepare(examples)
        if lesson is None and not people:
            self.network_.centres = state_means(features, examples.truth, n_classes)
            return examples
        lesson = lesson or Lesson.plain(features)
        if people:  # a person's calibration would not fit copies that lack other channels
            lesson = Lesson(lesson.rows[: len(features)], lesson.hidden[: len(features)])
        owner = np.full(len(features), len(people))
        for index, person in enumerate(people):
            owner[person.rows] = index
        shown = [
            (as_features(p.features).to(features.device), self._truth(p.labels, features.device))
            for p in people
        ]
        profiles = [*(self._measure(*calibration) for calibration in shown), {}]
        described = self._in_chunks(features, lesson, *profiles, owner=owner[lesson.rows])
        centres = state_means(described[: len(features)], examples.truth, n_classes)
        for index, (own, truth) in enumerate(shown):
            seen = self._in_chunks(own, Lesson.plain(own), profiles[index])
            rows = examples.on_device(np.flatnonzero(owner[lesson.rows] == index))
            described[rows] -= own_shift(seen, truth, centres)
        self.network_.centres = centres
        copies = (lesson.rows[len(features) :], described[len(features) :])
        return replace(examples, features=described[: len(features)], copies=copies)

    def _in_chunks(
        self, features: Tensor, lesson: Lesson, *profiles: Tensors, owner: np.ndarray | int = 0
    ) -> Tensor:
        """Describe a lesson's windows. owner: (n,) the index of each one's profile."""
        described, owners = None, np.broadcast_to(owner, lesson.rows.shape)
        for index, profile in enumerate(profiles):
            places = np.flatnonzero(owners == index)
            for part in chunks(len(places), self._floats_each(), features.device):
                own = torch.from_numpy(places[part]).to(features.device)
                x = features[torch.from_numpy(lesson.rows[places[part]]).to(features.device)]
                x.masked_fill_(lesson.hidden[own][..., None], torch.nan)
                x = self._describe(x, profile)["features"]
                if described is None:
                    described = x.new_empty(len(owners), *x.shape[1:])
                described[own] = x
        assert described is not None
        return described

    def _truth(self, labels: np.ndarray | None, device: torch.device) -> Tensor | None:
        """labels: (n_windows,) -> their class indices."""
        if labels is None:
            return None
        if unknown := sorted(set(labels) - set(self.classes_)):
            raise InputError(f"y has {listing(unknown)}. The classes are {listing(self.classes_)}.")
        return torch.from_numpy(np.searchsorted(self.classes_, labels)).to(device)
