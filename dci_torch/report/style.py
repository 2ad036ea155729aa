"""One look for all figures."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's palette, which people with any colour blindness can tell apart, then Tol's.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442"),
    *("#332288", "#882255", "#44AA99", "#999933", "#AA4499", "#88CCEE"),
)
# States have neither the red of a distrusted channel nor the blue of a relevant one.
_STATES = (
    *("#7CC9A5", "#6A3D9A", "#E3CF3B", "#11552B", "#C9A8E8", "#8C6D31"),
    *("#999933", "#F4B6D2", "#009E73", "#777777", "#D9E8A3", "#B5569E"),
)
ALARM, INK, FAINT = "#D7191C", "#333333", "#BBBBBB"
# Its palest shade still shows on white.
SHADES = ListedColormap(matplotlib.colormaps["Blues"](np.linspace(0.08, 1, 256)))
# Inches. A wider figure's text would be too small to read on a phone.
WIDTH = 6.0
_SETTINGS: Any = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],  # each further name is looked up for each text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # finding its place would measure every label
    "legend.frameon": False,
    "text.parse_math": False,  # a label such as $5 is text
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "dci_torch",  # the same figure gives the same file
}


def colours(names: Sequence[str], positive: str | None = None) -> dict[str, str]:
    """A colour for each state. The `positive` one is dark, so that a brief event stands out."""
    order = [name for name in names if name != positive]
    order[1:1] = [] if positive is None else [positive]
    return {name: _STATES[order.index(name) % len(_STATES)] for name in names}


def ink_on(shade: float) -> str:
    """The colour of text that can be read on `SHADES(shade)`."""
    return "white" if shade > 0.5 else INK


def method_style(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "marker": "osD^vP*"[index % 7]}


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    """Draw in the house style, without touching the user's own matplotlib settings."""

    @wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return wrapper


def short(text: object, most: int = 24) -> str:
    """Cut a user's name to fit a figure, keeping both its ends."""
    name = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"
