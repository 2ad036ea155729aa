"""The parts of a report that say which channels matter."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from dci_torch.decoding.result import Result
from dci_torch.errors import listing
from dci_torch.report.page import Section
from dci_torch.report.scalp import plot_importance, plot_scalp

# Where more of the cap than this decides each window, a map of the choices is one colour.
_MOST_CHOSEN = 0.7
# Below this mean overlap between folds, no set of channels stands out.
_AGREEING = 0.5
_LISTED = 5


def channel_sections(result: Result, positions: np.ndarray | None) -> list[Section]:
    """positions: (n_channels, 3)."""
    sections = [] if result.importance is None else [_importance(result, positions)]
    if 0 < result.chosen.mean() <= _MOST_CHOSEN and not result.subsets:
        about = (
            f"The share of each {'true' if result.metrics else 'predicted'} class's windows in "
            "which a channel helped to decide. It shows where the model looked, which is not proof "
            "of where the brain activity arose."
        )
        figure = plot_scalp(result, positions)
        sections.append(Section("Chosen channels", [about], figures={"scalp": figure}))
        if (result.table["best"] != "").any():
            about = "A sharper view: only the channel that leads each window's best group counts."
            figure = plot_scalp(result, positions, best=True)
            sections.append(Section("Best channels", [about], figures={"best": figure}))
    return sections


def _importance(result: Result, positions: np.ndarray | None) -> Section:
    """positions: (n_channels, 3)."""
    assert result.importance is not None
    about = (
        "Importance is how well a channel, by itself, tells a class from the rest in held-out "
        "windows: 0% is guessing and 100% is perfect (2 × AUC − 1). Where people show several "
        "classes, each is compared with their own mean, so it is no accuracy to expect. Neighbours "
        "that carry the same signal all get the credit. It does not show what lies only between "
        "channels, and an artefact that goes with a class, such as blinking, counts too. "
        "importance.csv has every channel."
    )
    ranked = result.importance.sort_values("importance", ascending=False, kind="stable")
    best = ranked.groupby("class").head(_LISTED).sort_values("class", kind="stable")
    best = best.rename(columns={"std": "SD over folds"})
    leaders = Section("The best of each class", table=best, percent=["importance", "SD over folds"])
    figures = {"importance": plot_importance(result, positions)}
    return Section("Channels that matter", [about], figures=figures, folded=[leaders])


def subset_words(result: Result, saved: Sequence[str]) -> str:
    """Name the channels of the saved model, and say how much the folds agree."""
    folds = [set(subset) for subset in result.subsets]
    counts = listing((f"{name} ({sum(name in fold for fold in folds)})" for name in saved), 64)
    overlap = np.mean([len(a & b) / len(a | b) for a, b in combinations(folds, 2)] or [1])
    doubt = " They differ much, so other channels may do as well." * bool(overlap < _AGREEING)
    return (
        f"The saved model uses {listing(saved, 64)}. Of the {len(folds)} folds, which each chose "
        f"anew, this many chose the same: {counts}. Two folds share {overlap:.0%} of their "
        f"channels on average.{doubt}"
    )


def subset_section(result: Result, saved: Sequence[str]) -> Section:
    rows = {f"fold {n}": own for n, own in enumerate(result.subsets, 1)} | {"saved model": saved}
    table = pd.DataFrame({"chosen for": list(rows), "channels": map(" ".join, rows.values())})
    about = "The score is that of each fold's own choice, made in its training windows alone."
    return Section("Selected channels", [about], table)
