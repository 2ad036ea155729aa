"""Scores by event, under the rules of SzCORE (Dan et al. 2024) and its package `timescoring`.

Only time that was both decided and labelled is scored. An alarm that finds no true event and lies
wholly outside that time is listed, and is neither right nor wrong.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from dci_torch.data.source import Span
from dci_torch.decoding.channel_names import relevant_names
from dci_torch.decoding.segments import own_spans

# SzCORE's rules, in seconds. An alarm may come this long before or after a true event.
BEFORE, AFTER = 30, 60
# Events closer than this are one, and longer ones are cut to this length.
MERGED, LONGEST = 90, 300
# Time is counted in ticks, this many to a second.
_RATE = 10
_HOUR = 3600 * _RATE


@dataclass(frozen=True)
class Events:
    """The true and the predicted events of a result.

    Parameters
    ----------
    table : DataFrame
        The content of `events.csv`.
    relevance : ndarray, shape (n_events, n_channels)
        The mean over each event's alarming windows.
    ticks : Series
        Each fold's scored time, in tenths of a second.
    quiet_hours : float
        The scored time outside true events.
    """

    table: pd.DataFrame
    relevance: np.ndarray
    ticks: pd.Series
    quiet_hours: float

    def of_kind(self, kind: str, fold: int | None = None) -> pd.DataFrame:
        """Pick the scored events of one kind.

        Parameters
        ----------
        kind : {"true", "predicted"}
            Which.
        fold : int, optional
            Only those that begin in this fold.

        Returns
        -------
        DataFrame
            Rows of `table`.
        """
        own = self.table[self.table["scored"] & (self.table["kind"] == kind)]
        return own if fold is None else own[own["fold"] == fold]

    def scores(self, fold: int | None = None) -> dict[str, float]:
        """Score the events.

        Parameters
        ----------
        fold : int, optional
            Only those that begin in this fold.

        Returns
        -------
        dict of float
            Under their names in `metrics.json`; NaN where undefined.
        """
        true, alarms = self.of_kind("true", fold), self.of_kind("predicted", fold)
        hours = (self.ticks.sum() if fold is None else self.ticks.get(fold, 0)) / _HOUR
        return {
            "event_sensitivity": true["matched"].mean(),
            "false_alarms_per_hour": (~alarms["matched"]).sum() / hours if hours else np.nan,
            "event_delay": true["delay"].mean(),
            "event_hours": hours,
        }


def find_events(
    table: pd.DataFrame,
    relevance: pd.DataFrame,
    spans: Mapping[str, Sequence[Span]],
    classes: Sequence[str],
    positive: str,
) -> Events | None:
    """None if there are labels, and no recording has `positive` beside another class.

    table, relevance: as `Result` has them. spans: each recording's labels; for one that is left
    out, its labelled windows stand in.
    """
    labels = table["label"][table["label"].isin(classes)].groupby(table["recording"]).unique()
    rows = table.groupby("recording", sort=False).indices
    truth = {}
    for name, own in rows.items():
        given = spans[str(name)] if name in spans else _labelled_windows(table.iloc[own])
        truth[name] = [span for span in given if span.label in classes and name in labels]
    states = [{span.label for span in own} for own in truth.values()]
    if len(labels) and not any(own > {positive} for own in states):
        return None
    parts = [
        _in_recording(table.iloc[own], relevance.to_numpy()[own], truth[name], positive)
        for name, own in rows.items()
    ]
    values = np.concatenate([part.relevance for part in parts])
    events = pd.concat([part.table for part in parts], ignore_index=True)
    ticks = pd.concat([part.ticks for part in parts]).groupby(level=0).sum()
    channels = relevant_names(values, list(relevance.columns))
    return Events(
        events.assign(channels=channels), values, ticks, sum(part.quiet_hours for part in parts)
    )


def _labelled_windows(windows: pd.DataFrame) -> list[Span]:
    return [Span(*row) for row in windows[["start", "stop", "label"]].itertuples(index=False)]


def _in_recording(
    windows: pd.DataFrame, relevance: np.ndarray, truth: Sequence[Span], positive: str
) -> Events:
    """relevance: (len(windows), n_channels)."""
    own = _ticks(np.column_stack(own_spans(windows)))
    length = _ticks(max([windows["stop"].max(), *(span.stop for span in truth)]))
    tested = ~_withheld(windows, truth)
    alarming = tested & (windows["predicted"] == positive).to_numpy()
    alarm = _mask(own[alarming], length)
    scored = _mask(own[tested], length) & _mask(_ticks([span[:2] for span in truth]), length)
    ongoing = _mask(_ticks([span[:2] for span in truth if span.label == positive]), length)

    true, predicted = _episodes(ongoing), _episodes(alarm)
    tolerated = (true + _ticks([-BEFORE, AFTER])).clip(0, length)
    # An event that calibration used up is no test, although windows across its edges are left.
    spent = _count(_mask(own[~tested], length), true) > 0
    spent &= _count(_mask(own[windows["label"] == positive], length), true) == 0
    tried = ~spent & (_count(scored & ongoing, true) > 0)
    found = tried & (_count(_mask(predicted, length), tolerated) > 0)
    right = _count(_mask(tolerated[found], length), predicted) > 0
    scorable = right | (_count(scored & alarm, predicted) > 0)

    # The alarming windows of each event. A live system decides a window when it ends.
    rows = np.flatnonzero(alarming)
    near = [rows[part] for part in _overlapping(own[rows], np.r_[tolerated, predicted])]
    stops = windows["stop"].to_numpy()
    raised = np.array([stops[part[0]] if len(part) else np.nan for part in near[: len(true)]])
    raised[np.isin(true[:, 0], true[:, 1])] = np.nan  # a long event's later pieces have no onset
    means = [relevance[part].sum(0) / max(1, len(part)) for part in near]

    spans, folds = np.r_[true, predicted], windows["fold"].to_numpy()
    events = pd.DataFrame(
        {
            "recording": windows["recording"].iloc[0],
            "subject": windows["subject"].iloc[0],
            "fold": folds[np.searchsorted(own[:-1, 1], spans[:, 0], "right")],
            "kind": ["true"] * len(true) + ["predicted"] * len(predicted),
            "start": spans[:, 0] / _RATE,
            "stop": spans[:, 1] / _RATE,
            "scored": np.r_[tried, scorable],
            "matched": np.r_[found, right],
            "delay": np.r_[raised - true[:, 0] / _RATE, np.full(len(predicted), np.nan)].round(3),
        }
    )
    order = np.argsort(spans[:, 0], kind="stable")
    ticks = pd.Series(_count(scored, own)).groupby(folds).sum()
    values, quiet = np.reshape(means, (-1, relevance.shape[1])), (scored & ~ongoing).sum() / _HOUR
    return Events(events.iloc[order], values[order], ticks, quiet)


def _withheld(windows: pd.DataFrame, truth: Sequence[Span]) -> np.ndarray:
    """(n_windows,) whether a window lost its label although one span holds it, to calibration."""
    inside = np.zeros(len(windows), bool)
    firsts = np.searchsorted(windows["start"], [span.start for span in truth])
    pasts = np.searchsorted(windows["stop"], [span.stop for span in truth], "right")
    for first, past in zip(firsts, pasts, strict=True):
        inside[first:past] = True
    return inside & (windows["label"] == "").to_numpy()


def _ticks(seconds: object) -> np.ndarray:
    return np.rint(np.asarray(seconds) * _RATE).astype(int)


def _mask(spans: np.ndarray, length: np.ndarray) -> np.ndarray:
    """(length,) whether a tick lies in one of spans: (n, 2) ticks."""
    begins, ends = spans.reshape(-1, 2).clip(0).T
    steps = np.bincount(begins, minlength=length + 1) - np.bincount(ends, minlength=length + 1)
    return steps[:-1].cumsum() > 0


def _count(mask: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(n,) how many ticks of mask: (length,) lie in each of spans: (n, 2) ticks."""
    before = np.r_[0, mask.cumsum()]
    return before[spans[:, 1]] - before[spans[:, 0]]


def _episodes(mask: np.ndarray) -> np.ndarray:
    """(n_events, 2) ticks: the runs of mask: (length,), with near ones merged and long ones cut."""
    begins, ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    joins = np.flatnonzero(begins[1:] - ends[:-1] < MERGED * _RATE)
    merged = zip(np.delete(begins, joins + 1), np.delete(ends, joins), strict=True)
    cuts = ([*range(begin, end, LONGEST * _RATE), end] for begin, end in merged)
    return np.array([piece for own in cuts for piece in pairwise(own)], int).reshape(-1, 2)


def _overlapping(own: np.ndarray, spans: np.ndarray) -> list[slice]:
    """The rows of own: (n_windows, 2), in order, that overlap each of spans: (n, 2)."""
    firsts = np.searchsorted(own[:, 1], spans[:, 0], "right")
    return list(map(slice, firsts, np.searchsorted(own[:, 0], spans[:, 1])))
