"""The part of a report that says which electrodes were bad."""

import math
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dci_torch.decoding.electrodes import BAD_SHARE, Electrodes
from dci_torch.reasons import Reason
from dci_torch.report.exports import write_electrodes
from dci_torch.report.page import Section, write_page
from dci_torch.report.style import short, styled

_COLOURS = {
    Reason.MISSING.words: "#666666",
    Reason.FLAT.words: "#000000",
    Reason.RAILED.words: "#CC79A7",
    Reason.NOISY.words: "#D55E00",
    Reason.FAINT.words: "#0072B2",
    Reason.BRIDGED.words: "#009E73",
    Reason.UNLIKE.words: "#C9A400",
}
_MOST_NAMES = 64


@styled
def plot_electrodes(electrodes: Electrodes) -> Figure:
    """Recordings by channels. The hue is the commonest reason, and its depth the share of time."""
    table, recordings = electrodes.table, electrodes.recordings
    channels = list(table["channel"].unique())
    cells = table.pivot(index="recording", columns="channel").loc[recordings]
    shares = cells["distrusted"][channels].fillna(0).to_numpy(float)[..., None]
    rgb = {reason: to_rgb(colour) for reason, colour in _COLOURS.items()}
    hues = [[rgb.get(r, (1, 1, 1)) for r in row] for row in cells["reason"][channels].to_numpy()]
    width, height = np.clip(0.3 * len(channels), 2.5, 8), min(0.17 * len(recordings), 9)
    figure = Figure((width + 2, height + 1.5), layout="constrained")
    axes = figure.subplots()
    axes.imshow(1 - shares * (1 - np.array(hues)), aspect="auto", interpolation="none")
    for axis, names, turn in ((axes.xaxis, channels, 90), (axes.yaxis, recordings, 0)):
        every = math.ceil(len(names) / _MOST_NAMES)
        labels = [short(name, 28) for name in names[::every]]
        axis.set_ticks(range(0, len(names), every), labels, rotation=turn, fontsize=7)
    lines = {"color": "#DDDDDD", "linewidth": 0.4}
    axes.vlines(np.arange(len(channels)) + 0.5, -0.5, len(recordings) - 0.5, **lines)  # type: ignore[arg-type]
    axes.hlines(np.arange(len(recordings)) - 0.5, -0.5, len(channels) - 0.5, **lines)  # type: ignore[arg-type]
    axes.tick_params(length=0)
    found = [reason for reason in _COLOURS if reason in set(table["reason"])]
    figure.legend(
        [Patch(color=_COLOURS[reason]) for reason in found],
        found,
        title="White: trusted throughout. Full colour: never trusted.",
        loc="outside upper center",
        ncols=4,
        fontsize=8,
        title_fontsize=8,
    )
    return figure


def electrode_section(electrodes: Electrodes, *more: str) -> Section:
    about = (
        f"An electrode is bad in a recording if it is distrusted in {BAD_SHARE:.0%} of the windows "
        "or more. electrodes.csv has every share and reason, and bad_channels/ has each "
        "recording's verdicts under the names in its file."
    )
    bad = electrodes.bad.rename(columns={"name_in_file": "name in file"})
    listed = [Section(f"All {len(bad)} cases", table=bad, percent=["distrusted"])] * (len(bad) > 0)
    drawn = electrodes.table["distrusted"].any()
    figures = {"electrodes": plot_electrodes(electrodes)} if drawn else {}
    return Section("Bad electrodes", [*more, about], figures=figures, folded=listed)


def write_quality_report(folder: Path, electrodes: Electrodes, settings: str = "") -> None:
    write_electrodes(folder, electrodes)
    section = electrode_section(electrodes, electrodes.in_words())
    write_page(folder, "EEG quality report", [section], settings)
