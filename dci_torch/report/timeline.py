"""One recording's decisions over time."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import sparse

from dci_torch.decoding.result import Result
from dci_torch.decoding.segments import own_spans
from dci_torch.errors import check_choice
from dci_torch.models.explanation import UNDECIDED
from dci_torch.report.heads import HeadMap, bad_shares, leaders
from dci_torch.report.scalp import scale_top, state_relevance
from dci_torch.report.sheet import Key, Sheet, text_width
from dci_torch.report.style import ALARM, FAINT, INK, SHADES, WIDTH, colours, short, styled

# No more than a phone shows, since a browser drops the columns that it has no pixel for.
_COLUMNS = 300
# A state in less than this share of the windows shows wherever it occurs, however briefly.
_RARE = 0.05
# How red a column is in which a channel was distrusted only once.
_LEAST_RED = 0.3
# Inches: a state's strip, the confidence, a channel's row at most, all rows, and the time axis.
_STRIP, _CONFIDENCE, _ROW, _ROWS, _AXIS = 0.17, 0.36, 0.14, 5.5, 0.45
# Inches: a head's radius, and the two lines under it. So many heads fit a row.
_HEAD, _CAPTION, _ACROSS = 0.4, 0.42, 4
_MOST_NAMED = 64


@dataclass(frozen=True)
class _Columns:
    """Equal stretches between `edges`: (n_columns + 1,) seconds.

    `windows` is (n_columns, n_windows), with 1 where a window has time in a column.
    """

    edges: np.ndarray
    windows: sparse.csr_array

    @classmethod
    def of(cls, table: pd.DataFrame) -> "_Columns":
        begins, ends = own_spans(table)
        edges = np.linspace(begins[0], ends[-1], _COLUMNS + 1)
        firsts, pasts = (
            np.searchsorted(ends, edges[:-1], "right"),
            np.searchsorted(begins, edges[1:]),
        )
        rows = np.concatenate(list(map(np.arange, firsts, pasts)))
        parts = np.ones(len(rows), np.float32), rows, np.r_[0, np.cumsum(pasts - firsts)]
        return cls(edges, sparse.csr_array(parts, shape=(_COLUMNS, len(table))))

    @property
    def covered(self) -> np.ndarray:
        return np.diff(self.windows.indptr) > 0

    def mean(self, values: np.ndarray) -> np.ndarray:
        """values: (n_windows, n) -> (n_columns, n)."""
        return self.windows @ values / np.maximum(np.diff(self.windows.indptr), 1)[:, None]

    def states(self, codes: np.ndarray, rare: np.ndarray) -> np.ndarray:
        """(n_columns,) any rare state, or else the middle window's.

        codes: (n_windows,) states. rare: (n_states,) booleans.
        """
        shares = self.mean(np.eye(len(rare), dtype=np.float32)[codes]) * rare
        bounds = self.windows.indptr
        middle = self.windows.indices[(bounds[:-1] + bounds[1:] - 1) // 2]
        return np.where(shares.any(1), shares.argmax(1), codes[middle])

    def narrowed(self, shown: np.ndarray, codes: np.ndarray) -> "_Columns":
        """With only the windows in the state shown: (n_columns,). codes: (n_windows,)."""
        kept = self.windows.copy()
        kept.data *= codes[kept.indices] == shown.repeat(np.diff(kept.indptr))
        kept.eliminate_zeros()
        return _Columns(self.edges, kept)


@styled
def plot_timeline(result: Result, recording: str, positions: np.ndarray | None = None) -> Figure:
    """Draw a recording's states, confidence and relevance, with the distrusted channels in red.

    Each predicted state gets a head with its mean relevance. In a long recording a column holds
    many windows. A rare state or a distrusted channel shows if it is in any of them.

    Parameters
    ----------
    result : Result
        Of one or more recordings.
    recording : str
        The name of one.
    positions : ndarray, shape (n_channels, 3), optional
        By default the channels' names give them.

    Returns
    -------
    Figure
    """
    check_choice("recording", recording, result.table["recording"].unique())
    own = np.flatnonzero(result.table["recording"] == recording)
    own = own[np.argsort(result.table["start"].to_numpy()[own], kind="stable")]  # epochs overlap
    table, relevance = result.table.iloc[own], result.relevance.iloc[own]
    distrusted = result.distrusted[own]
    columns, palette = _Columns.of(table), colours(result.classes, result.detected)
    strips, shown = _strips(table, columns, palette)
    heat = shown.mean(relevance.to_numpy())
    top, cap = (
        scale_top(heat),
        HeadMap.of(result.channels, positions, bad_shares(result.electrodes, [recording])),
    )

    means = state_relevance(relevance, table["predicted"], result.classes)
    keys = [Key(f"relevance, 0 to {top:.2g}")]
    keys += [Key("distrusted (pale: at times)", ALARM)] * bool(distrusted.any())
    unmet = sorted(set(palette) & set(table["label"].unique()) - set(means.index))
    keys += [Key(short(state, 18), palette[state]) for state in unmet]
    keys += [Key(UNDECIDED, "black")] * bool((table["predicted"] == UNDECIDED).any())
    keys += [Key("no label", "white")] * bool(
        "true" in strips and not table["label"].isin(palette).all()
    )
    cell = _CAPTION + 2.25 * _HEAD * (cap.layout is not None)
    above = 0.05 + cell * math.ceil(len(means) / _ACROSS)
    rows = min(_ROW * len(cap.names), _ROWS)
    height = _STRIP * len(strips) + _CONFIDENCE + 0.15 + rows
    sheet = Sheet(WIDTH, above + height + _AXIS, keys)
    _draw_states(sheet, cap, means, top, palette, cell)

    names = [short(name, 12) for name in cap.names]
    left = 0.12 + text_width([*names, "confidence"], 7)
    tracks = _Tracks(
        sheet, sheet.axes(left, above, WIDTH - left - 0.4, height), columns, left, above
    )
    for index, (title, pixels) in enumerate(strips.items()):
        tracks.paint(pixels[None], index * _STRIP, 0.85 * _STRIP, [title])
    tracks.plot(columns.mean(table[["confidence"]].to_numpy())[:, 0], _STRIP * len(strips) + 0.06)
    tracks.paint(_heat_map(heat / top, columns.mean(distrusted)), height - rows, rows, names)
    tracks.finish(height)
    return sheet.figure


def _strips(
    table: pd.DataFrame, columns: _Columns, palette: dict[str, str]
) -> tuple[dict[str, np.ndarray], _Columns]:
    """(n_columns, 3) colours of the true and the predicted state, and the windows in the latter."""
    names = pd.Index([*palette, UNDECIDED])
    rgb = np.array([to_rgb(colour) for colour in (*palette.values(), "black", "white")])
    # The index -1, of no label, becomes that of white.
    true, predicted = (names.get_indexer(table[name]) % len(rgb) for name in ("label", "predicted"))
    counts = np.array([np.bincount(codes, minlength=len(rgb)) for codes in (true, predicted)])
    # What is rare in one strip is so in both, or they could not be compared.
    rare = np.asarray(((counts > 0) & (counts < _RARE * len(table))).any(0))
    rare[len(palette) :] = False
    shown = columns.states(predicted, rare)
    strips = {"true": rgb[columns.states(true, rare)]} if counts[0, :-1].any() else {}
    return strips | {"predicted": rgb[shown]}, columns.narrowed(shown, predicted)


def _heat_map(shades: np.ndarray, distrusted: np.ndarray) -> np.ndarray:
    """(n_channels, n_columns, 3) colours. Both: (n_columns, n_channels), from 0 to 1."""
    red = np.where(distrusted > 0, _LEAST_RED + (1 - _LEAST_RED) * distrusted, 0).T[..., None]
    return (1 - red) * SHADES(shades.T)[..., :3] + red * to_rgb(ALARM)


def _draw_states(
    sheet: Sheet,
    cap: HeadMap,
    means: pd.DataFrame,
    top: float,
    palette: dict[str, str],
    cell: float,
) -> None:
    """A head, a swatch and the best channels for each row of means: (n_states, n_channels)."""
    width = WIDTH / _ACROSS
    for index, (state, row) in enumerate(means.iterrows()):
        middle = (index % _ACROSS + 0.5 + max(0, _ACROSS - len(means)) / 2) * width
        caption, name = (index // _ACROSS + 1) * cell - _CAPTION, short(state, 18)
        if cap.layout:
            cap.draw(sheet, (middle, caption - 1.05 * _HEAD), _HEAD, row.to_numpy(float) / top)
        key = Key(name, palette[str(state)])
        sheet.key(middle - (key.mark_width + text_width([name], 8)) / 2, caption + 0.1, key)
        best = ", ".join(short(channel, 7) for channel in leaders(row, row.max()))
        sheet.text(middle, caption + 0.26, best, size=7)


@dataclass(frozen=True)
class _Tracks:
    """Tracks on one `axes`, whose heights are inches from its corner at `left` and `top`."""

    sheet: Sheet
    axes: Axes
    columns: _Columns
    left: float
    top: float

    @property
    def unit(self) -> tuple[str, int]:
        """The largest of which the recording has a good many."""
        end = self.columns.edges[-1]
        return ("h", 3600) if end > 5 * 3600 else ("min", 60) if end > 20 * 60 else ("s", 1)

    @property
    def edges(self) -> np.ndarray:
        return self.columns.edges / self.unit[1]

    def name(self, text: str, height: float, size: float = 7) -> None:
        self.sheet.text(self.left - 0.05, self.top + height, text, "right", size=size)

    def paint(self, pixels: np.ndarray, top: float, height: float, names: list[str]) -> None:
        """pixels: (len(names), n_columns, 3)."""
        image = np.rint(255 * np.where(self.columns.covered[:, None], pixels, 1)).astype(np.uint8)
        extent = (self.edges[0], self.edges[-1], top + height, top)
        self.axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
        row = height / len(names)
        for index in range(0, len(names), math.ceil(len(names) / _MOST_NAMED)):
            self.name(names[index], top + (index + 0.5) * row, 7 if row > 0.1 else 6)

    def plot(self, confidence: np.ndarray, top: float) -> None:
        """confidence: (n_columns,)."""
        (begin, end), right = self.edges[[0, -1]], self.sheet.width - 0.36
        self.axes.hlines(
            top + _CONFIDENCE * np.array([0, 0.5, 1]), begin, end, FAINT, linewidth=0.4
        )
        heights = np.where(self.columns.covered, top + _CONFIDENCE * (1 - confidence), np.nan)
        self.axes.plot((self.edges[1:] + self.edges[:-1]) / 2, heights, color=INK, linewidth=0.8)
        self.name("confidence", top + _CONFIDENCE / 2)
        for level, text in ((top, "100%"), (top + _CONFIDENCE, "0%")):
            self.sheet.text(right, self.top + level, text, "left", size=6)

    def finish(self, height: float) -> None:
        self.axes.set(xlim=self.edges[[0, -1]], ylim=(height, 0), xlabel=f"Time ({self.unit[0]})")
        self.axes.locator_params("x", nbins=5)
        self.axes.yaxis.set_visible(False)
        self.axes.spines["left"].set_visible(False)
