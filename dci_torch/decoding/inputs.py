"""What the Python functions take in place of a list of recordings."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import mne
import numpy as np

from dci_torch.data.recording import Recording
from dci_torch.data.scales import share_units
from dci_torch.errors import InputError
from dci_torch.studies.windows import Windowing


def as_recordings(given: Any, subject: str | None = None) -> list[Recording]:
    """One or several `Recording`s, or MNE `Raw` or `Epochs`; all of `subject`, if there is one."""
    several = isinstance(given, list | tuple)
    named = {f"recording {n + 1}": own for n, own in enumerate(given)} if several else {}
    if several and not named:
        raise InputError("There are no recordings. Give at least one.")
    found = [_as_recording(own, name) for name, own in (named or {"recording": given}).items()]
    if several and not any(isinstance(own, Recording) for own in given):
        found = share_units(found)
    if subject is None:
        return found
    return [replace(own, subject=str(subject), subject_named=True) for own in found]


def whole_trials(recordings: Sequence[Recording]) -> Windowing | None:
    """One window for each epoch, as long as the shortest after its baseline; None for others."""
    if not all(own.epochs for own in recordings):
        return None
    length = min(t.stop - t.start for own in recordings for t in own.trials if t.stop is not None)
    return Windowing(round(length, 9), round(length, 9), trials=True)


def _as_recording(given: Any, name: str) -> Recording:
    if isinstance(given, Recording):
        return given
    if isinstance(given, mne.io.BaseRaw | mne.BaseEpochs):
        return Recording.from_mne(given, name)
    if isinstance(given, str | PathLike):
        raise InputError(f"{given} is a path. Read it first, with load_recordings(path).")
    advice = "Give those, or what load_recordings(path) returns."
    if isinstance(given, np.ndarray | list) or hasattr(given, "shape"):
        advice = "For trials use EEGClassifier(sfreq=...), and for one signal mne.io.RawArray."
    elif hasattr(given, "fit"):
        advice = "For an estimator with X and y, use scikit-learn's function of this name."
    raise InputError(f"{name}: {type(given).__name__} is no MNE Raw or Epochs object. {advice}")
