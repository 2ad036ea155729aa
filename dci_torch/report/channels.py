"""The parts of a report that say which channels matter."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.errors import listing
from dci_torch.report.page import Section, explained
from dci_torch.report.scalp import (
    best_channels,
    channel_merit,
    plot_importance,
    plot_relevance,
    plot_scalp,
)

# Where more of the cap than this decides each window, a map of the choices is one colour.
_MOST_CHOSEN = 0.7
# Below this mean overlap between folds, no set of channels stands out.
_AGREEING = 0.5
_LISTED = 5
RELEVANCE = (
    "Relevance is how strongly a channel itself shows the state that was decided, from 0 to 1. A "
    "distrusted channel has none. It shows where the model looked, which is not proof of where the "
    "brain activity arose. relevance.csv has every window."
)
_IMPORTANCE = (
    "Importance is how well a channel, by itself, tells a class from the rest in held-out "
    "windows: 0 is guessing and 1 is perfect (2 × AUC − 1). Where people show several "
    "classes, each is compared with their own mean, so it is no accuracy to expect. Neighbours "
    "that carry the same signal all get the credit. It does not show what lies only between "
    "channels, and an artefact that goes with a class, such as blinking, counts too. "
    "importance.csv has every channel."
)


def channel_words(result: Result) -> str:
    """Name the channels that stand out on the first screen's head."""
    best = listing(best_channels(channel_merit(result)[1]))
    if result.importance is None:
        return f"Most relevant channels: {best}." if best else ""
    return f"Most important channels: {best}." if best else "No channel stands out."


def channel_sections(result: Result, positions: np.ndarray | None) -> list[Section]:
    """positions: (n_channels, 3)."""
    sections: list[Section] = []
    states = []
    # The timeline of a lone recording has these heads already.
    if len(result.electrodes.recordings) > 1 and result.chosen.any():
        figures = {"relevance": plot_relevance(result, positions)}
        # With two classes, the map of importance only repeats the first screen's.
        is_open, title = len(result.classes) == 2, "Relevance for each state"
        states = [Section(title, figures=figures, folded=[explained(RELEVANCE)], is_open=is_open)]
    if result.importance is None:
        sections += states
    else:
        folded = [*states, _leaders(result.importance), explained(_IMPORTANCE)]
        figures = {"importance": plot_importance(result, positions)}
        sections.append(Section("Channels that matter", figures=figures, folded=folded))
    if 0 < result.chosen.mean() <= _MOST_CHOSEN and not result.subsets:
        sections += _choices(result, positions)
    return sections


def _leaders(importance: pd.DataFrame) -> Section:
    ranked = importance.sort_values("importance", ascending=False, kind="stable")
    best = ranked.groupby("class").head(_LISTED).sort_values("class", kind="stable")
    best = best.rename(columns={"std": "SD over folds"}).round(2)
    return Section("The best of each class", table=best)


def _choices(result: Result, positions: np.ndarray | None) -> list[Section]:
    """positions: (n_channels, 3)."""
    about = (
        f"The share of each {'true' if result.metrics else 'predicted'} class's windows in which a "
        "channel helped to decide."
    )
    sections = [
        Section("Chosen channels", [about], figures={"scalp": plot_scalp(result, positions)})
    ]
    if (result.table["best"] != "").any():
        about = "A sharper view: only the channel that leads each window's best group counts."
        figure = plot_scalp(result, positions, best=True)
        sections.append(Section("Best channels", [about], figures={"best": figure}))
    return sections


def subset_words(result: Result, saved: Sequence[str]) -> str:
    """Name the channels of the saved model, and say how much the folds agree."""
    uses, folds = f"The saved model uses {listing(saved, 64)}.", list(map(set, result.subsets))
    if len(folds) < 2:
        return uses
    shared = np.mean([len(a & b) for a, b in combinations(folds, 2)])
    size = np.mean([len(fold) for fold in folds])
    doubt = " They differ much, so other channels may do as well." * bool(shared < _AGREEING * size)
    return (
        f"{uses} Each fold chose anew, and two folds share {round(shared, 1):g} of their "
        f"{round(size, 1):g} channels on average.{doubt}"
    )


def subset_section(result: Result, saved: Sequence[str]) -> Section:
    rows = {f"fold {n}": own for n, own in enumerate(result.subsets, 1)} | {"saved model": saved}
    table = pd.DataFrame({"chosen for": list(rows), "channels": map(" ".join, rows.values())})
    counts = listing((f"{c} ({sum(c in own for own in result.subsets)})" for c in saved), 64)
    about = (
        "The score is that of each fold's own choice, made in its training windows alone. Each "
        f"saved channel, with the number of folds that chose it too: {counts}."
    )
    return Section("Selected channels", [about], table)
