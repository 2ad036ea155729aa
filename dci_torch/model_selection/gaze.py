"""A warning that the trials' time course tells the classes apart by movements of the eyes.

The potential of a glance or a blink is largest beside the eyes, and that of a response is not.
"""

import math

import numpy as np
import pandas as pd
from scipy import stats

from dci_torch.errors import listing
from dci_torch.features.evoked import Evoked
from dci_torch.model_selection.window_data import WindowData
from dci_torch.studies.splits import trainable

# Metres, in the head frame. So near lie the rows Fp and AF but for AFz, F5 to F10, and FT7 to FT10.
_EYES, _NEAR = np.array([[-0.032, 0.1, -0.015], [0.032, 0.1, -0.015]]), 0.09
# The chance that noise passes for a difference, at any channel and any time.
_SIGNIFICANCE = 0.001
# By the eyes, the difference must be this many times the largest elsewhere.
_MARGIN = 1.25
_MOST_TRIALS = 4000


def gaze_warnings(data: WindowData) -> list[str]:
    """Empty unless the features of `data` hold a time course."""
    study, feature = data.study, data.front.feature
    near = np.linalg.norm(study.positions[:, None] - _EYES, axis=-1).min(1) < _NEAR
    if isinstance(feature, Evoked):
        n_steps, way_out = feature.steps_in(study.windowing.length), "features=rhythms"
    else:
        n_steps = getattr(feature, "n_steps", 0)
        way_out = "model.experts=[groups,linear,kernel,local]"
    if not (n_steps and near.any()):
        return []
    rows = np.flatnonzero(trainable(study.windows))
    rows = rows[:: math.ceil(len(rows) / _MOST_TRIALS)]
    amplitudes = data.by_channel(rows)[..., -n_steps:].numpy()
    sizes = class_differences(amplitudes, study.windows.iloc[rows])
    if sizes[near].max() <= _MARGIN * sizes[~near].max(initial=0):
        return []
    named = [study.channels[i] for i in np.argsort(-sizes) if near[i] and sizes[i]]
    return [
        f"The classes' time courses differ most by the eyes ({listing(named[:4])}; up to "
        f"{sizes.max():.0f} µV). A glance at the cue, or a blink, may then raise the score without "
        f"any difference in the brain. To score without the time course, use {way_out}."
    ]


def class_differences(amplitudes: np.ndarray, trials: pd.DataFrame) -> np.ndarray:
    """(n_channels,) the widest gap between the classes' means that is no chance; else 0.

    amplitudes: (len(trials), n_channels, n_steps), NaN where dead. They are taken against the
    cap's average, so that the reference does not matter, and against each person's own mean.
    """
    live = np.ma.masked_invalid(amplitudes)
    flat = pd.DataFrame((live - live.mean(1, keepdims=True)).filled(np.nan).reshape(len(live), -1))
    people, labels = flat.groupby(trials["subject"].to_numpy()), trials["label"].to_numpy()
    means = (flat - people.transform("mean")).groupby(labels).mean()

    # Kruskal and Wallis's test, on ranks within each person, which no lone blink can sway.
    ranks = people.rank()
    ranks = ranks - ranks.groupby(trials["subject"].to_numpy()).transform("mean")
    ranks = (ranks / people.transform("count")).fillna(0)
    between = ranks.groupby(labels).transform("mean").pow(2).sum() / ranks.var()
    sure = stats.chi2.sf(between, len(means) - 1) < _SIGNIFICANCE / len(between)
    gaps = (means.max() - means.min()).where(sure, 0)
    return gaps.to_numpy().reshape(amplitudes.shape[1:]).max(1)
