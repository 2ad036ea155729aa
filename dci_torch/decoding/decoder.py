"""A front end with its fitted models: all that turns a raw recording into decisions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.data.scales import scale_warning, share_units
from dci_torch.data.selection import spell_classes_as
from dci_torch.decoding import checkpoint
from dci_torch.decoding.extraction import extract
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.profiles import (
    Profiles,
    best_match,
    calibrated_people,
    calibration_cautions,
    usable_calibration,
)
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, listing
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import Tensors
from dci_torch.studies.calibration import ONE_LABEL
from dci_torch.studies.cautions import missing_channel_cautions, recentring_cautions
from dci_torch.studies.fingerprints import fingerprints
from dci_torch.studies.study import Study
from dci_torch.studies.windows import runs_within

POOLED = ""


@dataclass
class Decoder:
    """`models` has one entry, `POOLED`, or one for each subject.

    `input_channels` and `input_sfreq` are those of the first training recording, as it was read;
    a model for a few channels lists only those.
    `training` holds plain facts about the training data; it is empty for checkpoint format 1.
    `profiles` adapt the models to calibrated people. If the models were trained for that,
    `fallbacks` are those for everyone else.
    """

    front: FrontEnd
    input_channels: tuple[str, ...]
    input_sfreq: float
    per_subject: bool = False
    recentre: bool = False
    models: dict[str, ChannelClassifier] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)
    fallbacks: dict[str, ChannelClassifier] = field(default_factory=dict)
    profiles: Profiles = field(default_factory=dict, repr=False)

    @classmethod
    def load(cls, path: str | Path, device: str | torch.device = "cpu") -> "Decoder":
        return cls(**checkpoint.load(Path(path))).to(device)

    def save(self, path: str | Path) -> None:
        checkpoint.write(checkpoint.contents(**vars(self)), Path(path))

    def to(self, device: str | torch.device) -> "Decoder":
        """Move the models, in place. Features are then computed there too."""
        for model in (*self.models.values(), *self.fallbacks.values()):
            model.to(device)
        return self

    @property
    def device(self) -> torch.device:
        return next(iter(self.models.values())).device

    @property
    def classes(self) -> list[str]:
        return sorted({str(name) for model in self.models.values() for name in model.classes_})

    def model_for(self, subject: str | None) -> ChannelClassifier:
        key = subject if self.per_subject else POOLED
        if key not in self.models:
            raise InputError(
                f"There is a model for each of {listing(self.models)}, and none for {subject}. "
                "Name one of them as the subject in a manifest, or train with per_subject=false."
            )
        return self.models[key]

    def adapted_to(
        self, subject: str, session: str = "", named: bool = True
    ) -> tuple[ChannelClassifier, Tensors | None]:
        """The model for a recording, and its profile if its subject is calibrated."""
        model = self.model_for(subject)
        if who := best_match(list(self.profiles), subject, session, named):
            return model, self.profiles[who]
        return self.fallbacks.get(subject if self.per_subject else POOLED, model), None

    def batches(self, windows: pd.DataFrame) -> list[pd.DataFrame]:
        """The windows of each model."""
        return [own for _, own in windows.groupby("subject")] if self.per_subject else [windows]

    def inputs(self, features: Tensor, windows: pd.DataFrame) -> Tensor:
        """What the model gets. features: (len(windows), n_rows, n_features)."""
        # Covariances of the whole cap cannot be subtracted, so their models recentre by a profile.
        if not self.recentre or self.front.whole_cap:
            return features
        centred = features.clone()
        for rows in windows.groupby("subject").indices.values():
            centred[rows] -= features[rows].nanmean(0)
        return centred

    def decide(self, described: Tensors, windows: pd.DataFrame) -> Result:
        """described: from `FrontEnd.describe`, for `windows`, which all belong to one model."""
        keys = ["subject", "session"] if self.profiles else ["subject"] * self.recentre
        people = list(windows.groupby(keys).indices.values()) if keys else [slice(None)]
        return Result.join(
            [
                self._decide(
                    {name: part[rows] for name, part in described.items()}, windows.iloc[rows]
                )
                for rows in people
            ]
        ).with_classes(self.classes)

    def _decide(self, described: Tensors, windows: pd.DataFrame) -> Result:
        model, profile = self.adapted_to(*windows[["subject", "session", "named"]].iloc[0])
        features = self.inputs(described["features"], windows)
        if self.recentre and self.front.whole_cap:
            profile = model.profile(features)
        why = model.explain(features, runs_within(windows), profile=profile)
        return Result.of(windows, why, described, self.front, [str(c) for c in model.classes_])

    def study(self, recordings: Sequence[Recording]) -> Study:
        """Recordings on the model's channels, rate and scale, with its spelling of the classes."""
        shared = (
            share_units(recordings, units) if (units := self.training.get("units")) else recordings
        )
        own = spell_classes_as(shared, self.classes)
        return Study.for_model(own, self.front.channels, self.front.sfreq, self.front.windows)

    def cautions(self, study: Study) -> list[str]:
        """What makes decisions on these recordings less sure. Raise if they would be senseless."""
        found = missing_channel_cautions(study)
        found += filter(None, [scale_warning(study.recordings, self.training.get("units"))])
        if self.recentre:
            found += recentring_cautions(study.windows, self.classes)
        people = ((r.subject, r.session, r.subject_named) for r in study.recordings)
        return found + self.calibration_cautions(*people)

    def calibration_cautions(self, *people: tuple[str, str, bool]) -> list[str]:
        """Each of `people` is as `adapted_to` takes them."""
        plain = dict.fromkeys(
            p[0] or "this person" for p in people if self.adapted_to(*p)[1] is None
        )
        if not plain or not (self.fallbacks or self.profiles):
            return []
        known = listing(dict.fromkeys(subject for subject, _ in self.profiles), 4)
        state = f"is calibrated for {known}" if known else "was trained for calibration"
        return [
            f"The model {state}, and has none for {listing(plain, 4)}. It decides without, which "
            "is less accurate. "
            "Give about 20 s of each state, under the same subject, as calibration.root or to "
            "Decoder.calibrate."
        ]

    def predict(self, recording: Any, subject: str | None = None) -> Result:
        """Decide every window of a `Recording`, or of an MNE `Raw` or `Epochs`."""
        study = self.study([_as_recording(recording, subject)])
        for caution in self.cautions(study):
            warnings.warn(caution, stacklevel=2)
        return self.evaluate(study)

    def evaluate(self, study: Study, **options: Any) -> Result:
        """Decide every window of what the method `study` gave. The options are `extract`'s."""
        for subject in study.windows["subject"].unique():
            self.model_for(subject)
        described, parts = extract(study, self.front, device=self.device, **options), []
        for own in self.batches(study.windows):
            rows = own.index.tolist() if self.per_subject else slice(None)
            parts.append(self.decide({name: part[rows] for name, part in described.items()}, own))
        return Result.join(parts).of_files(study.recordings)

    def calibrate(self, recordings: Any) -> "Decoder":
        """A new decoder, adapted to the people in some short labelled recordings of all states."""
        if self.training.get("label_per_person"):
            raise InputError(f"This model was trained with one label for each person. {ONE_LABEL}")
        if self.recentre:
            raise InputError("A model with recentre=true takes no calibration. Train without it.")
        if not (given := as_recordings(recordings)):
            raise InputError("There are no recordings to calibrate by. Give at least one.")
        study = self.study(given)
        windows = usable_calibration(study.windows, self.classes)
        for caution in calibration_cautions(windows, self.classes):
            warnings.warn(caution, stacklevel=2)
        described = extract(replace(study, windows=windows), self.front, device=self.device)
        adapted = self.with_people(described["features"], windows)
        seen = [*self.training.get("fingerprints", []), *fingerprints(windows, study.probes)]
        return replace(adapted, training=self.training | {"fingerprints": seen})

    def with_people(self, features: Tensor, windows: pd.DataFrame) -> "Decoder":
        """Calibrated by labelled `windows`. features: (len(windows), n_rows, n_features)."""
        people = set(windows["subject"])
        profiles = {who: old for who, old in self.profiles.items() if who[0] not in people}
        for who, rows in calibrated_people(windows):
            model, labels = self.model_for(who[0]), windows["label"].to_numpy(str)[rows]
            known = np.isin(labels, model.classes_)
            profiles[who] = model.profile(features[rows[known]], labels[known])
        return replace(self, profiles=profiles)


def as_recordings(given: Any) -> list[Recording]:
    """One or several `Recording`s, or MNE `Raw` or `Epochs` objects."""
    several = given if isinstance(given, list | tuple) else [given]
    return [_as_recording(own, None, f"recording {n + 1}") for n, own in enumerate(several)]


def _as_recording(given: Any, subject: str | None, name: str = "recording") -> Recording:
    return given if isinstance(given, Recording) else Recording.from_mne(given, name, subject)
