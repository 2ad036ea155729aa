"""From the numbers in one file to volts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from dci_torch.data.source import VOLTS, Source, unit_name

_TYPICAL_VOLTS = 15e-6
# Units lie a thousand apart, and the amplitudes of EEG far less.
PLAUSIBLE_RATIO = 300
_PROBES = 8


class Scale(NamedTuple):
    """How a file's numbers are understood."""

    named: str  # the unit that the file names; empty if none
    unit: str  # the unit that they are taken to have
    size: float  # their typical deviation; 0 if unknown
    reason: str = ""  # why `unit` is not just `named`
    given: bool = False  # by data.unit

    @property
    def volts(self) -> float:
        return self.size * VOLTS[self.unit]

    @property
    def notes(self) -> list[str]:
        return [f"read as {self.unit}, {self.reason}"] if self.reason else []


def is_near(size: float, usual: float, ratio: float = PLAUSIBLE_RATIO) -> bool:
    return not size or not usual or 1 / ratio < size / usual < ratio


def nearest_unit(size: float, volts: float) -> str:
    """The unit in which numbers of this size come closest to `volts`."""
    # Nanovolts are too rare to be guessed: they would make a very noisy recording look clean.
    return min(("V", "mV", "uV"), key=lambda unit: abs(np.log(size * VOLTS[unit] / volts)))


def guess_scale(named: str, size: float) -> Scale:
    """The unit that is named if it gives plausible EEG, and else the one that the size suggests."""
    if named and is_near(size * VOLTS[named], _TYPICAL_VOLTS):
        return Scale(named, named, size)
    # Noisy EEG is more common than faint EEG: this takes 1 to 1,000 µV as plausible.
    unit = "V" if size < 1e-3 else "mV" if size < 1 else "uV"
    why = f"its own unit, {named}, gives no plausible EEG" if named else "it names no unit"
    return Scale(named, unit, size, f"going by the amplitude, as {why} (data.unit overrides)")


def find_gains(
    source: Source, picks: Sequence[str], given: str | None
) -> tuple[np.ndarray, Scale, list[str]]:
    """The (n_picks,) factors from the source's values to volts, the file's scale, and notes."""
    stored = [source.stored_as(name) for name in picks]
    applied = np.array([each.factor for each in stored])
    sizes = _deviations(source.raw, picks) / applied[:, None]
    units = [each.unit or "" for each in stored]
    named = next((unit for unit, _ in Counter(units).most_common() if unit), "")
    usual = _typical(sizes[[unit == named for unit in units]])
    if given and (unit := unit_name(given)):
        doubt = "" if is_near(usual * VOLTS[unit], _TYPICAL_VOLTS) else ", which is implausible"
        return (
            VOLTS[unit] / applied,
            Scale(named, unit, usual, f"as data.unit says{doubt}", True),
            [],
        )
    scale, notes = guess_scale(named, usual), []
    if named != "V" and not scale.reason and (applied == 1).all():
        notes.append(f"converted from {named} to volts")
    for index, (name, own) in enumerate(zip(picks, units, strict=True)):
        units[index] = scale.unit if own == named else _own_unit(own, _typical(sizes[index]), scale)
        if own not in (named, units[index]):
            notes.append(f"{name} is read as {units[index]}, which fits the other channels")
    return np.array([VOLTS[unit] for unit in units]) / applied, scale, notes


def _own_unit(named: str, size: float, rest: Scale) -> str:
    """The unit of a channel that names none, or another one than the rest of its file."""
    for unit in filter(None, (named, rest.unit)):
        if is_near(size * VOLTS[unit], rest.volts):
            return unit
    return nearest_unit(size, rest.volts)


def _deviations(raw: mne.io.BaseRaw, picks: Sequence[str]) -> np.ndarray:
    """(n_picks, n_probes) deviations within seconds spread through the recording; NaN if flat."""
    second = int(min(raw.n_times, raw.info["sfreq"]))
    firsts = np.linspace(0, raw.n_times - second, _PROBES).astype(int)
    rows = [raw.ch_names.index(name) for name in picks]
    probes = np.stack([raw.get_data(rows, first, first + second) for first in firsts], axis=1)
    with np.errstate(invalid="ignore"):
        return np.where(np.ptp(probes, axis=-1) > 0, probes.std(axis=-1), np.nan)


def _typical(sizes: np.ndarray) -> float:
    """The median of those that are known. sizes: any shape."""
    known = sizes[np.isfinite(sizes)]
    return float(np.median(known)) if len(known) else 0.0
