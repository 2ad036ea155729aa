"""Recognising the same samples under another name, or in a model's training data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.storage import digest
from dci_torch.studies.windows import runs_within

_PROBE_SAMPLES = 64
# Plain values, fit for a checkpoint: a `recording`, its `probes`, and the `spans` of it in use.
Fingerprint = Mapping[str, Any]


def is_simulated(recording: Recording) -> bool:
    """Whether the simulator would make the whole signal to read any of it."""
    return any(isinstance(part, Simulation) for part in recording.identity or ())


def probe(recording: Recording, channels: Sequence[str]) -> list[str]:
    """Hashes of the signal at 1, 2, 4, ... seconds, so that a long file is hardly read.

    Only the ups and downs count, so the unit and the order of the channels do not.
    """
    if recording.identity and is_simulated(recording):
        return [digest(*recording.identity[:2])[:12]]
    rows = [recording.channels.index(name) for name in channels if name in recording.channels]
    hashes, first = [], round(recording.sfreq)
    while first + _PROBE_SAMPLES <= recording.n_times:
        samples = recording.read(first, first + _PROBE_SAMPLES)[rows]
        rises = samples[:, 1:] > samples[:, :-1]
        if rises.any():  # all flat stretches look alike
            hashes.append(digest(rises)[:12])
        first *= 2
    return hashes


def fingerprints(windows: pd.DataFrame, probes: Sequence[list[str]]) -> list[Fingerprint]:
    """One for each recording among some rows of `cut_windows`. `probes` is indexed by `source`."""
    spans = windows.groupby(runs_within(windows)).agg(
        {"source": "first", "recording": "first", "start": "min", "stop": "max"}
    )
    return [
        {
            "recording": name,
            "probes": probes[source],
            "spans": own[["start", "stop"]].to_numpy().tolist(),
        }
        for (source, name), own in spans.groupby(["source", "recording"])
    ]


def share_samples(one: Fingerprint, other: Fingerprint) -> bool:
    """Whether one is a copy of the other or of its beginning, with some of the same time in use."""
    common = min(len(one["probes"]), len(other["probes"]))
    if not common or one["probes"][:common] != other["probes"][:common]:
        return False
    starts, stops = np.array(other["spans"]).T
    return any(((starts < stop) & (start < stops)).any() for start, stop in one["spans"])
