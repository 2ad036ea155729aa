"""A front end with its fitted models: all that turns a raw recording into decisions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.decoding import checkpoint
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError, listing
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import Tensors
from dci_torch.studies.cautions import recentring_cautions
from dci_torch.studies.study import Study
from dci_torch.studies.windows import runs_within

POOLED = ""


@dataclass
class Decoder:
    """`models` has one entry, `POOLED`, or one for each subject.

    `input_channels` and `input_sfreq` are those of the first training recording, as it was read.
    `training` holds plain facts about the training data; it is empty for checkpoint format 1.
    """

    front: FrontEnd
    input_channels: tuple[str, ...]
    input_sfreq: float
    per_subject: bool = False
    recentre: bool = False
    models: dict[str, ChannelClassifier] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, path: str | Path) -> "Decoder":
        return cls(**checkpoint.load(Path(path)))

    def save(self, path: str | Path) -> None:
        checkpoint.write(checkpoint.contents(**vars(self)), Path(path))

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

    def batches(self, windows: pd.DataFrame) -> list[pd.DataFrame]:
        """The windows of each model."""
        return [own for _, own in windows.groupby("subject")] if self.per_subject else [windows]

    def inputs(self, features: Tensor, windows: pd.DataFrame) -> Tensor:
        """What the model gets. features: (len(windows), n_rows, n_features)."""
        if not self.recentre:
            return features
        centred = features.clone()
        for rows in windows.groupby("subject").indices.values():
            centred[rows] -= features[rows].nanmean(0)
        return centred

    def decide(self, described: Tensors, windows: pd.DataFrame) -> Result:
        """described: from `FrontEnd.describe`, for `windows`, which all belong to one model."""
        model = self.model_for(windows["subject"].iloc[0])
        why = model.explain(self.inputs(described["features"], windows), runs_within(windows))
        known = [str(name) for name in model.classes_]
        return Result.of(windows, why, described, self.front, known).with_classes(self.classes)

    def study(self, recordings: Sequence[Recording]) -> Study:
        return Study.for_model(
            recordings, self.front.channels, self.front.sfreq, self.front.windows
        )

    def predict(self, recording: Any, subject: str | None = None) -> Result:
        """Decide every window of a `Recording`, or of an MNE `Raw` or `Epochs`."""
        if not isinstance(recording, Recording):
            recording = Recording.from_mne(recording, subject=subject)
        windows = self.study([recording]).windows
        for caution in recentring_cautions(windows, self.classes) if self.recentre else []:
            warnings.warn(caution, stacklevel=2)
        return self.decide(self.front.extract(recording, windows["first"].to_numpy()), windows)
