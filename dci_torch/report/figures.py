"""Scores against a setting."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dci_torch.report.sheet import text_width
from dci_torch.report.style import FAINT, WIDTH, method_style, short, styled


@styled
def plot_curves(
    table: pd.DataFrame,
    x: str,
    y: str,
    by: str,
    panels: str | None = None,
    log_x: bool = False,
    interval: tuple[str, str] | None = None,
) -> Figure:
    """Draw a score against a setting, with a line for each method.

    Parameters
    ----------
    table : DataFrame
        A row for each point. Rows of the same point are averaged.
    x, y : str
        The columns of the setting, and of the score as a fraction.
    by : str
        The column with a value for each line.
    panels : str, optional
        The column with a value for each panel.
    log_x : bool
        Give each doubling of `x` the same room.
    interval : tuple of str, optional
        The columns of the low and the high end of the score's 95% interval.

    Returns
    -------
    Figure
    """
    parts = list(table.groupby(panels, sort=False)) if panels else [("", table)]
    names = list(dict.fromkeys(table[by]))
    labels = [short(name, 40) + ", with 95% intervals" * bool(interval) for name in names]
    across = min(2, len(parts))
    down = math.ceil(len(parts) / across)
    figure = with_legend_room(0.3 + 2.5 * down, labels)
    grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    lines = {}
    for axes, (title, part) in zip(grid, parts, strict=False):
        for name, own in part.groupby(by, sort=False):
            means = own.groupby(x)[[y, *(interval or ())]].mean()
            style = method_style(names.index(name))
            (lines[name],) = axes.plot(means.index, means[y], ms=4, linewidth=1.2, **style)
            if interval:
                axes.vlines(means.index, *(means[end] for end in interval), style["color"], lw=1)
        if log_x:
            axes.set_xscale("log", base=2)
            axes.set_xticks(part[x].unique())
            axes.xaxis.set_major_formatter("{x:g}")
        elif pd.api.types.is_integer_dtype(table[x]):
            axes.locator_params(axis="x", integer=True)
        axes.set(title=short(title, 32), xlabel=x)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color=FAINT, linewidth=0.3)
    for axes in grid[len(parts) :]:
        axes.set_axis_off()
    grid[0].set_ylabel(y)
    handles = [lines[name] for name in names]
    figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns(labels))
    return figure


def legend_columns(labels: list[str]) -> int:
    marker = 0.6  # inches, with the gaps around it
    return max(1, int(WIDTH / (marker + text_width(labels, 9))))


def with_legend_room(height: float, labels: list[str]) -> Figure:
    rows = math.ceil(len(labels) / legend_columns(labels))
    return Figure((WIDTH, height + 0.2 * rows), layout="constrained")
