"""Recordings brought to common channels and a common rate, and cut into windows."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dci_torch.data.channels import cap_order, locate
from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, listing, try_each
from dci_torch.studies.acquisition import Trait, traits
from dci_torch.studies.fingerprints import probe
from dci_torch.studies.labels import check_labels
from dci_torch.studies.losses import loss_note
from dci_torch.studies.splits import trainable
from dci_torch.studies.windows import Windowing, cut_windows


@dataclass(frozen=True)
class Study:
    """Recordings on common channels and a common rate, with the table of their windows.

    Make one with `Study.align`, or with `Decoder.study` for a fitted model.

    Parameters
    ----------
    recordings : sequence of Recording
        In the order that the column `source` of `windows` counts.
    channels : tuple of str
        The channels in use.
    sfreq : float
        The rate in Hz at which features are computed.
    windows : DataFrame
        A row for each window, with its `recording`, `subject`, `session`, `start`, `stop` and
        `label`, which is empty if it has none.
    windowing : Windowing
        How they were cut.

    Examples
    --------
    >>> from dci_torch import Simulation
    >>> study = Study.align(Simulation(n_subjects=2).recordings(), Windowing())
    >>> len(study.channels), study.windows["subject"].nunique()
    (64, 2)
    """

    recordings: Sequence[Recording]
    channels: tuple[str, ...]
    sfreq: float
    windows: pd.DataFrame
    windowing: Windowing = field(default_factory=Windowing)

    @classmethod
    def align(
        cls, recordings: Sequence[Recording], windowing: Windowing, sfreq: float | None = None
    ) -> "Study":
        """Prepare recordings for training, on the channels that all of them have.

        Parameters
        ----------
        recordings : sequence of Recording
            Each with a name of its own.
        windowing : Windowing
            How to cut them.
        sfreq : float, optional
            The common rate in Hz; by default the lowest.

        Returns
        -------
        Study
        """
        check_names(recordings)
        counts = Counter(name for recording in recordings for name in recording.channels)
        usual = [name for name, count in counts.items() if 2 * count >= len(recordings)]
        try_each(
            lambda recording: _check_channels(recording, usual or list(counts), 0.5), recordings
        )
        shared = [name for name, count in counts.items() if count == len(recordings)]
        if not shared:
            raise InputError("No channel is in all recordings. Match their names with data.rename.")
        rate = sfreq or min(recording.sfreq for recording in recordings)
        windows = cut_windows(recordings, windowing)
        return cls(recordings, tuple(cap_order(shared)), float(rate), windows, windowing)

    @classmethod
    def for_model(
        cls,
        recordings: Sequence[Recording],
        channels: tuple[str, ...],
        sfreq: float,
        windowing: Windowing,
    ) -> "Study":
        """Prepare recordings for a fitted model. A channel that one lacks counts as dead.

        Parameters
        ----------
        recordings : sequence of Recording
            Each with at least one of the channels.
        channels : tuple of str
            The model's channels.
        sfreq : float
            Its rate in Hz.
        windowing : Windowing
            Its windows.

        Returns
        -------
        Study
        """
        try_each(lambda recording: _check_channels(recording, channels, 0), recordings)
        return cls(recordings, channels, sfreq, cut_windows(recordings, windowing), windowing)

    @property
    def positions(self) -> np.ndarray:
        """(n_channels, 3), NaN where unknown."""
        return locate(self.channels, self.recordings[0].positions)

    @property
    def classes(self) -> list[str]:
        """The sorted labels of the windows that can be trained on."""
        return sorted(set(self.windows["label"][trainable(self.windows)]))

    @property
    def simulated(self) -> bool:
        """Whether any recording comes from the simulator."""
        return any(recording.name.startswith("simulated-") for recording in self.recordings)

    @cached_property
    def probes(self) -> list[list[str]]:
        """What recognises each recording's samples."""
        return [probe(recording, self.channels) for recording in self.recordings]

    @cached_property
    def traits(self) -> dict[Trait, pd.Series]:
        """The way in which each class of each recording was recorded."""
        labelled = self.windows["label"] != ""
        # A recording's unlabelled windows count only if it has no others.
        shown = labelled | ~labelled.groupby(self.windows["source"]).transform("any")
        return traits(self.recordings, self.windows[shown])

    @cached_property
    def _losses(self) -> list[str | None]:
        return [loss_note(recording) for recording in self.recordings]

    def _uncut(self) -> Iterator[str | None]:
        """For each recording, a note on the trials that have no window."""
        runs = self.windows.groupby("source")["run"].nunique()
        for source, recording in enumerate(self.recordings):
            lost = len(recording.trials) - runs.get(source, 0) if self.windowing.trials else 0
            yield f"no window fits {lost} of its trials, which are left out" if lost > 0 else None

    def check_trainable(self) -> None:
        """Raise `InputError` unless the labels give two classes or more that can be learnt."""
        check_labels(self.recordings, self.windows, self.classes)

    def summary(self) -> dict[str, str]:
        """Say what was understood.

        Returns
        -------
        dict
            Lines of text under their titles.
        """
        recordings, labels = self.recordings, self.windows["label"]
        subjects = list(dict.fromkeys(recording.subject for recording in recordings))
        minutes = sum(recording.duration for recording in recordings) / 60
        left_out = [
            name
            for r in recordings
            for name in (*r.left_out, *r.channels)
            if name in r.left_out or name not in self.channels
        ]
        counts = Counter({span.label: 0 for r in recordings for span in r.labels})
        counts.update(labels.replace("", "(no label)"))
        lines = {
            "Recordings": f"{len(recordings)}, {minutes:.1f} minutes, taken at {self.sfreq:g} Hz",
            "Subjects": f"{len(subjects)}: {listing(subjects, 8)}",
            "Channels kept": f"{len(self.channels)}: {listing(self.channels, 64)}",
            "Left out": listing(dict.fromkeys(left_out), 30) or "none",
            "Windows": listing((f"{name}: {count}" for name, count in sorted(counts.items())), 30),
        }
        if sessions := list(dict.fromkeys(r.session for r in recordings if r.session)):
            lines["Sessions"] = f"{len(sessions)}: {listing(sessions, 8)}"
        if bad := self.windows["bad"].sum():
            lines["Not trained on"] = f"{bad} windows that touch a span annotated as bad"
        return lines

    def notes(self) -> list[str]:
        """Say how recordings were read, aligned and cut.

        Returns
        -------
        list of str
            Recordings with the same note share a sentence.
        """
        names = defaultdict(list)
        order = [name for name in self.recordings[0].channels if name in self.channels]
        for recording, *lost in zip(self.recordings, self._losses, self._uncut(), strict=True):
            notes = [*recording.notes, *filter(None, lost)]
            if recording.sfreq != self.sfreq:
                notes.append(f"resampled from {recording.sfreq:g} to {self.sfreq:g} Hz")
            if recording.sfreq < self.sfreq:
                notes.append(f"holds nothing above {recording.sfreq / 2:g} Hz")
            if missing := [name for name in self.channels if name not in recording.channels]:
                notes.append(f"missing, and counted as dead: {listing(missing)}")
            elif [name for name in recording.channels if name in self.channels] != order:
                notes.append("channels come in another order, and are matched by name")
            for note in notes:
                names[note].append(recording.name)
        return [f"{listing(own, 2)}: {note}." for note, own in names.items()]


