"""Figures of who and what was decided rightly."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import BALANCED, confusion, leading_score, subject_scores
from dci_torch.errors import InputError
from dci_torch.models.explanation import UNDECIDED
from dci_torch.report.sheet import Key, Sheet, percent_ticks, text_width
from dci_torch.report.style import INK, PALETTE, SHADES, WIDTH, colours, ink_on, short, styled

_MOST_NAMED = 48


@styled
def plot_confusion(result: Result, people: bool = False) -> Figure:
    """Draw the confusion matrix. Each row shows where the windows of one true class went.

    Parameters
    ----------
    result : Result
        With labels.
    people : bool
        Count subjects' verdicts instead of windows, where each subject has one label.

    Returns
    -------
    Figure
    """
    table = result.people if people else result.scored
    if table is None:
        raise InputError("people=True needs one label for each subject. Leave it out.")
    counts, names = confusion(table, result.classes), [short(c, 16) for c in result.classes]
    columns, present = names + [UNDECIDED] * bool(counts[:, -1].any()), counts.any(1)
    counts, rows = counts[present, : len(columns)], np.array(names)[present]
    shares, cell = counts / counts.sum(1, keepdims=True), min(0.75, 4.2 / len(columns))
    slanted = text_width(columns, 8) > cell
    left, right = 0.4 + text_width(rows, 8), 0.15
    width, height = cell * len(columns), cell * len(rows)
    below = 0.45 + 0.6 * text_width(columns, 8) * slanted
    key = Key(f"share of the row's {'people' if people else 'windows'}")
    sheet = Sheet(max(2.8, left + width + right), 0.1 + height + below, [key])
    axes = sheet.axes(left, 0.1, width, height)
    axes.imshow(shares, cmap=SHADES, vmin=0, vmax=1, interpolation="none")
    axes.set_axis_off()
    for (row, column), share in np.ndenumerate(shares) if cell > 0.25 else []:
        text, size = f"{share:.0%}\n{counts[row, column]}", min(9, 20 * cell)
        axes.text(column, row, text, ha="center", va="center", color=ink_on(share), size=size)
    for index, name in enumerate(rows):
        sheet.text(left - 0.06, 0.1 + (index + 0.5) * cell, name, "right", size=8)
    slant: Any = {"ha": "right", "rotation": 35, "rotation_mode": "anchor"} if slanted else {}
    for index, name in enumerate(columns):
        sheet.text(left + (index + 0.5) * cell, height + 0.21, name, size=8, **slant)
    sheet.text(0.14, 0.1 + height / 2, "True", rotation=90)
    sheet.text(left + width / 2, height + below - 0.03, "Predicted")
    return sheet.figure


@styled
def plot_subjects(result: Result) -> Figure:
    """Draw each subject's accuracy against chance; balanced accuracy if classes are unequal.

    Parameters
    ----------
    result : Result
        With labels. Where each subject has one, a bar has the colour of its class.

    Returns
    -------
    Figure
    """
    title, chance = leading_score(result.scored["label"])
    scores = subject_scores(result.scored, balanced=title == BALANCED)
    fills, keys = [PALETTE[0]] * len(scores), []
    if result.people is not None:
        palette, labels = colours(result.classes, result.detected), result.people["label"]
        fills = [palette[label] for label in labels[scores.index]]
        keys = [Key(short(name, 18), palette[name]) for name in labels.unique()]
    every = math.ceil(len(scores) / _MOST_NAMED)
    names, left = [short(name, 14) for name in scores.index[::every]], 0.7
    width, height = min(WIDTH - 1.25, 0.6 + 0.2 * len(scores)), 1.8
    sheet = Sheet(left + width + 0.55, height + 0.3 + text_width(names, 7), keys)
    axes, places = sheet.axes(left, 0.15, width, height), np.arange(len(scores))
    axes.bar(places, scores, color=fills)
    # A dot on each bar keeps a score of 0% from looking like none.
    axes.scatter(places, scores, 12, fills, clip_on=False, zorder=3)
    axes.axhline(chance, color=INK, linestyle="--", linewidth=1)
    sheet.text(left + width + 0.04, 0.15 + height * (1 - chance), "chance", "left", size=8)
    for place, name in zip(places[::every], names, strict=True):
        x = left + width * (place + 0.5) / len(scores)
        sheet.text(x, height + 0.21, name, va="top", rotation=90, size=7)
    axes.set(ylim=(0, 1), xlim=(-0.5, len(scores) - 0.5))
    axes.xaxis.set_visible(False)
    percent_ticks(axes.yaxis, title.capitalize())
    return sheet.figure
