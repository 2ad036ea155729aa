"""Fitting one of a decoder's models to its windows."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from torch import Tensor

from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.profiles import best_match, calibrated_people
from dci_torch.models.base import ChannelClassifier
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors


def fit_model(
    template: ChannelClassifier, decoder: Decoder, described: Tensors, windows: pd.DataFrame
) -> ChannelClassifier:
    """A fitted copy of `template`. described: from `FrontEnd.describe`, for `windows`.

    These have three more columns: `calibrates` marks those that only adapt to their person,
    `block` gives the units that inner folds hold out, and `stretch` those that history runs in.
    """
    calibrates = windows["calibrates"].to_numpy(copy=True)
    trains = ~calibrates if calibrates.any() else slice(None)
    train = windows[trains]
    features = decoder.inputs(described["features"][trains], train)
    people = _calibrated(train, described["features"][calibrates], windows[calibrates])
    if decoder.recentre and decoder.front.whole_cap:
        people = [
            Person(rows, features[rows], None) for rows in train.groupby("subject").indices.values()
        ]
    return clone(template).fit(
        features,
        train["label"].to_numpy(str),
        train["block"].to_numpy(),
        train["stretch"].to_numpy(),
        decoder.front.windows.overlap,
        **{name: described[name][trains] for name in described.keys() & {"statistics"}},
        **({"people": people} if people else {}),
    )


def _calibrated(train: pd.DataFrame, features: Tensor, windows: pd.DataFrame) -> list[Person]:
    """Those of `train` whom `windows` calibrate. features: (len(windows), n_rows, n_features)."""
    known = np.flatnonzero(windows["label"].isin(set(train["label"])))
    shown, people = dict(calibrated_people(windows.iloc[known])), []
    for (subject, session), rows in train.groupby(["subject", "session"]).indices.items():
        if who := best_match(list(shown), subject, session, named=True):
            own = known[shown[who]]
            people.append(Person(rows, features[own], windows["label"].to_numpy(str)[own]))
    return people
