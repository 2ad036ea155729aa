"""Recognising the same samples under another name, or in a model's training data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.storage import digest
from dci_torch.studies.excerpts import read_excerpts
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
    second = round(recording.sfreq)
    firsts = second * 2 ** np.arange((recording.n_times // second).bit_length())
    firsts = firsts[firsts + _PROBE_SAMPLES <= recording.n_times]
    samples = read_excerpts(recording, firsts, _PROBE_SAMPLES)[:, rows]
    # All flat stretches look alike.
    return [digest(rises)[:12] for rises in samples[..., 1:] > samples[..., :-1] if rises.any()]


def fingerprints(windows: pd.DataFrame, probes: Sequence[list[str]]) -> list[Fingerprint]:
    """One for each recording among some rows of `cut_windows`. `probes` is indexed by `source`."""
    spans = windows.groupby(runs_within(windows)).agg(
        {"source": "first", "recording": "first", "start": "min", "stop": "max"}
    )
    names, times = spans["recording"].to_numpy(), spans[["start", "stop"]].to_numpy()
    return [
        {"recording": names[own[0]], "probes": probes[source], "spans": times[own].tolist()}
        for source, own in spans.groupby("source").indices.items()
    ]


def share_samples(one: Fingerprint, other: Fingerprint) -> bool:
    """Whether one is a copy of the other or of its beginning, with some of the same time in use."""
    common = min(len(one["probes"]), len(other["probes"]))
    if not common or one["probes"][:common] != other["probes"][:common]:
        return False
    starts, stops = np.array(other["spans"]).T
    return any(((starts < stop) & (start < stops)).any() for start, stop in one["spans"])
