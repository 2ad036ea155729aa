"""Methods side by side, over many tasks."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dci_torch.report.figures import legend_columns, with_legend_room
from dci_torch.report.style import FAINT, INK, method_style, short, styled


@styled
def plot_tasks(accuracies: pd.DataFrame, score: str = "Accuracy") -> Figure:
    """A row for each task, and a marker for each column but `chance`, which is a stroke."""
    methods, rows = accuracies.drop(columns="chance"), np.arange(len(accuracies))
    figure = with_legend_room(0.9 + 0.42 * len(rows), list(accuracies))
    axes = figure.subplots()
    # Small steps keep equal scores from hiding each other.
    steps = np.linspace(-0.22, 0.22, methods.shape[1]) if methods.shape[1] > 1 else [0]
    for index, name in enumerate(methods):
        places = rows + steps[index]
        axes.plot(methods[name], places, ls="", ms=5, label=name, **method_style(index))
    axes.plot(accuracies["chance"], rows, "|", color=INK, markersize=14, label="chance")
    axes.set_yticks(rows, list(map(short, accuracies.index)))
    axes.hlines(rows[1:] - 0.5, 0, 1, FAINT, linewidth=0.3)
    axes.set(xlabel=score, xlim=(0, 1.01), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=legend_columns(list(accuracies)))
    return figure
