"""The decisions of a run, and their scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from sys import intern
from typing import Any

import mne
import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.decoding.electrodes import (
    BAD_SHARE,
    Electrodes,
    FileNames,
    file_names,
    which_recording,
)
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.scores import detection_scores, positive_class, verdicts, window_scores
from dci_torch.decoding.segments import segments
from dci_torch.models.explanation import UNDECIDED, Explanation, most_relevant
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors
from dci_torch.studies.splits import subject_labels

COLUMNS = ["recording", "subject", "start", "stop", "fold", "label", "predicted", "confidence"]
COLUMNS += ["channels", "distrusted", "best", "session"]


@dataclass(frozen=True)
class Result:
    """`table` has a row for each window, with the columns of `predictions.csv`.

    `chosen` and `distrusted` are (n_windows, n_channels) booleans. `positive` names the class
    that AUC, sensitivity and specificity are about; see `positive_class` for its default.
    `reasons` is (n_windows, n_channels), with the `Reason` of each distrusted channel and else 0.
    After cross-validation, `importance` is the content of `importance.csv`, and `subsets` has the
    channels of each fold if a static selector chose them.
    """

    table: pd.DataFrame
    chosen: np.ndarray
    distrusted: np.ndarray
    channels: tuple[str, ...]
    classes: Sequence[str]
    seconds: float = 0.0
    positive: str | None = None
    reasons: np.ndarray | None = None
    importance: pd.DataFrame | None = None
    subsets: tuple[tuple[str, ...], ...] = ()
    names_in_files: FileNames = field(default_factory=dict, repr=False)
    relevance_values: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        windows: pd.DataFrame,
        why: Explanation,
        described: Tensors,
        front: FrontEnd,
        classes: Sequence[str],
    ) -> "Result":
        """`classes` name the columns of `why.proba`."""
        chosen, distrusted = channel_masks(why, described["dead"].cpu().numpy())
        assert why.relevance is not None
        relevance = _padded(why.relevance, len(front.channels)).astype(np.float32) * ~distrusted
        leaders = np.array([*(front.channels[group[0]] for group in front.groups), ""])
        table = windows.assign(
            fold=0,
            predicted=why.label,
            confidence=why.confidence,
            channels=_marked_names(chosen, front.channels),
            distrusted=_marked_names(distrusted, front.channels),
            best="" if why.group is None else leaders[why.group],
        )
        proba = pd.DataFrame(why.proba, windows.index, classes).add_prefix("p_")
        own = described["reasons"].cpu().numpy()
        judged = distrusted * Reason.UNLIKE if why.reasons is None else why.reasons
        reasons = np.where(own > 0, own, judged).astype(np.int8)
        table = (
            table[COLUMNS].join(proba).assign(relevant=relevant_names(relevance, front.channels))
        )
        arrays = {"reasons": reasons, "relevance_values": relevance}
        return cls(table, chosen, distrusted, front.channels, classes, **arrays)

    @classmethod
    def join(cls, parts: Sequence["Result"]) -> "Result":
        """Put parts back in the order of their windows."""
        classes = sorted({name for part in parts for name in part.classes})
        table = pd.concat([part.with_classes(classes).table for part in parts])
        order = np.argsort(table.index)
        each = [part._arrays() for part in parts]
        return replace(
            parts[0],
            table=table.iloc[order],
            classes=classes,
            seconds=sum(part.seconds for part in parts),
            subsets=tuple(subset for part in parts for subset in part.subsets),
            **{name: np.concatenate([own[name] for own in each])[order] for name in each[0]},
        )

    def _arrays(self) -> dict[str, Any]:
        """The fields that are (n_windows, n_channels)."""
        return {
            "chosen": self.chosen,
            "distrusted": self.distrusted,
            "reasons": self.why_distrusted,
            "relevance_values": self.relevance.to_numpy(),
        }

    def of_files(self, recordings: Sequence[Recording]) -> "Result":
        return replace(self, names_in_files=file_names(recordings))

    def widened(self, channels: tuple[str, ...], defects: np.ndarray) -> "Result":
        """On more `channels`, of which only the defects are known.

        defects: (n, len(channels)) `Reason`s, with a row for each value of the table's index.
        """
        if channels == self.channels:
            return self
        own, reasons = [channels.index(name) for name in self.channels], defects[self.table.index]
        wide = {name: np.zeros(reasons.shape, a.dtype) for name, a in self._arrays().items()}
        wide |= {"reasons": reasons, "distrusted": reasons > 0}
        for name, values in self._arrays().items():
            wide[name][:, own] = values
        table = self.table.assign(distrusted=_marked_names(wide["distrusted"], channels))
        return replace(self, table=table, channels=channels, **wide)  # type: ignore[arg-type]

    def with_classes(self, classes: Sequence[str]) -> "Result":
        """A class that the model never met has the probability 0."""
        columns = [*COLUMNS, *(f"p_{name}" for name in classes)]
        columns += ["relevant"] * ("relevant" in self.table)
        return replace(
            self, table=self.table.reindex(columns=columns, fill_value=0.0), classes=classes
        )

    def in_fold(self, fold: int, classes: Sequence[str], seconds: float) -> "Result":
        table = self.table.assign(fold=fold)
        return replace(self, table=table, seconds=seconds).with_classes(classes)

    def only(self, rows: np.ndarray) -> "Result":
        """rows: (n_kept,) values of the table's index."""
        kept = self.table.index.isin(rows)
        arrays = {name: values[kept] for name, values in self._arrays().items()}
        return replace(self, table=self.table[kept], **arrays)

    @property
    def relevance(self) -> pd.DataFrame:
        """How strongly each channel shows the decided state, from 0 to 1.

        It has a row for each row of `table`, and a column for each channel.
        """
        values = self.relevance_values
        values = self.chosen.astype(np.float32) if values is None else values
        return pd.DataFrame(values, self.table.index, list(self.channels), copy=False)

    @property
    def why_distrusted(self) -> np.ndarray:
        """`reasons`, also for a result that was made without them."""
        return self.distrusted * Reason.UNLIKE if self.reasons is None else self.reasons

    @cached_property
    def electrodes(self) -> Electrodes:
        return Electrodes.of(
            self.table["recording"], self.why_distrusted, self.channels, self.names_in_files
        )

    def bad_channels(self, recording: Any = None, share: float = BAD_SHARE) -> list[str]:
        """For `raw.info["bads"]`: those distrusted in at least `share` of the windows.

        `recording` is a name or a `Recording`, and can be left out if there is only one.
        """
        return self.electrodes.bad_channels(recording, share)

    def to_annotations(self, recording: Any = None) -> mne.Annotations:
        """The predicted states for `raw.set_annotations`, merged as `segments` describes."""
        names = self.table["recording"]
        own = segments(self.table[names == which_recording(recording, list(names.unique()))])
        return mne.Annotations(own["onset"], own["duration"], own["state"].tolist())

    @property
    def detected(self) -> str | None:
        """The positive class, chosen or by default; None if each class is in turn."""
        return positive_class(self.classes, self.positive)

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The rows labelled with one of the classes, with a column `right`."""
        table = self.table[self.table["label"].isin(self.classes)]
        return table.assign(right=table["label"] == table["predicted"])

    @property
    def accuracy(self) -> float:
        """The mean over folds. `metrics` has the score over all windows too, as `pooled`."""
        return float(self.scored.groupby("fold")["right"].mean().mean())

    @property
    def by_subject(self) -> pd.Series:
        """Each subject's accuracy."""
        return self.scored.groupby("subject")["right"].mean()

    @cached_property
    def people(self) -> pd.DataFrame | None:
        """One verdict for each subject, where each has one label; else None."""
        if subject_labels(self.scored) is None:
            return None
        return verdicts(self.scored, "subject", self.classes)

    @property
    def recordings(self) -> pd.DataFrame:
        """The content of `recordings.csv`: one verdict each, and the seconds in each state."""
        recordings = self.table.groupby("recording", sort=False)
        sums = [segments(own).groupby("state")["duration"].sum().rename(n) for n, own in recordings]
        seconds = pd.DataFrame(sums).reindex(columns=[*self.classes, UNDECIDED]).fillna(0.0)
        return (
            recordings[["subject", "session"]]
            .first()
            .join(verdicts(self.table, "recording", self.classes))
            .join(seconds.add_prefix("seconds_"))
            .reset_index()
        )

    @cached_property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """The content of `metrics.json`; empty when nothing is labelled."""
        if self.scored.empty:
            return {}
        pooled = self._scores(self.scored)
        folds = pd.DataFrame(self._scores(rows) for _, rows in self.scored.groupby("fold"))
        metrics = {name: _summary(value, folds[name]) for name, value in pooled.items()}
        for name, score in metrics.items():
            if name.endswith(("auc", "sensitivity", "specificity")):
                score["positive"] = self.detected
        return metrics

    def _scores(self, rows: pd.DataFrame) -> dict[str, float]:
        """rows: some of `scored`."""
        scores = window_scores(rows, self.scored["label"].mode()[0])
        scores["channel_share"] = self.chosen[self.table.index.isin(rows.index)].mean()
        scores |= detection_scores(rows, self.detected)
        if self.people is not None:
            people = verdicts(rows, "subject", self.classes)
            own = {"accuracy": (people["label"] == people["predicted"]).mean()}
            own |= detection_scores(people, self.detected)
            scores |= {f"subject_{name}": value for name, value in own.items()}
        return scores

    def chosen_by_class(self, best: bool = False) -> pd.DataFrame:
        """(classes, channels): the share of a class's windows that each channel helped decide.

        With `best`, a channel counts only where it led the best group. The classes are the true
        ones, or the predicted ones if nothing is labelled.
        """
        states = self.table["label" if len(self.scored) else "predicted"].to_numpy()
        marks = self.table[["best"]].to_numpy(str) == self.channels if best else self.chosen
        shares = pd.DataFrame(marks, columns=self.channels).groupby(states).mean()
        return shares.loc[[name for name in self.classes if name in shares.index]]


