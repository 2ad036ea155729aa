"""The part of a report that says which electrodes were bad."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from dci_torch.decoding.electrodes import BAD_SHARE, Electrodes
from dci_torch.errors import counted
from dci_torch.reasons import Reason
from dci_torch.report.exports import write_electrodes
from dci_torch.report.heads import HeadMap, bad_shares, plot_heads
from dci_torch.report.page import Opening, Section, explained, write_page
from dci_torch.report.sheet import Key, Sheet, text_width
from dci_torch.report.style import WIDTH, short, styled

# In the order of `Reason`.
_HUES = ["#666666", "#000000", "#CC79A7", "#D55E00", "#0072B2", "#009E73", "#C9A400", "#56B4E9"]
_COLOURS = dict(zip((reason.words for reason in Reason if reason), _HUES, strict=True))
# The most channels that have room, and the most recordings that get their names.
_MOST_CHANNELS, _MOST_NAMED = 32, 64
# With more rows than this, the channels are named above as well as below.
_TALL = 12


@styled
def plot_electrodes(electrodes: Electrodes) -> Figure:
    """Draw recordings by channels. The hue is the commonest reason, its depth the share of time.

    Parameters
    ----------
    electrodes : Electrodes
        From `check_electrodes`, or `result.electrodes`. Of a large cap, the 32 channels that were
        distrusted most are drawn.

    Returns
    -------
    Figure
    """
    table, recordings = electrodes.table, electrodes.recordings
    worst = table.groupby("channel", sort=False)["distrusted"].max()
    channels = list(worst.index[worst.index.isin(worst.nlargest(_MOST_CHANNELS).index)])
    cells = table.pivot(index="recording", columns="channel", values=["distrusted", "reason"])
    shares = cells["distrusted"].loc[recordings, channels].to_numpy(float, na_value=0)[..., None]
    reasons = cells["reason"].loc[recordings, channels].to_numpy()
    hues = np.array([[to_rgb(_COLOURS.get(reason, "white")) for reason in row] for row in reasons])
    keys = [Key(reason, hue) for reason, hue in _COLOURS.items() if reason in reasons]
    keys.append(Key("trusted; a paler hue is less of the time", "white"))

    columns, rows = [short(name, 12) for name in channels], [short(name) for name in recordings]
    left, margin = 0.15 + text_width(rows, 7), 0.15 + text_width(columns, 7)
    width, height = min(0.3 * len(columns), WIDTH - left - 0.1), min(0.15 * len(rows), 8)
    top = 0.2 * (len(channels) < len(worst)) + (margin if len(rows) > _TALL else 0.1)
    sheet = Sheet(max(WIDTH * 0.6, left + width + 0.1), top + height + margin, keys)
    if len(channels) < len(worst):
        title = f"The {len(channels)} of {len(worst)} channels that were distrusted most"
        sheet.text(left, 0.12, title, "left", size=8)
    _draw_grid(sheet, 1 - shares * (1 - hues), left, top, width, height)
    for index in range(0, len(rows), math.ceil(len(rows) / _MOST_NAMED)):
        sheet.text(
            left - 0.05, top + height * (index + 0.5) / len(rows), rows[index], "right", size=7
        )
    sides = {"top": top + height + 0.05} | ({"bottom": top - 0.05} if len(rows) > _TALL else {})
    for side, y in sides.items():
        for index, name in enumerate(columns):
            x = left + width * (index + 0.5) / len(columns)
            sheet.text(x, y, name, va=side, rotation=90, size=7)
    return sheet.figure


def _draw_grid(
    sheet: Sheet, pixels: np.ndarray, left: float, top: float, width: float, height: float
) -> None:
    """pixels: (n_rows, n_columns, 3)."""
    (n_rows, n_columns), axes = pixels.shape[:2], sheet.axes(left, top, width, height)
    image = np.rint(255 * pixels).astype(np.uint8)
    axes.imshow(image, extent=(0, n_columns, n_rows, 0), aspect="auto", interpolation="none")
    lines: dict = {"color": "#DDDDDD", "linewidth": 0.4, "clip_on": False}
    axes.vlines(range(n_columns + 1), 0, n_rows, **lines)
    axes.hlines(range(0, n_rows + 1, math.ceil(n_rows / _MOST_NAMED)), 0, n_columns, **lines)
    axes.set_axis_off()


def electrode_section(electrodes: Electrodes, *more: str) -> Section:
    """`more` is further help."""
    about = (
        f"An electrode is bad in a recording if it is distrusted in {BAD_SHARE:.0%} of the windows "
        "or more. electrodes.csv has every share and reason, and bad_channels/ has each "
        "recording's verdicts under the names in its file."
    )
    bad = electrodes.bad.rename(columns={"name_in_file": "name in file"})
    listed = [Section(f"All cases ({len(bad)})", table=bad, percent=["distrusted"])] * (
        len(bad) > 0
    )
    folded = [*listed, explained(about, *more)]
    if not electrodes.table["distrusted"].any():
        return Section("Electrodes", ["No channel was ever distrusted."], folded=folded)
    return Section("Electrodes", figures={"electrodes": plot_electrodes(electrodes)}, folded=folded)


@styled
def write_quality_report(
    folder: Path,
    electrodes: Electrodes,
    settings: str = "",
    title: str = "EEG",
    notes: Sequence[str] = (),
) -> None:
    """Write the page and the tables of a check of electrodes. `notes` follow its answer."""
    write_electrodes(folder, electrodes)
    names = list(electrodes.table["channel"].unique())
    cap, blank = HeadMap.of(names, bad=bad_shares(electrodes)), pd.DataFrame(0.0, [""], names)
    facts = [counted(len(electrodes.recordings), "recording"), counted(len(names), "channel")]
    opening = Opening(
        f"{title}: quality of the electrodes",
        " · ".join(facts),
        head=plot_heads(blank, cap, "", 1) if cap.layout else None,
        answers=[electrodes.in_words(), *notes],
    )
    write_page(folder, opening, [electrode_section(electrodes)], settings=settings)
