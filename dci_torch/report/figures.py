"""Figures of one run. Each function returns a matplotlib `Figure`."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dci_torch.decoding.result import Result
from dci_torch.models.base import UNDECIDED
from dci_torch.report.style import FAINT, INK, PALETTE, SHADES, colours, method_style, short, styled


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
    """Each subject's accuracy, with the chance level. Where each has one class, in its colour."""
    scores = result.by_subject
    figure = Figure((min(11, 3.2 + 0.16 * len(scores)), 2.9), layout="constrained")
    axes = figure.subplots()
    places, shades = np.arange(len(scores)), colours(result.classes)
    groups: list[tuple[str | None, str, np.ndarray]] = [(None, PALETTE[0], places)]
    if result.people is not None:
        labels = result.people["label"].reindex(scores.index)
        groups = [(short(own, 18), shades[own], places[labels == own]) for own in labels.unique()]
    for name, colour, own in groups:
        axes.bar(own, scores.iloc[own], color=colour, label=name)
        # A dot on each bar keeps a score of 0% from looking like none.
        axes.plot(own, scores.iloc[own], "o", color=colour, markersize=4, clip_on=False, zorder=3)
    chance = result.metrics["chance"]["pooled"]
    axes.axhline(chance, color=INK, linestyle="--", linewidth=1, label="chance")
    every = math.ceil(len(scores) / 60)
    names = [short(name, 16) for name in scores.index[::every]]
    axes.set_xticks(range(0, len(scores), every), names, rotation=90, fontsize=7)
    axes.set(ylabel="Accuracy", ylim=(0, 1), xlim=(-0.8, len(scores) - 0.2))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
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
            style, means = method_style(names.index(name)), own.groupby(x)[y].mean()
            (lines[name],) = axes.plot(means.index, means, markersize=4, linewidth=1.2, **style)
        if log_x:
            axes.set_xscale("log", base=2)
            axes.set_xticks(part[x].unique())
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
