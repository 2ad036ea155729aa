"""Setting aside each person's first seconds of each state, to adapt a model to them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dci_torch.errors import InputError, check_choice, check_number, listing
from dci_torch.studies.splits import numbers_in_order, overlapping, subject_labels, trainable
from dci_torch.studies.windows import SHORTEST_WINDOW, Windowing

ONE_LABEL = (
    "Calibration takes each person's own centre off, and where each person has one label, that "
    "removes the class. Leave calibration out."
)


@dataclass(frozen=True)
class Calibration:
    """Adapt a model to each person by their first seconds of each state, which are not scored.

    Parameters
    ----------
    seconds : float or None
        Of each state; None calibrates nobody.
    sessions : {"each", "first"}
        Each session is calibrated anew, or the first serves the later ones.

    Examples
    --------
    >>> from dci_torch import Recipe
    >>> Recipe(calibration=Calibration(seconds=20)).calibration.sessions
    'each'
    """

    seconds: float | None = None
    sessions: str = "each"

    def __post_init__(self) -> None:
        if self.seconds is not None:
            check_number("calibration.seconds", self.seconds, SHORTEST_WINDOW)
        check_choice("calibration.sessions", self.sessions, ("each", "first"))

    def __bool__(self) -> bool:
        return self.seconds is not None

    def mark(self, windows: pd.DataFrame) -> pd.DataFrame:
        """Find the windows that calibrate.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.

        Returns
        -------
        DataFrame
            With two more columns: `calibrates` marks the windows to adapt by, and `spent` also
            those that overlap them, which are neither trained on nor scored.
        """
        calibrates = np.zeros(len(windows), bool)
        reach = (self.seconds or 0) + 1e-6  # beyond rounding
        for _, own in windows[trainable(windows)].groupby("subject") if self else []:
            sessions = sorted(set(own["session"]), key=numbers_in_order)
            for session in sessions if self.sessions == "each" else sessions[:1]:
                states = own[own["session"] == session].groupby("label")
                # With one state, the rest of the recording would be moved onto its own label.
                for _, state in states if states.ngroups > 1 else []:
                    calibrates[state.index[seconds_so_far(state) <= reach]] = True
        return windows.assign(calibrates=calibrates, spent=overlapping(windows, calibrates))

    def check(self, windows: pd.DataFrame, windowing: Windowing) -> list[str]:
        """Raise `InputError` if calibration cannot work.

        Parameters
        ----------
        windows : DataFrame
            A study's windows.
        windowing : Windowing
            How they were cut.

        Returns
        -------
        list of str
            Warnings of people who go without.
        """
        if self.seconds is None:
            return []
        if subject_labels(windows) is not None:
            raise InputError(f"calibration.seconds={self.seconds:g}: {ONE_LABEL}")
        if self.seconds < windowing.length:
            raise InputError(
                f"calibration.seconds={self.seconds:g} holds no window of {windowing.length:g} s. "
                "Raise it, or lower windows.length."
            )
        marked = self.mark(windows)[trainable(windows)]
        if not marked["calibrates"].any():
            raise InputError(
                "calibration.seconds needs two states within one session of a subject, and the "
                "data have none. Check the `subject` and `session` columns, or leave it out."
            )
        if lost := sorted(set(marked["label"]) - set(marked["label"][~marked["spent"]])):
            raise InputError(
                f"calibration.seconds={self.seconds:g} uses up all of {listing(lost)}. Lower it."
            )
        plain = sorted(set(marked["subject"]) - set(marked["subject"][marked["calibrates"]]))
        return [f"{listing(plain, 4)}: not calibrated, for lack of a second state."] * bool(plain)


def seconds_so_far(windows: pd.DataFrame) -> pd.Series:
    """How much signal the windows cover, up to and with each one."""
    earlier = windows.groupby("source")["stop"].transform(lambda own: own.cummax().shift())
    return (windows["stop"] - np.fmax(windows["start"], earlier)).clip(lower=0).cumsum()
