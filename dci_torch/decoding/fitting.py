"""Fitting one of a decoder's models to its windows."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from torch import Tensor

from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.profiles import best_match, calibrated_people
from dci_torch.models.base import ChannelClassifier
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors
from dci_torch.studies.windows import overlap_counts


def fit_model(
    template: ChannelClassifier,
    decoder: Decoder,
    described: Tensors,
    windows: pd.DataFrame,
    **options: Any,
) -> ChannelClassifier:
    """A fitted copy of `template`. described: from `FrontEnd.describe`, for `windows`.

    These have three more columns: `calibrates` marks those that only adapt to their person,
    `block` gives the units that inner folds hold out, and `stretch` those that history runs in.
    The `options` go to the model's `fit`.
    """
    calibrates = windows["calibrates"].to_numpy(copy=True)
    trains = ~calibrates if calibrates.any() else slice(None)
    train, features = windows[trains], described["features"][trains]
    if decoder.recentre:
        subjects = train.groupby("subject").indices.values()
        options["people"] = [Person(rows, features[rows], None) for rows in subjects]
    elif calibrates.any():
        shown = described["features"][calibrates]
        options["people"] = _calibrated(train, shown, windows[calibrates])
    if "statistics" in described:
        options["statistics"] = described["statistics"][trains]
    # Each window of a trial is decided alone, so the inner folds must not smooth them either.
    runs = np.arange(len(train)) if decoder.front.windows.trials else train["stretch"].to_numpy()
    columns = (train["label"].to_numpy(str), train["block"].to_numpy(), runs)
    return clone(template).fit(features, *columns, overlap_counts(train), **options)


def _calibrated(train: pd.DataFrame, features: Tensor, windows: pd.DataFrame) -> list[Person]:
    """Those of `train` whom `windows` calibrate. features: (len(windows), n_rows, n_features)."""
    known = np.flatnonzero(windows["label"].isin(set(train["label"])))
    shown, people = dict(calibrated_people(windows.iloc[known])), []
    for (subject, session), rows in train.groupby(["subject", "session"]).indices.items():
        if who := best_match(list(shown), subject, session, named=True):
            own = known[shown[who]]
            people.append(Person(rows, features[own], windows["label"].to_numpy(str)[own]))
    return people
