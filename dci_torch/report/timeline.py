"""One recording's decisions over time."""

import math

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dci_torch.decoding.result import Result
from dci_torch.decoding.segments import own_spans
from dci_torch.errors import check_choice
from dci_torch.models.base import UNDECIDED
from dci_torch.report.style import ALARM, FAINT, INK, colours, short, styled

# No more than a phone shows, since a browser drops the columns that it has no pixel for.
_COLUMNS = 480
_CHOSEN = "#8C9BAB"
# Heights in inches, of a state's strip, the confidence, and a channel's row at most.
_STRIP, _CONFIDENCE, _ROW = 0.2, 0.5, 0.16


@styled
def plot_timeline(result: Result, recording: str) -> Figure:
    """True and predicted state, confidence, and the chosen and distrusted channels."""
    check_choice("recording", recording, result.table["recording"].unique())
    own = (result.table["recording"] == recording).to_numpy()
    table, n_channels = result.table[own], len(result.channels)
    # A column has the windows from `first` up to `past`, and shows the state of the middle one.
    begins, ends = own_spans(table)
    begin, end = begins[0], ends[-1]
    edges = np.linspace(begin, end, _COLUMNS + 1)
    first, past = np.searchsorted(ends, edges[:-1], "right"), np.searchsorted(begins, edges[1:])
    covered, window = past > first, (first + past - 1) // 2

    def mean(values: np.ndarray) -> np.ndarray:
        """values: (n_windows, n) -> (n_columns, n)."""
        sums = np.pad(values.cumsum(0), ((1, 0), (0, 0)))
        return (sums[past] - sums[first]) / np.maximum(past - first, 1)[:, None]

    states = colours(result.classes) | {UNDECIDED: "#000000"}
    rgb = {name: to_rgb(colour) for name, colour in states.items()}

    # One axes, measured in inches: a study has many recordings, and each further axes is slow.
    row = min(_ROW, 5.8 / n_channels)
    rows_end = (rows_top := 2 * _STRIP + _CONFIDENCE + 0.25) + row * n_channels
    figure = Figure((10, rows_end + 0.8))
    axes = figure.add_axes((0.1, 0.45 / (rows_end + 0.8), 0.85, rows_end / (rows_end + 0.8)))
    unit, divisor = ("s", 1) if end <= 1200 else ("min", 60)

    def paint(pixels: np.ndarray, top: float, bottom: float) -> None:
        """pixels: (n_rows, n_columns, 3)."""
        image = np.where(covered[:, None], pixels, 1.0)
        extent = (begin / divisor, end / divisor, bottom, top)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="none")

    def name(text: str, height: float, size: float = 8) -> None:
        place = axes.get_yaxis_transform()
        axes.text(-0.005, height, text, size=size, ha="right", va="center", transform=place)

    for index, (column, title) in enumerate((("label", "true"), ("predicted", "predicted"))):
        strip = np.array(
            [[rgb.get(state, (1, 1, 1)) for state in table[column].to_numpy()[window]]]
        )
        paint(strip, index * _STRIP, (index + 0.88) * _STRIP)
        name(title, (index + 0.44) * _STRIP)
    floor = 2 * _STRIP + 0.1 + _CONFIDENCE
    confidence = np.where(covered, mean(table[["confidence"]].to_numpy())[:, 0], np.nan)
    levels = floor - _CONFIDENCE * np.array([0, 0.5, 1])
    axes.hlines(levels, begin / divisor, end / divisor, FAINT, linewidth=0.5)
    times = (edges[1:] + edges[:-1]) / 2
    axes.plot(times / divisor, floor - _CONFIDENCE * confidence, color=INK, linewidth=0.8)
    name("confidence", floor - _CONFIDENCE / 2)
    # One distrusted window marks its column, so that no spell is lost in a long recording.
    marks = np.where(mean(result.distrusted[own]) > 0, 2, mean(result.chosen[own]) >= 0.5).T
    paint(np.array([to_rgb(c) for c in ("#F6F6F6", _CHOSEN, ALARM)])[marks], rows_top, rows_end)
    for index in range(0, n_channels, math.ceil(n_channels / 64)):
        name(
            short(result.channels[index], 14),
            rows_top + (index + 0.5) * row,
            8 if row > 0.12 else 6,
        )
    axes.set(ylim=(rows_end, 0), xlabel=f"Time ({unit})")
    axes.yaxis.tick_right()
    axes.set_yticks(levels, ["0%", "50%", "100%"], fontsize=7)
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
