"""Which electrodes were bad in which recording, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, check_choice, check_number, listing
from dci_torch.reasons import Reason

# An electrode is bad in a recording if it is distrusted in at least this share of the windows.
BAD_SHARE = 0.5
# In place of a `Reason`, in a window that says nothing about the electrodes.
UNCOUNTED = -1
_MOST_NAMED = 5
# The whole cap is bad where this share of it is, and worth a sentence from this share of the time.
_WHOLE_CAP, _NOTABLE = 0.8, 0.02
# Amplifiers often store their reference as a channel of zeros, under one of these names.
REFERENCES = (
    *("Cz", "FCz", "CPz", "Fz", "M1", "M2", "A1", "A2", "TP9", "TP10"),
    *("E65", "E129", "E257", "REF", "VREF", "Vertex_Reference"),
)
# For each recording's name, the channels that it has, with their names in its file.
FileNames = Mapping[str, Mapping[str, str]]


def file_names(recordings: Sequence[Recording]) -> FileNames:
    return {r.name: {name: r.name_in_file(name) for name in r.channels} for r in recordings}


def which_recording(given: Any, names: Sequence[str]) -> str:
    """`given` is a name or a `Recording`. Among one, it may also be None or the MNE object."""
    name = given.name if isinstance(given, Recording) else given
    if isinstance(name, str):
        check_choice("recording", name, names)
        return name
    if len(names) > 1:
        raise InputError(f"There are {len(names)} recordings. Name one of: {listing(names, 4)}.")
    return names[0]


def contact(reasons: np.ndarray, hum: Tensor | None, windows: pd.DataFrame) -> np.ndarray:
    """What counts against electrodes, from a model's reasons. All have a row for each window."""
    reasons = reasons.copy()
    if hum is not None:
        reasons[hum.cpu().numpy()] = Reason.HUM
    if "bad" in windows:
        reasons[windows["bad"].to_numpy(bool)] = UNCOUNTED
    return reasons


