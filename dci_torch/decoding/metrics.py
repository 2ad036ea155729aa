"""The content of `metrics.json`: every score, over all windows and in each fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dci_torch.decoding import scores
from dci_torch.decoding.events import Events


@dataclass(frozen=True)
class Scoring:
    """`positive` is as `Result.detected`. With `of_people`, each subject has one label."""

    classes: Sequence[str]
    positive: str | None
    of_people: bool
    events: Events | None

    def __call__(self, scored: pd.DataFrame) -> dict[str, dict[str, Any]]:
        """scored: `Result.scored`, with each window's `channel_share`."""
        commonest = scored["label"].mode()[0]
        folds = [self._scores(rows, commonest, fold) for fold, rows in scored.groupby("fold")]
        metrics = {}
        for name, pooled in self._scores(scored, commonest).items():
            metrics[name] = scores.over_folds(pooled, [own[name] for own in folds])
            if name.endswith(("auc", "sensitivity", "specificity")):
                metrics[name]["positive"] = self.positive
        return metrics

    def _scores(self, rows: pd.DataFrame, commonest: str, fold: Any = None) -> dict[str, float]:
        """rows: all that are scored, or those of a `fold`."""
        found = scores.window_scores(rows, self.classes, commonest)
        found["channel_share"] = rows["channel_share"].mean()
        found |= scores.detection_scores(rows, self.classes, self.positive)
        found |= self._over_people(rows) if self.of_people else {}
        return found | (self.events.scores(fold) if self.events else {})

    def _over_people(self, rows: pd.DataFrame) -> dict[str, float]:
        people = scores.verdicts(rows, "subject", self.classes)
        counts = scores.confusion(people, self.classes)
        found = {"accuracy": scores.accuracy(counts)}
        found |= scores.detection_scores(people, self.classes, self.positive)
        found["balanced_accuracy"] = scores.balanced_accuracy(counts)
        return {f"subject_{name}": value for name, value in found.items()}
