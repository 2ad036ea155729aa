"""The decisions of a run, and their scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.data.source import Span
from dci_torch.decoding import scores
from dci_torch.decoding.channel_arrays import channel_arrays
from dci_torch.decoding.channel_names import marked_names, relevant_names
from dci_torch.decoding.electrodes import (
    BAD_SHARE,
    Electrodes,
    FileNames,
    contact,
    file_names,
    which_recording,
)
from dci_torch.decoding.events import Events, find_events
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.metrics import Scoring
from dci_torch.decoding.segments import segments
from dci_torch.models.explanation import UNDECIDED, Explanation
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors
from dci_torch.studies.splits import subject_labels

COLUMNS = ["recording", "subject", "start", "stop", "fold", "label", "predicted", "confidence"]
COLUMNS += ["channels", "distrusted", "best", "session"]


@dataclass(frozen=True)
class Result:
    """The decision for each window, with its scores. `cross_validate` and `predict` return one.

    Parameters
    ----------
    table : DataFrame
        A row for each window, with the columns of `predictions.csv`.
    chosen, distrusted : ndarray of bool, shape (n_windows, n_channels)
        The channels that decided, and those that could not be trusted.
    channels, classes : sequence of str
        Their names.
    seconds : float
        The time that fitting and deciding took.
    positive : str, optional
        The class that AUC, sensitivity, specificity and events are about; see `detected`.
    reasons : ndarray, shape (n_windows, n_channels), optional
        The `Reason` of each distrusted channel, and else 0.
    importance : DataFrame, optional
        After cross-validation, the content of `importance.csv`.
    subsets : tuple of tuple of str
        The channels of each fold, if a selector chose them.
    names_in_files, spans : mapping
        By the name of a recording: its channels' names in the file, and its labelled spans.
    relevance_values : ndarray, shape (n_windows, n_channels), optional
        The values of `relevance`.
    trials : bool
        Whether the windows are separate trials.
    origins : mapping
        By the name of a recording of epochs: the date from which its times count.
    contact : ndarray, shape (n_windows, n_channels), optional
        What `electrodes` counts: `reasons` with mains hum, and `UNCOUNTED` in spans marked bad.

    Examples
    --------
    >>> from dci_torch import Recipe, Simulation, cross_validate
    >>> recipe = Recipe({"name": "paper", "heads": ["lda"]}, "rhythms")
    >>> result = cross_validate(Simulation(2, 4, 100).recordings(), recipe)
    >>> result.relevance.shape == (len(result.table), len(result.channels))
    True
    >>> sorted(result.metrics["accuracy"])
    ['folds', 'mean', 'pooled', 'std']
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
    spans: Mapping[str, Sequence[Span]] = field(default_factory=dict, repr=False)
    relevance_values: np.ndarray | None = field(default=None, repr=False)
    trials: bool = False
    origins: Mapping[str, datetime | None] = field(default_factory=dict, repr=False)
    contact: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        windows: pd.DataFrame,
        why: Explanation,
        described: Tensors,
        front: FrontEnd,
        classes: Sequence[str],
    ) -> "Result":
        """Put a model's decisions into a table.

        Parameters
        ----------
        windows : DataFrame
            The rows of `Study.windows` that were decided.
        why : Explanation
            What the model returned for them.
        described : dict of Tensor
            What `front.describe` returned for them.
        front : FrontEnd
            The model's front end.
        classes : sequence of str
            The names of the columns of `why.proba`.

        Returns
        -------
        Result
        """
        names, arrays = front.channels, channel_arrays(why, described)
        arrays["contact"] = contact(arrays["reasons"], described.get("hum"), windows)
        leaders = np.array([*(names[group[0]] for group in front.groups), ""])
        table = windows.assign(
            fold=0,
            predicted=why.label,
            confidence=why.confidence,
            channels=marked_names(arrays["chosen"], names),
            distrusted=marked_names(arrays["distrusted"], names),
            best="" if why.group is None else leaders[why.group],
        )
        proba = pd.DataFrame(why.proba, windows.index, classes).add_prefix("p_")
        relevant = relevant_names(arrays["relevance_values"], names)
        table = table[COLUMNS].join(proba).assign(relevant=relevant)
        return cls(table, channels=names, classes=classes, trials=front.windows.trials, **arrays)

    @classmethod
    def join(cls, parts: Sequence["Result"]) -> "Result":
        """Put parts back in the order of their windows.

        Parameters
        ----------
        parts : sequence of Result
            Of different windows of one study, on the same channels.

        Returns
        -------
        Result
        """
        classes = sorted({name for part in parts for name in part.classes})
        table = pd.concat([part.with_classes(classes).table for part in parts])
        order, each = np.argsort(table.index), [part._arrays() for part in parts]
        arrays: Any = {name: np.concatenate([own[name] for own in each])[order] for name in each[0]}
        return replace(
            parts[0],
            table=table.iloc[order],
            classes=classes,
            seconds=sum(part.seconds for part in parts),
            subsets=tuple(subset for part in parts for subset in part.subsets),
            **arrays,
        )

    def of_files(self, recordings: Sequence[Recording]) -> "Result":
        """Note what the recordings call their channels, and when their events begin and end.

        Parameters
        ----------
        recordings : sequence of Recording
            Those that were decided.

        Returns
        -------
        Result
        """
        return replace(
            self,
            names_in_files=file_names(recordings),
            spans={recording.name: recording.labels for recording in recordings},
            trials=self.trials or any(recording.epochs for recording in recordings),
            origins={own.name: own.meas_date for own in recordings if own.epochs},
        )

    def widened(self, channels: tuple[str, ...], defects: np.ndarray) -> "Result":
        """Add channels that the model did not read.

        Parameters
        ----------
        channels : tuple of str
            All channels, this result's among them.
        defects : ndarray, shape (n, len(channels))
            Their `Reason`s, with a row for each value of the table's index.

        Returns
        -------
        Result
        """
        if channels == self.channels:
            return self
        own, reasons = [channels.index(name) for name in self.channels], defects[self.table.index]
        wide: Any = {name: np.zeros(reasons.shape, a.dtype) for name, a in self._arrays().items()}
        wide |= {"reasons": reasons, "distrusted": reasons > 0, "contact": reasons.copy()}
        for name, values in self._arrays().items():
            wide[name][:, own] = values
        table = self.table.assign(distrusted=marked_names(wide["distrusted"], channels))
        return replace(self, table=table, channels=channels, **wide)

    def with_classes(self, classes: Sequence[str]) -> "Result":
        """Give the table a probability for each class.

        Parameters
        ----------
        classes : sequence of str
            One that the model never met has the probability 0.

        Returns
        -------
        Result
        """
        columns = [*COLUMNS, *(f"p_{name}" for name in classes)]
        columns += ["relevant"] * ("relevant" in self.table)
        table = self.table.reindex(columns=columns, fill_value=0.0)
        return replace(self, table=table, classes=classes)

    def in_fold(self, fold: int, classes: Sequence[str], seconds: float) -> "Result":
        """Mark these windows as a fold's.

        Parameters
        ----------
        fold : int
            Its number.
        classes : sequence of str
            The classes of all folds.
        seconds : float
            The time that it took.

        Returns
        -------
        Result
        """
        table = self.table.assign(fold=fold)
        return replace(self, table=table, seconds=seconds).with_classes(classes)

    def only(self, rows: np.ndarray) -> "Result":
        """Keep some windows.

        Parameters
        ----------
        rows : ndarray, shape (n_kept,)
            Values of the table's index.

        Returns
        -------
        Result
        """
        kept = self.table.index.isin(rows)
        arrays: Any = {name: values[kept] for name, values in self._arrays().items()}
        return replace(self, table=self.table[kept], **arrays)

    def _arrays(self) -> dict[str, np.ndarray]:
        """The fields that are (n_windows, n_channels)."""
        return {
            "chosen": self.chosen,
            "distrusted": self.distrusted,
            "reasons": self.why_distrusted,
            "contact": self.why_distrusted if self.contact is None else self.contact,
            "relevance_values": self.relevance.to_numpy(),
        }

    @property
    def relevance(self) -> pd.DataFrame:
        """How strongly each channel shows the decided state, from 0 to 1; 0 if it is distrusted.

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
        """Which electrodes were bad in which recording, and why."""
        reasons = self._arrays()["contact"]
        return Electrodes.of(self.table["recording"], reasons, self.channels, self.names_in_files)

    def bad_channels(self, recording: Any = None, share: float = BAD_SHARE) -> list[str]:
        """Name a recording's bad electrodes, for `raw.info["bads"]`.

        Parameters
        ----------
        recording : str or Recording, optional
            It can be left out if there is only one.
        share : float
            The least share of the windows in which a bad electrode is distrusted.

        Returns
        -------
        list of str
            The channels, under their names in the file.
        """
        return self.electrodes.bad_channels(recording, share)

    def to_annotations(
        self, recording: Any = None, raw: mne.io.BaseRaw | None = None
    ) -> mne.Annotations:
        """Give a recording's predicted states, for `raw.set_annotations`.

        Parameters
        ----------
        recording : str or Recording, optional
            It can be left out if there is only one.
        raw : mne.io.Raw, optional
            The one to be annotated. Give it if epochs were cut from a cropped Raw without a date,
            since they do not tell where it began.

        Returns
        -------
        mne.Annotations
            A moment in several windows goes to the one centred nearest to it, and neighbours with
            one state are joined.
        """
        names = self.table["recording"]
        name = which_recording(recording, list(names.unique()))
        own, origin = segments(self.table[names == name]), self.origins.get(name)
        if raw is not None and name in self.origins and raw.info["meas_date"] is None:
            # Epochs count from before the cropping, and undated annotations from after it.
            own, origin = own.assign(onset=own["onset"] - raw.first_time), None
        return mne.Annotations(own["onset"], own["duration"], own["state"].tolist(), origin)

    def chosen_by_class(self, best: bool = False) -> pd.DataFrame:
        """Give the share of each class's windows that each channel helped to decide.

        Parameters
        ----------
        best : bool
            Count a channel only where it led the best group.

        Returns
        -------
        DataFrame, shape (n_classes, n_channels)
            The classes are the true ones, or the predicted ones if nothing is labelled.
        """
        marks = self.table[["best"]].to_numpy(str) == self.channels if best else self.chosen
        shares = pd.DataFrame(marks, columns=self.channels).groupby(self._states.to_numpy()).mean()
        return shares.loc[[name for name in self.classes if name in shares.index]]

    @property
    def _states(self) -> pd.Series:
        return self.table["label" if len(self.scored) else "predicted"]

    @cached_property
    def detected(self) -> str | None:
        """The positive class; None if each of several is in turn.

        Unless `positive` names it, the classes' names tell, as seizure and background do. Failing
        that, of two it is the rarer if they are unequal, and else the last in sorted order.
        """
        return scores.positive_class(self.classes, self.positive, self._states)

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
        return scores.subject_scores(self.scored, balanced=False)

    @cached_property
    def people(self) -> pd.DataFrame | None:
        """One verdict for each subject, where each has one label; else None."""
        if subject_labels(self.scored) is None:
            return None
        return scores.verdicts(self.scored, "subject", self.classes)

    @property
    def recordings(self) -> pd.DataFrame:
        """The content of `recordings.csv`: one verdict each, and the seconds in each state."""
        recordings = self.table.groupby("recording", sort=False)
        each = pd.concat({name: segments(own) for name, own in recordings})
        seconds = each.groupby([each.index.get_level_values(0), "state"])["duration"].sum()
        seconds = seconds.unstack().reindex(columns=[*self.classes, UNDECIDED]).fillna(0.0)
        return (
            recordings[["subject", "session"]]
            .first()
            .join(scores.verdicts(self.table, "recording", self.classes))
            .join(seconds.add_prefix("seconds_"))
            .reset_index()
        )

    @cached_property
    def detection(self) -> Events | None:
        """`events`, with each one's relevance and the hours that were scored."""
        if self.trials or self.detected is None:
            return None
        return find_events(self.table, self.relevance, self.spans, self.classes, self.detected)

    @property
    def events(self) -> pd.DataFrame | None:
        """The content of `events.csv`: each true and each predicted episode of the positive class.

        It is None for trials, and where no labelled recording has that class beside another.
        """
        return self.detection.table if self.detection else None

    @cached_property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """The content of `metrics.json`; empty when nothing is labelled."""
        if self.scored.empty:
            return {}
        scoring = Scoring(self.classes, self.detected, self.people is not None, self.detection)
        shares = self.chosen.mean(1)[self.table["label"].isin(self.classes)]
        return scoring(self.scored.assign(channel_share=shares))