@dataclass(frozen=True)
class Electrodes:
    """Which electrodes were bad in which recording, and why.

    Windows in a span that is marked bad, or in which all channels are missing, are not counted.

    Parameters
    ----------
    table : DataFrame
        The content of `electrodes.csv`: a row for each `recording` and `channel`. `distrusted` is
        a share of the windows, and `reason` the commonest one. `name_in_file` is empty where the
        file lacks the channel.
    whole_cap : mapping of str to float
        By the name of a recording: the share of its windows in which nearly all channels were bad.
    notes : tuple of str
        Further sentences for `in_words`, such as on lost packets.

    Examples
    --------
    >>> from dci_torch import Corruption, Simulation, check_electrodes
    >>> recording = Corruption("flat", share=0.01)(Simulation(1, 1, 100).recordings()[0])
    >>> check_electrodes(recording).bad["reason"].tolist()
    ['flat']
    """

    table: pd.DataFrame
    whole_cap: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, recording: pd.Series, reasons: np.ndarray, channels: Sequence[str], names: FileNames
    ) -> "Electrodes":
        """Count the windows' verdicts.

        Parameters
        ----------
        recording : Series of str
            The name of each window's recording.
        reasons : ndarray, shape (n_windows, n_channels)
            The `Reason` of each bad channel, and else 0.
        channels : sequence of str
            The names of its columns.
        names : mapping
            By the name of a recording: the channels that it has, with their names in its file.

        Returns
        -------
        Electrodes
        """
        words, parts, whole = np.array(["", *(r.words for r in Reason if r)]), [], {}
        for name in recording.unique():
            own = _counted(reasons[(recording == name).to_numpy()])
            counts = np.stack([(own == reason).sum(0) * bool(reason) for reason in Reason])
            in_file = [names[name].get(c, "") for c in channels] if name in names else channels
            columns = {"recording": name, "channel": channels, "name_in_file": in_file}
            found = {"distrusted": (own > 0).mean(0), "reason": words[counts.argmax(0)]}
            parts.append(pd.DataFrame(columns | found))
            whole[name] = _share_of_whole_cap(own)
        return cls(pd.concat(parts, ignore_index=True), whole)

    @property
    def recordings(self) -> list[str]:
        """The names of the recordings."""
        return list(self.table["recording"].unique())

    @property
    def bad(self) -> pd.DataFrame:
        """The rows of the bad electrodes."""
        return self.table[self.table["distrusted"] >= BAD_SHARE]

    def _in_file(self, recording: Any) -> pd.DataFrame:
        own = self.table[self.table["recording"] == which_recording(recording, self.recordings)]
        return own[own["name_in_file"] != ""]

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
        check_number("share", share, 1e-9, 1)
        own = self._in_file(recording)
        return own["name_in_file"][own["distrusted"] >= share].tolist()

    def to_bids(self, recording: Any = None) -> pd.DataFrame:
        """Give a recording's verdicts for a BIDS `channels.tsv`.

        Parameters
        ----------
        recording : str or Recording, optional
            It can be left out if there is only one.

        Returns
        -------
        DataFrame
            The columns `name`, `status` and `status_description`.
        """
        own = self._in_file(recording)
        bad = own["distrusted"] >= BAD_SHARE
        why = own["reason"] + own["distrusted"].map(" in {:.0%} of the windows".format)
        return pd.DataFrame(
            {
                "name": own["name_in_file"],
                "status": np.where(bad, "bad", "good"),
                "status_description": why.where(bad, "n/a"),
            }
        ).reset_index(drop=True)

    def in_words(self) -> str:
        """Sum up, naming the worst first.

        Returns
        -------
        str
            A sentence on the bad electrodes, and any on the whole cap, the reference and `notes`.
        """
        caps = {name: share for name, share in self.whole_cap.items() if share >= _NOTABLE}
        single = self.bad[self.bad["recording"].map(lambda name: caps.get(name, 0)) < BAD_SHARE]
        said = [_whole_cap_in_words(caps)] if caps else []
        if not single.empty:
            said += [self._bad_in_words(single), *_reference_in_words(single)]
        return " ".join([*(said or [self._none_in_words()]), *self.notes])

    def _none_in_words(self) -> str:
        share = self.table["distrusted"].mean()
        rest = f"{share:.1%} of the signal" if share >= 5e-4 else "next to nothing"
        return f"No electrode was bad for half of a recording, and {rest} was distrusted."

    def _bad_in_words(self, bad: pd.DataFrame) -> str:
        total, clauses = len(self.recordings), []
        by_channel = bad.groupby("channel", sort=False)
        for channel, own in sorted(by_channel, key=lambda item: -len(item[1])):
            reasons = " or ".join(own["reason"].value_counts().index[:2])
            where = f"{len(own)} of {total} recordings"
            if len(own) == 1:
                where = own["recording"].iloc[0]
            elif len(own) == total:
                where = f"all {total} recordings"
            clauses.append(f"{channel} was {reasons.replace('hum', 'humming')} in {where}")
        if unnamed := len(clauses[_MOST_NAMED:]):
            clauses[_MOST_NAMED:] = [f"{unnamed} more failed in some recording"]
        return f"Bad electrodes: {'; '.join(clauses)}."


def _counted(reasons: np.ndarray) -> np.ndarray:
    """The rows of reasons: (n_windows, n_channels) that tell of electrodes; at least one."""
    unmarked = reasons[(reasons != UNCOUNTED).all(1)]
    received = unmarked[(unmarked != Reason.MISSING).any(1)]
    return next(rows for rows in (received, unmarked, np.zeros_like(reasons)) if len(rows))


def _share_of_whole_cap(reasons: np.ndarray) -> float:
    """reasons: (n_windows, n_channels). Missing channels are no part of the cap."""
    present, bad = (reasons != Reason.MISSING).sum(1), (reasons > Reason.MISSING).sum(1)
    return float(((bad >= _WHOLE_CAP * present) & (present > 1)).mean())


def _whole_cap_in_words(shares: Mapping[str, float]) -> str:
    worst = sorted(shares, key=lambda name: -shares[name])
    where = listing((f"{shares[name]:.0%} of {name}" for name in worst), 3)
    return f"The whole cap was bad in {where}: check its fit, the reference and the ground."


def _reference_in_words(bad: pd.DataFrame) -> list[str]:
    always_flat = bad[(bad["reason"] == Reason.FLAT.words) & (bad["distrusted"] == 1)]
    names = [name for name in REFERENCES if name in set(always_flat["channel"])]
    return [f"A flat {' or '.join(names)} may be the reference, and no fault."] if names else []
