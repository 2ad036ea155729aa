"""Maps of a value for each channel: heads, or bars where a position is unknown."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dci_torch.decoding.result import Result
from dci_torch.errors import InputError
from dci_torch.report.heads import LEAST_RANGE, HeadMap, bad_shares, leaders, plot_heads
from dci_torch.report.style import short, styled

_MOST_EVENTS = 12


@styled
def plot_scalp(result: Result, positions: np.ndarray | None = None, best: bool = False) -> Figure:
    """Map how often each channel was chosen, for each class.

    Parameters
    ----------
    result : Result
        Of a model that chooses few channels for each window.
    positions : ndarray, shape (n_channels, 3), optional
        By default the channels' names give them.
    best : bool
        Count a channel only where it led the best group.

    Returns
    -------
    Figure
    """
    return _plot_shares(result.chosen_by_class(best), _cap(result, positions))


@styled
def plot_channel_shares(shares: pd.DataFrame, positions: np.ndarray | None = None) -> Figure:
    """A map for each row of shares: (n_classes, n_channels). positions: (n_channels, 3)."""
    return _plot_shares(shares, HeadMap.of(list(shares.columns), positions))


def _plot_shares(shares: pd.DataFrame, cap: HeadMap) -> Figure:
    return plot_heads(shares, cap, "share of windows in which chosen", shares.max(axis=None) or 1)


@styled
def plot_importance(result: Result, positions: np.ndarray | None = None) -> Figure:
    """Map how well each channel alone tells each class from the rest. Bad electrodes are red.

    Parameters
    ----------
    result : Result
        From `cross_validate`.
    positions : ndarray, shape (n_channels, 3), optional
        By default the channels' names give them.

    Returns
    -------
    Figure
    """
    values = _importance(result)
    if len(values) == 2:  # each against the other is one question
        values = values.iloc[:1].set_axis([" or ".join(short(name, 14) for name in values.index)])
    return plot_heads(values, _cap(result, positions), "importance", scale_top(values))


@styled
def plot_relevance(result: Result, positions: np.ndarray | None = None) -> Figure:
    """Map the mean relevance in the windows of each predicted state. Bad electrodes are red.

    Parameters
    ----------
    result : Result
        With at least one decided window.
    positions : ndarray, shape (n_channels, 3), optional
        By default the channels' names give them.

    Returns
    -------
    Figure
    """
    values = state_relevance(result.relevance, result.table["predicted"], result.classes)
    if values.empty:
        raise InputError("No window of this result was decided, so no channel is relevant.")
    return plot_heads(values, _cap(result, positions), "mean relevance", scale_top(values))


@styled
def plot_events(result: Result, positions: np.ndarray | None = None) -> Figure:
    """Map the mean relevance in each predicted event: in the twelve longest, if there are more.

    Parameters
    ----------
    result : Result
        With at least one predicted event in `result.events`.
    positions : ndarray, shape (n_channels, 3), optional
        By default the channels' names give them.

    Returns
    -------
    Figure
    """
    if result.detection is None or not (result.detection.table["kind"] == "predicted").any():
        raise InputError("This result has no predicted event. See result.events.")
    events = result.detection.table.query("kind == 'predicted'")
    events = events.loc[
        (events["stop"] - events["start"]).nlargest(_MOST_EVENTS).index
    ].sort_index()
    titles = events["start"].map(clock) + np.where(
        events["scored"] & ~events["matched"], " (false)", ""
    )
    if len(result.electrodes.recordings) > 1:
        titles = events["recording"].map(lambda name: short(name, 10)) + " " + titles
    values = pd.DataFrame(
        result.detection.relevance[events.index], list(titles), list(result.channels)
    )
    cap = HeadMap.of(
        result.channels, positions, bad_shares(result.electrodes, set(events["recording"]))
    )
    return plot_heads(values, cap, "mean relevance", scale_top(values))


@styled
def plot_overview(result: Result, positions: np.ndarray | None, headset: Collection[str]) -> Figure:
    """One head with the bad and the important electrodes. positions: (n_channels, 3)."""
    label, values = channel_merit(result)
    cap = HeadMap.of(result.channels, positions, bad_shares(result.electrodes), headset)
    return plot_heads(values.to_frame("").T, cap, label, scale_top(values))


def channel_merit(result: Result) -> tuple[str, pd.Series]:
    """Each channel's importance for the class that it tells best, or else its relevance so."""
    if result.importance is not None:
        return "importance", _importance(result).max()
    means = state_relevance(result.relevance, result.table["predicted"], result.classes)
    return "mean relevance", means.max().fillna(0)


def best_channels(values: pd.Series) -> list[str]:
    """Those that stand out on a map of these values."""
    return leaders(values, scale_top(values))


def state_relevance(
    relevance: pd.DataFrame, states: pd.Series, classes: Collection[str]
) -> pd.DataFrame:
    """(n_states, n_channels) means. relevance: (n_windows, n_channels). states: (n_windows,)."""
    means = relevance.groupby(states.to_numpy()).mean()
    return means.loc[[name for name in classes if name in means.index]]


def scale_top(values: pd.DataFrame | pd.Series | np.ndarray) -> float:
    return float(np.max(np.asarray(values), initial=LEAST_RANGE))


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _importance(result: Result) -> pd.DataFrame:
    """(n_classes, n_channels)."""
    if result.importance is None:
        raise InputError("This result has no importance. Take one from cross_validate.")
    values = result.importance.pivot(index="class", columns="channel", values="importance")
    return values[list(result.channels)].fillna(0)


def _cap(result: Result, positions: np.ndarray | None) -> HeadMap:
    """positions: (n_channels, 3)."""
    return HeadMap.of(result.channels, positions, bad_shares(result.electrodes))
