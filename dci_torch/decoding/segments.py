"""From overlapping windows to states that follow one another.

A moment in several windows goes to the one centred nearest to it. Neighbours with one state are
joined, and time that no window covers stays empty.
"""

import numpy as np
import pandas as pd

# Seconds by which windows that meet may seem apart, since their edges are rounded to samples.
_ROUNDING = 0.02


def own_spans(windows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """(n_windows,) begins and ends of the time that goes to each of one recording's windows."""
    start, stop = windows["start"].to_numpy(), windows["stop"].to_numpy()
    centres = (start + stop) / 2
    borders, meet = (centres[1:] + centres[:-1]) / 2, start[1:] < stop[:-1] + _ROUNDING
    begins = np.r_[start[0], np.where(meet, borders, start[1:])]
    return begins, np.r_[np.where(meet, borders, stop[:-1]), stop[-1]]


def segments(windows: pd.DataFrame) -> pd.DataFrame:
    """The columns `onset`, `duration` and `state`, from one recording's rows of `Result.table`."""
    windows = windows.sort_values("start", kind="stable")  # trials may overlap
    (begins, ends), states = own_spans(windows), windows["predicted"].to_numpy(str)
    changes = (states[1:] != states[:-1]) | (begins[1:] > ends[:-1])
    first, last = np.r_[True, changes], np.r_[changes, True]
    return pd.DataFrame(
        {"onset": begins[first], "duration": ends[last] - begins[first], "state": states[first]}
    )
