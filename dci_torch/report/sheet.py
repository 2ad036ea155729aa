"""A figure whose parts are placed by hand.

Automatic layout, legends, colour bars and a tick for each name would take most of a report's time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from dci_torch.report.style import INK, SHADES

POINTS = 72  # to an inch
# The width of an ordinary letter, as a share of the font's size.
_LETTER = 0.62
# The legend's font size, and in inches its rows, swatches, colour scale and gaps.
_SIZE, _ROW, _SWATCH, _SCALE, _GAP = 8, 0.2, 0.12, 0.6, 0.15
# The shades of a scale, and in inches the stroke whose round ends make a disc.
STEPS, _DOT = 9, 1e-3


def text_width(texts: Iterable[str], size: float) -> float:
    """About the inches that the longest takes."""
    return max(map(len, texts), default=0) * _LETTER * size / POINTS


@dataclass(frozen=True)
class Key:
    """An entry of a legend: a swatch, a `ring`, or without a colour the scale of `SHADES`."""

    label: str
    colour: str | None = None
    ring: bool = False

    @property
    def mark_width(self) -> float:
        return (_SWATCH if self.colour else _SCALE) + _GAP / 3


def legend_height(keys: Sequence[Key], width: float) -> float:
    return _flow(keys, width)[-1][1] + _ROW if keys else 0


def _flow(keys: Sequence[Key], width: float) -> list[tuple[float, float]]:
    """The top left corner of each key, in rows that fit `width`."""
    corners: list[tuple[float, float]] = []
    x, y = _GAP, 0.0
    for key in keys:
        own = key.mark_width + text_width([key.label], _SIZE)
        if corners and x + own > width:
            x, y = _GAP, y + _ROW
        corners.append((x, y))
        x += own + _GAP
    return corners


class Sheet:
    """Places are in inches from the top left corner. The legend of `keys` lies below `height`."""

    def __init__(self, width: float, height: float, keys: Sequence[Key] = ()) -> None:
        self.width, self.height = width, height + legend_height(keys, width)
        self.figure = Figure((width, self.height))
        self._shares = Affine2D().scale(1 / width, -1 / self.height).translate(0, 1)
        self._inches = self._shares + self.figure.transFigure
        for key, (x, y) in zip(keys, _flow(keys, width), strict=True):
            self.key(x, height + y + _ROW / 2, key)

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        x, y = self._shares.transform((left, top + height))
        return self.figure.add_axes((x, y, width / self.width, height / self.height))

    def text(self, x: float, y: float, text: str, ha: str = "center", **style: Any) -> None:
        style = {"va": "center", "color": INK} | style
        self.figure.text(x, y, text, ha=ha, transform=self._inches, **style)

    def line(self, x: Any, y: Any, **style: Any) -> None:
        # A notebook shows only a figure that has axes or `lines`.
        self.figure.lines.append(line := Line2D(x, y, transform=self._inches, **style))
        line.set_figure(self.figure)

    def discs(self, centres: np.ndarray, radius: float, colours: Any) -> None:
        """centres: (n, 2), with n `colours`. Those of one colour are a single, broken line."""
        dots = centres[:, None] + [(0, 0), (_DOT, 0), (np.nan, np.nan)]
        hues, which = np.unique(to_rgba_array(colours), axis=0, return_inverse=True)
        lines = [dots[which.ravel() == index].reshape(-1, 2) for index in range(len(hues))]
        style: Any = {"linewidths": 2 * radius * POINTS, "capstyle": "round", "snap": False}
        self.figure.add_artist(LineCollection(lines, colors=hues, transform=self._inches, **style))

    def key(self, x: float, y: float, key: Key) -> None:
        """From its left end, at the height of its middle."""
        if key.ring:
            ring = {"markerfacecolor": "none", "markeredgewidth": 1.4, "color": key.colour}
            self.line([x + _SWATCH / 2], [y], marker="o", markersize=_SWATCH * POINTS, **ring)
        else:
            fills = [key.colour] if key.colour else SHADES(np.linspace(0, 1, STEPS))
            step = _SWATCH if key.colour else _SCALE / STEPS
            box = np.array([(0, -0.5), (1, -0.5), (1, 0.5), (0, 0.5)]) * (step, _SWATCH) + (x, y)
            boxes = [np.add(box, (n * step, 0)) for n in range(len(fills))]
            edges = INK if key.colour == "white" else "face"
            style: Any = {"facecolors": fills, "edgecolors": edges, "linewidths": 0.4}
            self.figure.add_artist(PolyCollection(boxes, transform=self._inches, **style))
        self.text(x + key.mark_width, y, key.label, "left", size=_SIZE)


def percent_ticks(axis: Any, label: str = "") -> None:
    """Mark an x or y axis that runs from 0 to 1."""
    axis.set_ticks((0, 0.5, 1), ("0%", "50%", "100%"))
    axis.set_label_text(label)
