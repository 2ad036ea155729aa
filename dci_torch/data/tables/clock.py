"""The sampling rate and the gaps that a table's timestamps show."""

import re

import numpy as np
import pandas as pd
from scipy.ndimage import minimum_filter1d

from dci_torch.data.source import LOWEST_RATE
from dci_torch.errors import InputError

_UNITS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
_UNITS |= {"millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_DAY = 86_400
# How far a stated rate may lie from the one that timestamps show.
RATE_TOLERANCE = 0.02


def to_seconds(where: str, column: pd.Series, header: str, sfreq: float | None) -> np.ndarray:
    """(n_rows,) seconds from the first row, out of numbers, times of day or dates."""
    if not pd.api.types.is_numeric_dtype(column):
        return _from_text(where, column)
    values = column.to_numpy(float)
    elapsed = values - values[0]
    named = [_UNITS[word] for word in re.split(r"[\W_]+", header.lower()) if word in _UNITS]
    since_1970 = [unit for unit in (1, 1e-3, 1e-6, 1e-9) if 6e8 < values[0] * unit < 4e9]
    if named or since_1970:
        return elapsed * (named or since_1970)[0]
    step = _typical_step(elapsed)
    if sfreq:
        return elapsed * min((1, 1e-3, 1e-6, 1 / sfreq), key=lambda u: abs(step * u * sfreq - 1))
    if step > 1 / LOWEST_RATE:
        raise InputError(
            f"{where}: `{header}` rises by {step:.3g} a row: too slow for EEG in seconds, and it "
            f"names no other unit. Set data.sfreq, or call the column `{header} (ms)`."
        )
    return elapsed


def _from_text(where: str, column: pd.Series) -> np.ndarray:
    """Only the time of day is read, since dates are ambiguous; a change of date is a new day."""
    parts = column.str.extract(
        r"^(.*?)[ T]?(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
        r"\s*([AaPp][Mm])?(?:Z|\s?[-+][\d:]+)?$"
    )
    if (unread := parts[2].isna()).any():
        raise InputError(
            f"{where}: `{column[unread].iloc[0]}` is no timestamp. Correct it, or remove the "
            "column and set data.sfreq."
        )
    hours = parts[1].fillna("0").astype(float)
    hours = hours.where(parts[4].isna(), hours % 12 + 12 * parts[4].fillna("").str.contains("[Pp]"))
    clock = (
        3600 * hours + 60 * parts[2].astype(float) + parts[3].str.replace(",", ".").astype(float)
    )
    steps = np.diff(clock.to_numpy(float), prepend=clock.iloc[0])
    period = _DAY if parts[1].notna().any() else 3600
    turned = (steps < -period / 2) | (parts[0] != parts[0].shift(fill_value=parts[0].iloc[0]))
    return np.cumsum(steps + period * turned.to_numpy())


def _typical_step(times: np.ndarray) -> float:
    """Seconds per row, averaged over enough rows to undo rounding. times: (n_rows,)."""
    lag = min(240, max(1, len(times) // 8))
    steps = (times[lag:] - times[:-lag]) / lag
    middle = np.quantile(steps, 0.25, method="lower")  # gaps only ever lengthen a step
    return float(steps[np.abs(steps - middle) <= 0.02 * abs(middle)].mean())


def rate_and_gaps(where: str, times: np.ndarray) -> tuple[float | None, np.ndarray]:
    """The rate, and (n_rows,) counts of the samples lost before each row. times: (n_rows,).

    The rate is None if the stamps are too coarse to give one. Wireless devices stamp samples as
    they arrive, late and in bursts, so a gap is a delay that later samples never make up.
    """
    jumps, lost = np.diff(times), np.zeros(len(times))
    if jumps.min() < -1:
        raise InputError(
            f"{where}: time runs backwards at data row {jumps.argmin() + 2}. "
            "Put each recording in a file of its own, in order."
        )
    rising = jumps[jumps > 0]
    if not len(rising) or (rising.min() > 0.09 and 2 * len(rising) < len(jumps)):
        return None, lost
    step = _typical_step(times)
    if step <= 0:
        return None, lost
    jitter = float(np.quantile(np.abs(jumps - step), 0.98))
    rows, reach = np.arange(len(times)), 2 * int(np.clip(0.25 / step, 1, 500)) + 1
    delay = times - rows * step
    before = minimum_filter1d(delay, reach, origin=reach // 2, mode="nearest")[:-1]
    after = minimum_filter1d(delay, reach, origin=-(reach // 2), mode="nearest")[1:]
    is_gap = np.minimum(jumps - step, after - before) > step / 2 + jitter
    # One slope through all unbroken stretches, each with an offset of its own.
    stretch = np.cumsum(np.r_[0, is_gap])
    x, y = (v - (np.bincount(stretch, v) / np.bincount(stretch))[stretch] for v in (rows, times))
    rate = float(x @ x / (x @ y))
    if abs(rate - round(rate)) <= rate * max(1e-4, jitter / (len(times) * step)):
        rate = float(round(rate))
    lost[1:][is_gap] = np.maximum(1, np.round((after - before)[is_gap] * rate))
    return rate, lost
