"""Maps of a value for each channel. A disc is an electrode, and nothing is painted between them."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dci_torch.data.channels import locate
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError
from dci_torch.report.style import FAINT, INK, SHADES, colours, short, styled

# In metres. The head frame's origin is not the centre of the cap.
_CENTRE = (0, 0.015, 0.04)
# The largest disc, as a share of the head's radius, and the most that have room for their names.
_LARGEST, _MOST_NAMED = 0.135, 32
# The scale of importance reaches at least this far, so that noise stays pale.
_LEAST_TOP = 0.3


def plot_scalp(result: Result, positions: np.ndarray | None = None, best: bool = False) -> Figure:
    """How often each channel was chosen, or led the `best` group. positions: (n_channels, 3)."""
    return plot_channel_shares(result.chosen_by_class(best), positions)


@styled
def plot_channel_shares(shares: pd.DataFrame, positions: np.ndarray | None = None) -> Figure:
    """A map for each row of `shares` (classes, channels), or bars if a position is unknown.

    positions: (n_channels, 3); by default the channels' names give them.
    """
    return _maps(shares, positions, "Windows in which chosen", shares.max(axis=None) or 1)


@styled
def plot_importance(result: Result, positions: np.ndarray | None = None) -> Figure:
    """How well each channel alone tells each class from the rest. positions: (n_channels, 3)."""
    if result.importance is None:
        raise InputError("This result has no importance. Take one from cross_validate.")
    values = result.importance.pivot(index="class", columns="channel", values="importance")
    values = values[list(result.channels)].fillna(0)
    if len(values) == 2:  # each against the other is one question
        values = values.iloc[:1].set_axis([" or ".join(short(name, 14) for name in values.index)])
    return _maps(values, positions, "Importance", max(values.max(axis=None), _LEAST_TOP))


def flat_layout(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """(n_channels, 2) places in the unit circle, and their discs' radius.

    positions: (n_channels, 3). The distance from the middle is the angle from the vertex.
    """
    x, y, z = (positions - _CENTRE).T
    angle, bearing = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    reach = (0.98 - _LARGEST) * angle / max(angle.max(), np.pi / 2)
    places = reach[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    apart = np.linalg.norm(places[:, None] - places, axis=-1) + 2 * np.eye(len(places))
    # One close pair may overlap a little, rather than shrink all discs.
    return places, min(_LARGEST, 0.5 * float(np.quantile(apart.min(1), 0.2)))


def _maps(values: pd.DataFrame, positions: np.ndarray | None, label: str, top: float) -> Figure:
    """values: (classes, channels). positions: (n_channels, 3)."""
    names = list(values.columns)
    positions = locate(names) if positions is None else positions
    if np.isnan(positions).any() or len(np.unique(positions.round(4), axis=0)) < len(names):
        return _bars(values, label)
    (places, radius), across = flat_layout(positions), min(3 if len(values) > 4 else 4, len(values))
    down, side = math.ceil(len(values) / across), 3.2 if across == 1 else 2.4
    figure = Figure((side * across + 0.9, (side + 0.45) * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).ravel()
    for axes in grid:
        axes.set_axis_off()
    for axes, (name, row) in zip(grid, values.iterrows(), strict=False):
        _head(axes)
        style = {"cmap": SHADES, "clim": (0, top), "edgecolors": FAINT, "linewidths": 0.5}
        where = {"units": "xy", "offsets": places, "offset_transform": axes.transData}
        discs = EllipseCollection(2 * radius, 2 * radius, 0, array=row, **where, **style)  # type: ignore[arg-type]
        axes.add_collection(discs)
        for (x, y), (channel, value) in zip(places, row.items(), strict=True):
            if len(names) <= _MOST_NAMED:
                ink, size = "white" if value > 0.55 * top else INK, max(5, 21 * radius * side)
                axes.text(x, y, short(channel, 5), ha="center", va="center", color=ink, size=size)
        leaders = ", ".join(short(channel, 8) for channel in row[row > top / 3].nlargest(3).index)
        axes.set_title(f"{short(name, 32)}\n{leaders}", fontsize=9)
    figure.colorbar(discs, ax=list(grid), shrink=0.7, format=PercentFormatter(1, 0), label=label)
    return figure


def _head(axes: Axes) -> None:
    """The unit circle, and a nose."""
    turn = np.linspace(0, 2 * np.pi, 91)
    axes.plot(np.cos(turn), np.sin(turn), color=INK, linewidth=1)
    axes.plot((-0.12, 0, 0.12), (0.993, 1.12, 0.993), color=INK, linewidth=1)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.15), aspect="equal")


def _bars(values: pd.DataFrame, label: str) -> Figure:
    n_channels = values.shape[1]
    figure = Figure(
        (min(11, 3.5 + 0.15 * n_channels), 1.2 + 1.2 * len(values)), layout="constrained"
    )
    grid = figure.subplots(len(values), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, colour) in zip(grid, colours(values.index).items(), strict=True):
        axes.bar(range(n_channels), values.loc[name], color=colour, edgecolor=FAINT, linewidth=0.3)
        axes.set_title(short(name), fontsize=9, loc="left")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    every = math.ceil(n_channels / 64)
    names = [short(name, 16) for name in values.columns[::every]]
    grid[-1].set_xticks(range(0, n_channels, every), names, rotation=90, fontsize=7)
    figure.supylabel(label, fontsize=9)
    return figure
