"""Recordings brought to common channels and a common rate, and cut into windows."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dci_torch.data.channels import cap_order, locate
from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, listing, try_each
from dci_torch.studies.acquisition import Trait, traits
from dci_torch.studies.fingerprints import probe
from dci_torch.studies.losses import loss_note
from dci_torch.studies.splits import subject_labels, trainable
from dci_torch.studies.windows import Windowing, cut_windows

# So many numbers are a measurement if they seldom recur: among people, and within them.
_SEVERAL_VALUES, _MANY_VALUES = 4, 10


@dataclass(frozen=True)
class Study:
    recordings: Sequence[Recording]
    channels: tuple[str, ...]
    sfreq: float
    windows: pd.DataFrame

    @classmethod
    def align(
        cls, recordings: Sequence[Recording], windowing: Windowing, sfreq: float | None = None
    ) -> "Study":
        """For training: the channels that all recordings have, at `sfreq` or the lowest rate."""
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
        return cls(
            recordings, tuple(cap_order(shared)), float(rate), cut_windows(recordings, windowing)
        )

    @classmethod
    def for_model(
        cls,
        recordings: Sequence[Recording],
        channels: tuple[str, ...],
        sfreq: float,
        windowing: Windowing,
    ) -> "Study":
        """For a fitted model: its channels and rate. A missing channel counts as dead."""
        try_each(lambda recording: _check_channels(recording, channels, 0), recordings)
        return cls(recordings, channels, sfreq, cut_windows(recordings, windowing))

    @property
    def positions(self) -> np.ndarray:
        """(n_channels, 3), NaN where unknown."""
        return locate(self.channels, self.recordings[0].positions)

    @property
    def classes(self) -> list[str]:
        return sorted(set(self.windows["label"][trainable(self.windows)]))

    @property
    def simulated(self) -> bool:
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

    def check_trainable(self) -> None:
        """Raise `InputError` unless the labels give two classes or more that can be learnt."""
        labelled = {span.label for recording in self.recordings for span in recording.labels}
        if not labelled:
            raise InputError(
                "No recording has a label. Give a manifest with a `label` column, or set "
                "data.labels and data.events."
            )
        if len(labelled) == 1:
            raise InputError(
                f"The data have one class only, `{labelled.pop()}`. Add a second class."
            )
        if len(self.classes) < 2:
            lost = listing(sorted(labelled - set(self.classes)))
            raise InputError(
                f"No whole window lies in a clean span of {lost}, which leaves fewer than two "
                "classes. Lower windows.length, or check the labels."
            )
        if self._measured():
            raise InputError(
                f"The {len(self.classes)} labels {listing(self.classes)} look like a measurement, "
                "such as age, and not like classes: they are numbers that hardly repeat, so a fold "
                "would test classes that it never trained on. Group them into a few named "
                "classes, such as young and old."
            )

    def _measured(self) -> bool:
        """Whether the classes are many numbers that seldom recur, and are no codes 1, 2, 3, ..."""
        numbers = np.sort(pd.to_numeric(self.classes, errors="coerce"))
        if np.isnan(numbers).any() or (numbers[0] <= 1 and (np.diff(numbers) == 1).all()):
            return False
        if (people := subject_labels(self.windows)) is None:
            spans = sum(len(recording.labels) for recording in self.recordings)
            return len(numbers) >= _MANY_VALUES and spans < 2 * len(numbers)
        rare = len(numbers) >= _SEVERAL_VALUES and len(people) < 2 * len(numbers)
        return rare or len(numbers) >= _MANY_VALUES

    def summary(self) -> dict[str, str]:
        """What was understood, in words."""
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
        """How recordings were read and aligned. Those with the same note share a line."""
        names = defaultdict(list)
        order = [name for name in self.recordings[0].channels if name in self.channels]
        for recording, losses in zip(self.recordings, self._losses, strict=True):
            notes = [*recording.notes, *filter(None, [losses])]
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
