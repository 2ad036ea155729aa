"""A front end with its fitted models: all that turns a raw recording into decisions."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.data.recording import Recording
from dci_torch.data.scales import share_units
from dci_torch.data.selection import spell_classes_as
from dci_torch.decoding import checkpoint
from dci_torch.decoding.extraction import Described, extract, take_rows
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.inputs import as_recordings
from dci_torch.decoding.profiles import (
    Profiles,
    best_match,
    calibrated_people,
    calibration_warnings,
    usable_calibration,
)
from dci_torch.decoding.result import Result
from dci_torch.ensemble.history import History
from dci_torch.errors import InputError, listing
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import Tensors
from dci_torch.studies.calibration import ONE_LABEL
from dci_torch.studies.confounds import mismatch_warnings
from dci_torch.studies.fingerprints import fingerprints
from dci_torch.studies.study import Study, check_names
from dci_torch.studies.warnings import missing_channel_warnings, recentring_warnings, trial_warnings
from dci_torch.studies.windows import runs_within

POOLED = ""
# `recentre` finds a subject's centre in at most this many of their windows.
_MOST_FOR_A_CENTRE = 8000


@dataclass
class Decoder:
    """A front end with its fitted models. `fit` and `Decoder.load` make one.

    Parameters
    ----------
    front : FrontEnd
        How windows become features.
    input_channels : tuple of str
        Those of the first training recording, as it was read; or the few that the model needs.
    input_sfreq : float
        That recording's rate in Hz.
    per_subject, recentre : bool
        As in `Recipe`.
    models : dict
        One estimator under the key "", or one under each subject.
    training : dict
        Plain facts about the training data; empty for checkpoint format 1.
    fallbacks : dict
        If `models` were trained for calibration, the estimators for people who have none.
    profiles : dict
        What adapts the models to each calibrated subject and session.

    Examples
    --------
    >>> from dci_torch import Monitoring, fit
    >>> *known, new = Monitoring(hours=0.1).recordings()
    >>> fit(known).save("model.ckpt")
    >>> Decoder.load("model.ckpt").predict(new).table["start"].tolist()[:3]
    [0.0, 2.0, 4.0]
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
        """Open a checkpoint. That runs none of its content.

        Parameters
        ----------
        path : str or Path
            The checkpoint, or the folder of the run that wrote it.
        device : str or torch.device
            Where to compute features and decisions.

        Returns
        -------
        Decoder
        """
        return cls(**checkpoint.load(checkpoint.file_of(path))).to(device)

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, whole or not at all.

        Parameters
        ----------
        path : str or Path
            The file, or a folder that exists, in which it is called ``model.ckpt``.
        """
        checkpoint.write(checkpoint.contents(**vars(self)), checkpoint.file_of(path))

    def to(self, device: str | torch.device) -> "Decoder":
        """Move the models, in place.

        Parameters
        ----------
        device : str or torch.device
            Features are then computed there too.

        Returns
        -------
        Decoder
            This one.
        """
        for model in (*self.models.values(), *self.fallbacks.values()):
            model.to(device)
        return self

    @property
    def device(self) -> torch.device:
        """Where the models are."""
        return next(iter(self.models.values())).device

    @property
    def classes(self) -> list[str]:
        """The states that the models know, sorted."""
        return sorted({str(name) for model in self.models.values() for name in model.classes_})

    def predict(self, recording: Any, subject: str | None = None) -> Result:
        """Decide every window of a recording.

        Parameters
        ----------
        recording : Recording, mne.io.Raw or mne.Epochs, or a list of them
            Channels are matched by name, and a missing one counts as dead.
        subject : str, optional
            Whose it is, whatever the recording says. It picks their model or calibration.

        Returns
        -------
        Result
            With scores, if the recording has labels.
        """
        study = self.study(as_recordings(recording, subject))
        for warning in self.cautions(study):
            warnings.warn(warning, stacklevel=2)
        return self.evaluate(study)

    def calibrate(self, recordings: Any) -> "Decoder":
        """Adapt to new people. That needs no training data.

        Parameters
        ----------
        recordings : Recording, mne.io.Raw or mne.Epochs, or a list of them
            About 20 s of each state of each person, labelled.

        Returns
        -------
        Decoder
            A new one, which shares the models.
        """
        if self.training.get("label_per_person"):
            raise InputError(f"This model was trained with one label for each person. {ONE_LABEL}")
        if self.recentre:
            raise InputError("A model with recentre=true takes no calibration. Train without it.")
        study = self.study(recordings)
        windows = usable_calibration(study.windows, self.classes)
        for warning in calibration_warnings(windows, self.classes):
            warnings.warn(warning, stacklevel=2)
        described = extract(replace(study, windows=windows), self.front, device=self.device)
        adapted = self.with_people(described["features"][:], windows)
        seen = [*self.training.get("fingerprints", []), *fingerprints(windows, study.probes)]
        return replace(adapted, training=self.training | {"fingerprints": seen})

    def study(self, recordings: Sequence[Recording]) -> Study:
        """Bring recordings to the model's channels, rate, scale and spelling of the classes.

        Parameters
        ----------
        recordings : list of Recording, mne.io.Raw or mne.Epochs

        Returns
        -------
        Study
            For `cautions` and `evaluate`.
        """
        own = as_recordings(recordings)
        check_names(own)
        own = share_units(own, units) if (units := self.training.get("units")) else own
        own = spell_classes_as(own, self.classes)
        return Study.for_model(own, self.front.channels, self.front.sfreq, self.front.windows)

    def cautions(self, study: Study) -> list[str]:
        """Say what makes decisions less sure. Raise if they would be senseless.

        Parameters
        ----------
        study : Study
            From the method of that name.

        Returns
        -------
        list of str
        """
        found = missing_channel_warnings(study)
        found += mismatch_warnings(study, self.training, bool(self.front.preprocess.reference))
        found += trial_warnings(study)
        if self.recentre:
            found += recentring_warnings(study.windows, self.classes)
        people = ((r.subject, r.session, r.subject_named) for r in study.recordings)
        return found + self.calibration_cautions(*people)

    def calibration_cautions(self, *people: tuple[str, str, bool]) -> list[str]:
        """Say who lacks the calibration that the model expects.

        Parameters
        ----------
        *people : tuple
            Each has the arguments of `adapted_to`.

        Returns
        -------
        list of str
        """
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

    def evaluate(self, study: Study, **options: Any) -> Result:
        """Decide every window of a study.

        Parameters
        ----------
        study : Study
            From the method of that name.
        **options
            A ``corruption``, a ``cache`` folder, and whether to show ``progress``.

        Returns
        -------
        Result
        """
        if not isinstance(study, Study):
            raise InputError("evaluate takes what Decoder.study gives. Use Decoder.predict.")
        for subject in study.windows["subject"].unique():
            self.model_for(subject)
        described = extract(study, self.front, device=self.device, **options)
        rows = np.arange(len(study.windows))
        result = self.decide(described, study.windows, rows).of_files(study.recordings)
        return replace(result, positive=self.training.get("positive"))

    def decide(
        self, described: Described, windows: pd.DataFrame, rows: np.ndarray | None = None
    ) -> Result:
        """Decide windows by their features, piece by piece.

        Parameters
        ----------
        described : dict of Tensor
            From `FrontEnd.describe`.
        windows : DataFrame
            Rows of a study's windows, in its order.
        rows : ndarray, shape (len(windows),), optional
            Where each lies in `described`, if that holds others too.

        Returns
        -------
        Result
        """
        rows = np.arange(len(windows)) if rows is None else rows
        personal = self.per_subject or self.recentre
        keys = ["subject", "session"] if self.profiles else ["subject"] * personal
        people = windows.groupby(keys).indices.values() if keys else [slice(None)]
        parts = [
            part for own in people for part in self._decide(described, windows.iloc[own], rows[own])
        ]
        return Result.join(parts).with_classes(self.classes)

    def _decide(
        self, described: Described, windows: pd.DataFrame, rows: np.ndarray
    ) -> Iterator[Result]:
        """Windows that share a model and a profile. rows: (len(windows),)."""
        model, profile = self.adapted_to(*windows[["subject", "session", "named"]].iloc[0])
        if self.recentre:
            spread = rows[:: math.ceil(len(rows) / _MOST_FOR_A_CENTRE)]
            profile = model.profile(take_rows(described, spread)["features"])
        runs, past, classes = runs_within(windows), History(), list(map(str, model.classes_))
        for piece in chunks(len(rows), math.prod(model.shape_), model.device):
            own = take_rows(described, rows[piece])
            stretches = None if self.front.windows.trials else runs[piece]
            why = model.explain(own["features"], stretches, past, profile)
            yield Result.of(windows.iloc[piece], why, own, self.front, classes)

    def model_for(self, subject: str | None) -> ChannelClassifier:
        """Find a subject's estimator.

        Parameters
        ----------
        subject : str or None
            It matters only with `per_subject`.

        Returns
        -------
        ChannelClassifier
        """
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
        """Find the estimator and the calibration for a recording.

        Parameters
        ----------
        subject, session : str
            The recording's.
        named : bool
            If the subject is not, the recording takes the only calibrated person's profile.

        Returns
        -------
        model : ChannelClassifier
        profile : dict of Tensor, or None
        """
        model = self.model_for(subject)
        if who := best_match(list(self.profiles), subject, session, named):
            return model, self.profiles[who]
        return self.fallbacks.get(subject if self.per_subject else POOLED, model), None

    def batches(self, windows: pd.DataFrame) -> list[pd.DataFrame]:
        """Sort windows by their model.

        Parameters
        ----------
        windows : DataFrame
            Rows of a study's windows.

        Returns
        -------
        list of DataFrame
        """
        return [own for _, own in windows.groupby("subject")] if self.per_subject else [windows]

    def inputs(self, features: Tensor, windows: pd.DataFrame) -> Tensor:
        """Recentre features, for calling an estimator directly and without a profile.

        Parameters
        ----------
        features : Tensor, shape (len(windows), n_rows, n_features)
            Covariances of the whole cap stay as they are: only a profile can recentre them.
        windows : DataFrame
            Rows of a study's windows.

        Returns
        -------
        Tensor, shape (len(windows), n_rows, n_features)
        """
        if not self.recentre or self.front.whole_cap:
            return features
        centred = features.clone()
        for subject, rows in windows.groupby("subject").indices.items():
            centred[rows] -= self.model_for(subject).profile(features[rows])["shift"]
        return centred

    def with_people(self, features: Tensor, windows: pd.DataFrame) -> "Decoder":
        """Do what `calibrate` does, from features.

        Parameters
        ----------
        features : Tensor, shape (len(windows), n_rows, n_features)
        windows : DataFrame
            Labelled rows of a study's windows.

        Returns
        -------
        Decoder
        """
        people = set(windows["subject"])
        profiles = {who: old for who, old in self.profiles.items() if who[0] not in people}
        for who, rows in calibrated_people(windows):
            model, labels = self.model_for(who[0]), windows["label"].to_numpy(str)[rows]
            known = np.isin(labels, model.classes_)
            profiles[who] = model.profile(features[rows[known]], labels[known])
        return replace(self, profiles=profiles)
