"""Whose calibration serves which windows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dci_torch.errors import InputError, listing
from dci_torch.storage import Tensors
from dci_torch.studies.calibration import seconds_so_far

# A subject and a session. An empty session stands for any, and an empty subject for whoever it is.
Who = tuple[str, str]
Profiles = dict[Who, Tensors]
# Of each state. The default windows cover this much of a calibration of 10 s.
_ENOUGH_SECONDS = 9


def calibrated_people(windows: pd.DataFrame) -> Iterator[tuple[Who, np.ndarray]]:
    """Each session among calibration windows, then its subject, with (n_own,) positions."""
    for subject, rows in windows.groupby("subject").indices.items():
        sessions = windows.iloc[rows].groupby("session").indices
        if len(sessions) > 1:
            yield from (((subject, name), rows[own]) for name, own in sessions.items() if name)
        yield (subject, ""), rows


def best_match(known: Sequence[Who], subject: str, session: str, named: bool) -> Who | None:
    """The calibration for a recording. One whose subject is not `named` takes the only person's."""
    people = {name for name, _ in known}
    candidates = [subject, ""] if named or len(people) > 1 else [*people]
    wanted = ((name, own) for name in candidates for own in (session, ""))
    return next((who for who in wanted if who in known), None)


def usable_calibration(windows: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """The windows that a model of `classes` can be calibrated by. Unnamed files are one person."""
    usable = windows["label"].isin(classes) & ~windows["bad"]
    windows = windows.assign(subject=windows["subject"].where(windows["named"], ""))
    if lacking := sorted(set(windows["subject"]) - set(windows["subject"][usable])):
        names = windows["recording"][windows["subject"].isin(lacking)].unique()
        raise InputError(
            f"{listing(names, 4)}: no whole window is labelled {' or '.join(classes)}, and without "
            "labels a person's centre cannot be told from their state. Give a manifest with "
            "`subject` and `label`, and about 20 s of each state."
        )
    return windows[usable]


def calibration_warnings(windows: pd.DataFrame, classes: Sequence[str]) -> list[str]:
    """windows: from `usable_calibration`."""
    found = []
    for subject, own in windows.groupby("subject"):
        title = f"The calibration of {subject}" if subject else "The calibration"
        seconds = {name: seconds_so_far(state).iloc[-1] for name, state in own.groupby("label")}
        if absent := [name for name in classes if name not in seconds]:
            found.append(
                f"{title} lacks {listing(absent)}. It is compared with the same states of the "
                "training data, which is less exact: record every state."
            )
        elif min(seconds.values()) < _ENOUGH_SECONDS:
            found.append(
                f"{title} has only {min(seconds.values()):g} s of a state, so it is rough. "
                "Record about 20 s of each."
            )
    return found
