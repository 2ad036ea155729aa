"""The decisions of a run, and their scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.scores import fold_scores
from dci_torch.models.base import Explanation
from dci_torch.storage import Tensors

COLUMNS = ["recording", "subject", "start", "stop", "fold", "label", "predicted", "confidence"]
COLUMNS += ["channels", "distrusted", "best"]


@dataclass(frozen=True)
class Result:
    """`table` has a row for each window, with the columns of `predictions.csv`.

    `chosen` and `distrusted` are (n_windows, n_channels) booleans.
    """

    table: pd.DataFrame
    chosen: np.ndarray
    distrusted: np.ndarray
    channels: tuple[str, ...]
    classes: Sequence[str]
    seconds: float = 0.0

    @classmethod
    def of(
        cls,
        windows: pd.DataFrame,
        why: Explanation,
        described: Tensors,
        front: FrontEnd,
        classes: Sequence[str],
    ) -> "Result":
        chosen, distrusted = channel_masks(why, described["dead"].cpu().numpy())
        names = np.array(front.channels)
        leaders = np.array([*(front.channels[group[0]] for group in front.groups), ""])
        table = windows.assign(
            fold=0,
            predicted=why.label,
            confidence=why.confidence,
            channels=[" ".join(names[row]) for row in chosen],
            distrusted=[" ".join(names[row]) for row in distrusted],
            best="" if why.group is None else leaders[why.group],
        )
        return cls(table[COLUMNS], chosen, distrusted, front.channels, classes)

    @classmethod
    def join(cls, parts: Sequence["Result"]) -> "Result":
        """Put parts back in the order of their windows."""
        table = pd.concat([part.table for part in parts])
        order = np.argsort(table.index)
        return cls(
            table.iloc[order],
            np.concatenate([part.chosen for part in parts])[order],
            np.concatenate([part.distrusted for part in parts])[order],
            parts[0].channels,
            sorted({name for part in parts for name in part.classes}),
            sum(part.seconds for part in parts),
        )

    def in_fold(self, fold: int, classes: Sequence[str], seconds: float) -> "Result":
        return replace(self, table=self.table.assign(fold=fold), classes=classes, seconds=seconds)

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The rows labelled with one of the classes, with a column `right`."""
        table = self.table[self.table["label"].isin(self.classes)]
        return table.assign(right=table["label"] == table["predicted"])

    @property
    def accuracy(self) -> float:
        """The mean over folds."""
        return float(self.scored.groupby("fold")["right"].mean().mean())

    @property
    def by_subject(self) -> pd.Series:
        """Each subject's accuracy."""
        return self.scored.groupby("subject")["right"].mean()

    @cached_property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """The content of `metrics.json`; empty when nothing is labelled."""
        share = pd.Series(self.chosen.mean(axis=1), self.table.index)
        folds = pd.DataFrame(
            fold_scores(rows, self.scored["label"].mode()[0])
            | {"channel_share": share[rows.index].mean()}
            for _, rows in self.scored.groupby("fold")
        )
        return {
            str(name): {"mean": float(v.mean()), "std": float(v.std(ddof=0)), "folds": v.tolist()}
            for name, v in folds.items()
        }

    def chosen_by_class(self, best: bool = False) -> pd.DataFrame:
        """(classes, channels): the share of a class's windows that each channel helped decide.

        With `best`, a channel counts only where it led the best group. The classes are the true
        ones, or the predicted ones if nothing is labelled.
        """
        states = self.table["label" if len(self.scored) else "predicted"].to_numpy()
        marks = self.table[["best"]].to_numpy(str) == self.channels if best else self.chosen
        shares = pd.DataFrame(marks, columns=self.channels).groupby(states).mean()
        return shares.loc[[name for name in self.classes if name in shares.index]]


def channel_masks(why: Explanation, dead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chosen and the distrusted channels, each shaped like dead: (n_windows, n_channels)."""
    # A model on grouped features knows no channel beyond the last one in a group.
    widen = ((0, 0), (0, dead.shape[1] - why.channels.shape[1]))
    return np.pad(why.channels, widen), np.pad(why.distrusted, widen) | dead
