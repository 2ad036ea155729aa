"""Which electrodes were bad in which recording, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, check_choice, check_number, listing
from dci_torch.reasons import Reason

# An electrode is bad in a recording if it is distrusted in at least this share of the windows.
BAD_SHARE = 0.5
_MOST_NAMED = 5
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


@dataclass(frozen=True)
class Electrodes:
    """`table` is the content of `electrodes.csv`: a row for each recording and channel.

    `distrusted` is a share of the windows, and `reason` the commonest one. `name_in_file` is empty
    where the file lacks the channel.
    """

    table: pd.DataFrame

    @classmethod
    def of(
        cls, recording: pd.Series, reasons: np.ndarray, channels: Sequence[str], names: FileNames
    ) -> "Electrodes":
        """recording: each window's, by name. reasons: (n_windows, n_channels) `Reason`s."""
        words, parts = np.array(["", *(reason.words for reason in Reason if reason)]), []
        for name in recording.unique():
            own = reasons[(recording == name).to_numpy()]
            counts = np.stack([(own == reason).sum(0) * bool(reason) for reason in Reason])
            in_file = [names[name].get(c, "") for c in channels] if name in names else channels
            columns = {"recording": name, "channel": channels, "name_in_file": in_file}
            found = {"distrusted": (own > 0).mean(0), "reason": words[counts.argmax(0)]}
            parts.append(pd.DataFrame(columns | found))
        return cls(pd.concat(parts, ignore_index=True))

    @property
    def recordings(self) -> list[str]:
        return list(self.table["recording"].unique())

    @property
    def bad(self) -> pd.DataFrame:
        """The rows of the bad electrodes."""
        return self.table[self.table["distrusted"] >= BAD_SHARE]

    def _in_file(self, recording: Any) -> pd.DataFrame:
        own = self.table[self.table["recording"] == which_recording(recording, self.recordings)]
        return own[own["name_in_file"] != ""]

    def bad_channels(self, recording: Any = None, share: float = BAD_SHARE) -> list[str]:
        """For `raw.info["bads"]`: those distrusted in at least `share` of the windows."""
        check_number("share", share, 1e-9, 1)
        own = self._in_file(recording)
        return own["name_in_file"][own["distrusted"] >= share].tolist()

    def to_bids(self, recording: Any = None) -> pd.DataFrame:
        """The columns `name`, `status` and `status_description` of a BIDS `channels.tsv`."""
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
        """One sentence, which names the worst first."""
        if self.bad.empty:
            share = self.table["distrusted"].mean()
            rest = f"{share:.1%} of the signal" if share >= 5e-4 else "next to nothing"
            return f"No electrode was bad for half of a recording, and {rest} was distrusted."
        total, clauses = len(self.recordings), []
        by_channel = self.bad.groupby("channel", sort=False)
        for channel, own in sorted(by_channel, key=lambda item: -len(item[1])):
            reasons = " or ".join(own["reason"].value_counts().index[:2])
            where = f"{len(own)} of {total} recordings"
            if len(own) == 1:
                where = own["recording"].iloc[0]
            elif len(own) == total:
                where = f"all {total} recordings"
            clauses.append(f"{channel} was {reasons} in {where}")
        if unnamed := len(clauses[_MOST_NAMED:]):
            clauses[_MOST_NAMED:] = [f"{unnamed} more failed in some recording"]
        return f"Bad electrodes: {'; '.join(clauses)}."
