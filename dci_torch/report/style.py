"""One look for all figures."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's palette, which people with any colour blindness can tell apart, then Tol's.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442"),
    *("#332288", "#882255", "#44AA99", "#999933", "#AA4499", "#88CCEE"),
)
# States have no red or orange, which would pass for the alarm of a distrusted channel.
_STATES = (
    *("#0072B2", "#E3CF3B", "#009E73", "#332288", "#56B4E9", "#B79CE0"),
    *("#999933", "#A6DBA0", "#7B3FA0", "#11552B", "#44AA99", "#C6E2F5"),
)
ALARM, INK, FAINT = "#D7191C", "#333333", "#BBBBBB"
SHADES = "Blues"
_SETTINGS: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a label such as $5 is text
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "dci_torch",  # the same figure gives the same file
}


def colours(names: Sequence[str]) -> dict[str, str]:
    return {name: _STATES[index % len(_STATES)] for index, name in enumerate(names)}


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
