"""Figures of one run. Each function returns a matplotlib `Figure`."""

import math

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dci_torch.data.channels import locate, placed_info
from dci_torch.decoding.result import Result
from dci_torch.models.base import UNDECIDED
from dci_torch.report.style import FAINT, INK, PALETTE, SHADES, colours, short, styled

_FEWEST_FOR_MAP = 5
# Centre and radius in metres. The head frame's origin is not the centre of the cap.
_HEAD = (0, 0.015, 0.02, 0.1)


@styled
def plot_confusion(result: Result) -> Figure:
    """Each row shows where the windows of one true class went."""
    counts = pd.crosstab(result.scored["label"], result.scored["predicted"])
    columns = [*result.classes, *([UNDECIDED] if UNDECIDED in counts else [])]
    counts = counts.reindex(columns=columns, fill_value=0)
    shares = counts.div(counts.sum(axis=1), axis=0).to_numpy()
    cell = min(0.7, 8 / len(columns))
    figure = Figure((1.9 + cell * len(columns), 1.4 + cell * len(counts)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap=SHADES, vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares) if len(columns) <= 16 else []:
        text = f"{share:.0%}\n{counts.iloc[row, column]}"
        axes.text(
            column, row, text, ha="center", va="center", color="white" if share > 0.55 else INK
        )
    axes.set_xticks(range(len(columns)), list(map(short, columns)), rotation=30, ha="right")
    axes.set_yticks(range(len(counts)), list(map(short, counts.index)))
    axes.set(xlabel="Predicted", ylabel="True")
    return figure


@styled
def plot_subjects(result: Result) -> Figure:
    """Each subject's accuracy, with the chance level."""
    scores = result.by_subject
    figure = Figure((min(11, 3.2 + 0.16 * len(scores)), 2.9), layout="constrained")
    axes = figure.subplots()
    axes.bar(range(len(scores)), scores, color=PALETTE[0])
    chance = result.metrics["chance"]["pooled"]
    axes.axhline(chance, color=INK, linestyle="--", linewidth=1, label="chance")
    every = math.ceil(len(scores) / 60)
    names = [short(name, 16) for name in scores.index[::every]]
    axes.set_xticks(range(0, len(scores), every), names, rotation=90, fontsize=7)
    axes.set(ylabel="Accuracy", ylim=(0, 1), xlim=(-0.8, len(scores) - 0.2))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97))
    return figure


def plot_scalp(result: Result, positions: np.ndarray | None = None, best: bool = False) -> Figure:
    """How often each channel was chosen, or led the `best` group. positions: (n_channels, 3)."""
    return plot_channel_shares(result.chosen_by_class(best), positions)


@styled
def plot_channel_shares(shares: pd.DataFrame, positions: np.ndarray | None = None) -> Figure:
    """A map for each row of `shares` (classes, channels), or bars if a position is unknown.

    positions: (n_channels, 3); by default the channels' names give them.
    """
    names = list(shares.columns)
    positions = locate(names) if positions is None else positions
    distinct = len(np.unique(positions.round(4), axis=0)) == len(names)
    if len(names) < _FEWEST_FOR_MAP or np.isnan(positions).any() or not distinct:
        return _bars(shares)
    info = placed_info(names, positions)
    across = min(4, len(shares))
    down = math.ceil(len(shares) / across)
    figure = Figure((2.5 * across + 1, 2.8 * down), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).ravel()
    for axes in grid:
        axes.set_axis_off()
    for axes, (name, row) in zip(grid, shares.iterrows(), strict=False):
        image, _ = mne.viz.plot_topomap(
            row.to_numpy(),
            info,
            axes=axes,
            cmap=SHADES,
            vlim=(0, shares.max(axis=None) or 1),
            contours=0,
            sphere=_HEAD,
            show=False,
        )
        top = ", ".join(short(channel, 8) for channel in row[row > 0].nlargest(3).index)
        axes.set_title(f"{short(name)}\n{top}", fontsize=9)
    figure.colorbar(
        image,
        ax=list(grid),
        shrink=0.7,
        format=PercentFormatter(1),
        label="Windows in which chosen",
    )
    return figure


def _bars(shares: pd.DataFrame) -> Figure:
    n_channels = shares.shape[1]
    figure = Figure(
        (min(11, 3.5 + 0.15 * n_channels), 1.2 + 1.2 * len(shares)), layout="constrained"
    )
    grid = figure.subplots(len(shares), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, colour) in zip(grid, colours(shares.index).items(), strict=True):
        axes.bar(range(n_channels), shares.loc[name], color=colour, edgecolor=FAINT, linewidth=0.3)
        axes.set_title(short(name), fontsize=9, loc="left")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    every = math.ceil(n_channels / 64)
    names = [short(name, 16) for name in shares.columns[::every]]
    grid[-1].set_xticks(range(0, n_channels, every), names, rotation=90, fontsize=7)
    figure.supylabel("Windows in which chosen", fontsize=9)
    return figure


@styled
def plot_curves(
    table: pd.DataFrame, x: str, y: str, by: str, panels: str | None = None, log_x: bool = False
) -> Figure:
    """A line of `y` (a fraction) on `x` for each value of `by`; a panel for each of `panels`."""
    parts = list(table.groupby(panels, sort=False)) if panels else [("", table)]
    names = list(dict.fromkeys(table[by]))
    across = min(3, len(parts))
    down = math.ceil(len(parts) / across)
    figure = Figure(
        (2.4 + (5 if across == 1 else 2.9 * across), 0.4 + 2.9 * down), layout="constrained"
    )
    grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    lines = {}
    for axes, (title, part) in zip(grid, parts, strict=False):
        for name, own in part.groupby(by, sort=False):
            index = names.index(name)
            style = {"color": PALETTE[index % len(PALETTE)], "marker": "osD^vP*"[index % 7]}
            means = own.groupby(x)[y].mean()
            (lines[name],) = axes.plot(means.index, means, markersize=4, linewidth=1.2, **style)
        if log_x:
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("{x:g}")
        elif pd.api.types.is_integer_dtype(table[x]):
            axes.locator_params(axis="x", integer=True)
        axes.set(title=short(title, 40), xlabel=x)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color=FAINT, linewidth=0.3)
    for axes in grid[len(parts) :]:
        axes.set_axis_off()
    grid[0].set_ylabel(y)
    figure.legend(
        list(lines.values()), [short(name, 44) for name in lines], loc="outside right upper"
    )
    return figure