def _summary(pooled: float, folds: pd.Series) -> dict[str, Any]:
    """None stands for undefined. If no fold defines the score, its mean is the pooled one."""

    def plain(value: float) -> float | None:
        return None if np.isnan(value) else float(value)

    return {
        "pooled": plain(pooled),
        "mean": plain(folds.mean() if folds.notna().any() else pooled),
        "std": plain(folds.std(ddof=0)),
        "folds": [plain(value) for value in folds],
    }


def channel_masks(why: Explanation, dead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chosen and the distrusted channels, each shaped like dead: (n_windows, n_channels)."""
    n_channels = dead.shape[1]
    return _padded(why.channels, n_channels), _padded(why.distrusted, n_channels) | dead


def _padded(values: np.ndarray, n_channels: int) -> np.ndarray:
    """values: (n_windows, n_known) -> (n_windows, n_channels)."""
    # A model on grouped features knows no channel beyond the last one in a group.
    return np.pad(values, ((0, 0), (0, n_channels - values.shape[1])))


def _marked_names(marks: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """(n_windows,) the names of the marked channels. marks: (n_windows, n_channels) booleans.

    Equal rows share one string, which keeps a long recording's table small.
    """
    packed = np.ascontiguousarray(np.packbits(marks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = np.array(channels)
    return np.array([" ".join(names[row]) for row in marks[firsts]], dtype=object)[inverse]


def relevant_names(relevance: np.ndarray, channels: Sequence[str]) -> list[str]:
    """Each window's few best channels, best first. relevance: (n_windows, n_channels)."""
    return [intern(" ".join(channels[i] for i in best)) for best in most_relevant(relevance)]
