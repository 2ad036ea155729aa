"""One recording's decisions over time."""

import math

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dci_torch.decoding.result import Result
from dci_torch.errors import check_choice
from dci_torch.models.base import UNDECIDED
from dci_torch.report.style import ALARM, FAINT, INK, colours, short, styled

_MOST_COLUMNS = 2000
_CHOSEN = "#8C9BAB"
# Heights in inches, of a state's strip, the confidence, and a channel's row at most.
_STRIP, _CONFIDENCE, _ROW = 0.2, 0.5, 0.16


@styled
def plot_timeline(result: Result, recording: str) -> Figure:
    """True and predicted state, confidence, and the chosen and distrusted channels."""
    check_choice("recording", recording, result.table["recording"].unique())
    own = (result.table["recording"] == recording).to_numpy()
    table, n_channels = result.table[own], len(result.channels)
    # Each column shows the window centred nearest to it, if one covers it.
    centres = ((table["start"] + table["stop"]) / 2).to_numpy()
    begin, end = table["start"].min(), table["stop"].max()
    times = np.linspace(begin, end, min(_MOST_COLUMNS, 8 * len(table)), endpoint=False)
    window = np.searchsorted((centres[1:] + centres[:-1]) / 2, times)
    covered = (table["start"].to_numpy()[window] <= times) & (
        times < table["stop"].to_numpy()[window]
    )
    states = colours(result.classes) | {UNDECIDED: "#000000"}
    rgb = {name: to_rgb(colour) for name, colour in states.items()}

    # One axes, measured in inches: a study has many recordings, and each further axes is slow.
    row = min(_ROW, 5.8 / n_channels)
    rows_end = (rows_top := 2 * _STRIP + _CONFIDENCE + 0.25) + row * n_channels
    figure = Figure((10, rows_end + 0.8))
    axes = figure.add_axes((0.1, 0.45 / (rows_end + 0.8), 0.88, rows_end / (rows_end + 0.8)))
    unit, divisor = ("s", 1) if end <= 1200 else ("min", 60)

    def paint(pixels: np.ndarray, top: float, bottom: float) -> None:
        """pixels: (n_rows, n_windows, 3)."""
        image = np.where(covered[:, None], pixels[:, window], 1.0)
        extent = (begin / divisor, end / divisor, bottom, top)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="none")

    def name(text: str, height: float, size: float = 8) -> None:
        place = axes.get_yaxis_transform()
        axes.text(-0.005, height, text, size=size, ha="right", va="center", transform=place)

    for index, (column, title) in enumerate((("label", "true"), ("predicted", "predicted"))):
        strip = np.array([[rgb.get(state, (1, 1, 1)) for state in table[column]]])
        paint(strip, index * _STRIP, (index + 0.88) * _STRIP)
        name(title, (index + 0.44) * _STRIP)
    floor = 2 * _STRIP + 0.1 + _CONFIDENCE
    confidence = np.where(covered, table["confidence"].to_numpy()[window], np.nan)
    axes.hlines([floor, floor - _CONFIDENCE], begin / divisor, end / divisor, FAINT, linewidth=0.5)
    axes.plot(times / divisor, floor - _CONFIDENCE * confidence, color=INK, linewidth=0.8)
    name("confidence\n0 to 1", floor - _CONFIDENCE / 2)
    marks = np.where(result.distrusted[own], 2, result.chosen[own]).T
    paint(np.array([to_rgb(c) for c in ("#F6F6F6", _CHOSEN, ALARM)])[marks], rows_top, rows_end)
    for index in range(0, n_channels, math.ceil(n_channels / 64)):
        name(
            short(result.channels[index], 14),
            rows_top + (index + 0.5) * row,
            8 if row > 0.12 else 6,
        )
    axes.set(ylim=(rows_end, 0), yticks=[], xlabel=f"Time ({unit})")
    axes.spines["left"].set_visible(False)
    shown = {k: v for k, v in states.items() if k != UNDECIDED or (table["predicted"] == k).any()}
    keys = [*shown.items(), ("chosen channel", _CHOSEN), ("distrusted", ALARM)]
    figure.legend(
        [Patch(color=colour) for _, colour in keys],
        [short(key, 18) for key, _ in keys],
        loc="upper center",
        ncols=min(len(keys), 9),
        fontsize=8,
        borderpad=0,
    )
    return figure
