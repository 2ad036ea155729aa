"""Heads seen from above. A disc is an electrode, and nothing is painted between them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure

from dci_torch.data.channels import CAP_CENTRE, locate
from dci_torch.decoding.electrodes import Electrodes
from dci_torch.report.sheet import POINTS, STEPS, Key, Sheet, text_width
from dci_torch.report.style import ALARM, FAINT, INK, SHADES, WIDTH, ink_on, short

# The largest disc, as a share of the head's radius, and the most that all get their names.
_LARGEST, _MOST_NAMED = 0.135, 32
# An electrode is painted red if it is bad in this share of the recordings, and else ringed.
_MOSTLY = 0.5
# A scale of importance or relevance spans at least this much, so that noise makes no pattern.
LEAST_RANGE = 0.3
# The best channels: those in a title, and those that get a bar or a name on a large cap.
_LEADERS, _BEST = 3, 16


def flat_layout(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """(n_channels, 2) places in the unit circle, and their discs' radius.

    positions: (n_channels, 3). The distance from the middle is the angle from the vertex.
    """
    x, y, z = (positions - CAP_CENTRE).T
    angle, bearing = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    reach = (0.98 - _LARGEST) * angle / max(angle.max(), np.pi / 2)
    places = reach[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    apart = np.linalg.norm(places[:, None] - places, axis=-1) + 2 * np.eye(len(places))
    # One close pair may overlap a little, rather than shrink all discs.
    return places, min(_LARGEST, 0.5 * float(np.quantile(apart.min(1), 0.2)))


def leaders(values: pd.Series, top: float) -> list[str]:
    """The few channels with the highest values, unless they are pale on a scale up to `top`."""
    order = np.argsort(-values.to_numpy(), kind="stable")
    # Channels that tie with the first one left out do not lead.
    least = max([top / 3, *values.to_numpy()[order[_LEADERS:]]])
    return [values.index[index] for index in order[:_LEADERS] if values.iloc[index] > least]


def bad_shares(electrodes: Electrodes, recordings: Collection[str] = ()) -> pd.Series:
    """By channel: the share of the recordings, by default of all, in which it is bad."""
    bad, recordings = electrodes.bad, recordings or electrodes.recordings
    return bad["channel"][bad["recording"].isin(recordings)].value_counts() / len(recordings)


@dataclass(frozen=True)
class HeadMap:
    """`layout` is from `flat_layout`, or None if a position is unknown.

    `bad` is (n_channels,), as from `bad_shares`, and `worn` is (n_channels,) booleans: a headset.
    """

    names: Sequence[str]
    layout: tuple[np.ndarray, float] | None
    bad: np.ndarray
    worn: np.ndarray

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        positions: np.ndarray | None = None,
        bad: pd.Series | None = None,
        headset: Collection[str] = (),
    ) -> "HeadMap":
        """positions: (n_channels, 3); by default the names give them."""
        positions = locate(names) if positions is None else positions
        apart = len(np.unique(positions.round(4), axis=0)) == len(names)
        layout = flat_layout(positions) if apart and not np.isnan(positions).any() else None
        shares = [0 if bad is None else bad.get(name, 0) for name in names]
        return cls(names, layout, np.array(shares), np.isin(names, list(headset)))

    def keys(self) -> list[Key]:
        """The legend of the marks that this cap has."""
        marks = [
            (self.bad >= _MOSTLY, Key("bad electrode", ALARM)),
            ((self.bad > 0) & (self.bad < _MOSTLY), Key("bad in some recordings", ALARM, True)),
            (self.worn, Key("in the headset", INK, True)),
        ]
        return [key for marked, key in marks if marked.any()]

    def _fills(self, shades: np.ndarray) -> np.ndarray:
        """(n_channels, 4) colours. shades: (n_channels,) from 0 to 1."""
        steps = np.rint(shades * (STEPS - 1)) / (STEPS - 1)
        return np.where((self.bad >= _MOSTLY)[:, None], to_rgba(ALARM), SHADES(steps))

    def draw(
        self,
        sheet: Sheet,
        centre: tuple[float, float],
        radius: float,
        shades: np.ndarray,
        named: Collection[str] = (),
    ) -> None:
        """A head of `radius` inches, with the nose up. shades: (n_channels,) from 0 to 1."""
        assert self.layout is not None
        turn, scale = np.linspace(0, 2 * np.pi, 61), (radius, -radius)
        outline = np.r_[np.c_[np.sin(turn), np.cos(turn)], [(np.nan, np.nan)]]
        outline = np.r_[outline, [(-0.12, 0.993), (0, 1.12), (0.12, 0.993)]]
        sheet.line(*(centre + outline * scale).T, color=INK, linewidth=min(1, 2 * radius))
        places, disc = centre + self.layout[0] * scale, self.layout[1] * radius
        fills = self._fills(shades)
        # A ring is a larger disc beneath, by so many points on a large head.
        for marked, colour, width in ((self.worn, INK, 3), (self.bad > 0, ALARM, 1.5)):
            if marked.any():
                wider = disc + width * min(1, 1.5 * radius) / POINTS
                sheet.discs(places[marked], wider, [colour] * marked.sum())
        sheet.discs(places, disc, fills)
        for (x, y), name, shade, bad in zip(places, self.names, shades, self.bad, strict=True):
            if name in named:
                ink, size = "white" if bad >= _MOSTLY else ink_on(shade), 0.8 * disc * POINTS
                sheet.text(x, y, short(name, 5), color=ink, size=max(5, size))

    def draw_bars(
        self, sheet: Sheet, left: float, top: float, width: float, shades: np.ndarray
    ) -> None:
        """What stands in for a head: the marked and the highest. shades: (n_channels,)."""
        order = np.lexsort((-shades, ~(self.worn | (self.bad >= _MOSTLY))))[:_BEST]
        names = [short(self.names[index], 12) for index in order]
        margin, fills = 0.2 + text_width(names, 8), self._fills(shades)
        axes = sheet.axes(left + margin, top, width - margin - 0.2, self.bars_height)
        lengths = np.where(self.bad >= _MOSTLY, 1, shades)[order]
        rims = np.select([self.worn, self.bad > 0], [INK, ALARM], FAINT)[order]
        axes.barh(range(len(order)), lengths, color=fills[order], edgecolor=rims)
        axes.set(xlim=(0, 1), ylim=(len(order) - 0.5, -0.5), xticks=[])
        axes.set_yticks(range(len(order)), names, size=8)

    @property
    def bars_height(self) -> float:
        return 0.18 * min(len(self.names), _BEST)


def plot_heads(values: pd.DataFrame, cap: HeadMap, label: str, top: float) -> Figure:
    """A titled head for each row of values: (n_heads, n_channels), on a scale up to `top`.

    Without a `label` there is no scale, and only the cap's marks count.
    """
    across = 1 if len(values) == 1 else 2 if len(values) <= 4 else 3
    width = 3.6 if across == 1 else WIDTH / across
    title, radius = 0.42 if values.index[0] else 0.05, 0.45 * width
    height = title + (2.2 * radius if cap.layout else cap.bars_height + 0.1)
    # Where all channels are high, a scale from 0 would paint them alike. Bars do start there.
    least = values.to_numpy()[:, cap.bad < _MOSTLY].min(initial=top - LEAST_RANGE)
    low = max(0, float(least)) if cap.layout else 0
    keys = [Key(f"{label}, {round(low, 2):g} to {round(top, 2):g}")]
    keys = (keys if label else [Key("sound", to_hex(SHADES(0)))]) + cap.keys()
    sheet = Sheet(across * width, math.ceil(len(values) / across) * height, keys)
    for index, (name, row) in enumerate(values.iterrows()):
        left, upper = index % across * width, index // across * height
        best, shades = leaders(row, top), (row.to_numpy(float) - low) / (top - low)
        if name:
            sheet.text(left + width / 2, upper + 0.12, short(name, round(13 * width)))
            listed = ", ".join(short(channel, 8) for channel in best)
            sheet.text(left + width / 2, upper + 0.29, listed, size=8)
        if cap.layout is None:
            cap.draw_bars(sheet, left, upper + title, width, shades)
            continue
        named = cap.names
        if len(cap.names) > _MOST_NAMED:  # only a lone head has room for any
            marked = np.array(cap.names)[(cap.bad > 0) | cap.worn]
            named = [*row.nlargest(_BEST).index, *marked] if across == 1 else []
        cap.draw(sheet, (left + width / 2, upper + title + 1.14 * radius), radius, shades, named)
    return sheet.figure