def check_names(recordings: Sequence[Recording]) -> None:
    if not isinstance(recordings, Sequence) or not all(
        isinstance(own, Recording) for own in recordings
    ):
        raise InputError("Give a list of Recordings. Recording.from_mne wraps a Raw or Epochs.")
    if not recordings:
        raise InputError("There are no recordings. Give at least one.")
    if twice := [name for name, n in Counter(r.name for r in recordings).items() if n > 1]:
        raise InputError(f"Two recordings are called {listing(twice)}. Give each its own name.")


def _check_channels(recording: Recording, wanted: Sequence[str], share: float) -> None:
    if len(set(recording.channels) & set(wanted)) < max(1, share * len(wanted)):
        raise InputError(
            f"{recording.name}: its channels ({listing(recording.channels, 5)}) do not match "
            f"those expected ({listing(wanted, 5)}). Match them with data.rename, or leave it out."
        )


def keep_classes(recordings: Sequence[Recording], classes: Sequence[object]) -> list[Recording]:
    """Unlabel the other classes, and drop the recordings that had nothing else."""
    wanted = {str(name) for name in classes}
    known = sorted({span.label for recording in recordings for span in recording.labels})
    if unknown := sorted(wanted - set(known)):
        raise InputError(
            f"data.classes names {listing(unknown)}. The classes are: {listing(known)}."
        )
    kept = [replace(r, labels=tuple(s for s in r.labels if s.label in wanted)) for r in recordings]
    return [new for new, old in zip(kept, recordings, strict=True) if new.labels or not old.labels]
