"""Results whose decisions are set by the test."""

from itertools import pairwise

import numpy as np
import pandas as pd

from dci_torch.data.source import Span
from dci_torch.decoding.result import Result

CAP = ("F3", "Cz", "P4", "O1")


def result_of(labels, p_b, subjects=None, folds=0):
    """Windows of 5 s every 2 s, of the classes a and b. A probability of NaN is undecided."""
    p_b = np.array(p_b, float)
    decided, p_b = ~np.isnan(p_b), np.nan_to_num(p_b, nan=0.5)
    table = pd.DataFrame({"label": list(labels), "subject": list(subjects or "s" * len(labels))})
    start = 2.0 * table.groupby("subject").cumcount()
    table = table.assign(
        recording=table["subject"],
        session="",
        start=start,
        stop=start + 5,
        fold=folds,
        predicted=np.where(decided, np.where(p_b > 0.5, "b", "a"), "undecided"),
        confidence=np.maximum(p_b, 1 - p_b) * decided,
        channels=np.where(decided, "Cz", ""),
        best="",
        p_a=1 - p_b,
        p_b=p_b,
    )
    return Result(table, decided[:, None], ~decided[:, None], ("Cz",), ["a", "b"])


def monitored(seconds, seizures, alarms, labelled=None, folds=1):
    """A recording in windows of 1 s. The others are lists of (start, stop), in whole seconds.

    P4 is relevant during an alarm, and F3 otherwise.
    """
    start = np.arange(float(seconds))

    def within(spans):
        return np.any([start < 0, *((a <= start) & (start < b) for a, b in spans)], axis=0)

    label = np.where(within(seizures), "seizure", "background")
    label = np.where(within([(0, seconds)] if labelled is None else labelled), label, "")
    alarm = within(alarms)
    table = pd.DataFrame({"recording": "night", "subject": "s", "session": "", "start": start})
    table = table.assign(
        stop=start + 1,
        fold=(start * folds // seconds).astype(int),
        label=label,
        predicted=np.where(alarm, "seizure", "background"),
        confidence=0.9,
        channels=" ".join(CAP),
        best="",
        p_background=np.where(alarm, 0.1, 0.9),
        p_seizure=np.where(alarm, 0.9, 0.1),
    )
    changes = [0, *np.flatnonzero(label[1:] != label[:-1]) + 1, seconds]
    spans = [Span(a, b, label[a]) for a, b in pairwise(changes) if label[a]]
    chosen, relevance = np.ones((seconds, 4), bool), np.eye(4, dtype=np.float32)[2 * alarm]
    known = {"spans": {"night": spans}, "relevance_values": relevance}
    return Result(table, chosen, ~chosen, CAP, ["background", "seizure"], **known)


def pooled(result):
    return {name: score["pooled"] for name, score in result.metrics.items()}
