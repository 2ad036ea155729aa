"""The way in which each recording was made, from its header and from its signal."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import pandas as pd

from dci_torch.data.recording import Recording
from dci_torch.studies.fingerprints import is_simulated
from dci_torch.studies.spectra import Spectrum

REFERENCE, HUM, RATE, UNIT = "the reference", "mains hum", "the sampling rate", "the unit"
HIGHPASS, LOWPASS, GAIN = "the high-pass filter", "the low-pass filter", "the gain"
HUM_POWER, NOT_NAMED = "the power at the mains", "not named"
MAINS_HZ = (50, 60)
# A recording with more classes is measured once for all of them.
_MOST_CLASSES = 5
# In dB. On real EEG, states of the brain move the measures by at most half of these.
_GAP, _GAIN_GAP = 8, 26


class Trait(NamedTuple):
    """One sign of a `cause`: a number that matters from a difference of `gap` dB, or else text."""

    cause: str
    name: str
    gap: float = 0
    mains: float | None = None


FLAT = Trait(REFERENCE, "the flat channel")
_LINKED = Trait(REFERENCE, "the linked pair of channels")


def traits(recordings: Sequence[Recording], windows: pd.DataFrame) -> dict[Trait, pd.Series]:
    """Each trait's values by `source` and `label`, for some rows of `cut_windows`.

    A value is missing where neither the header nor the signal shows it.
    """
    found: dict[Trait, dict[tuple[int, str], str | float | None]] = {}
    keys: list[tuple[int, str]] = []
    for source, own in windows.groupby("source"):
        recording, classes = recordings[source], own.groupby("label")
        header = list(_of_header(recording))
        shared = _of_signal(recording, own) if classes.ngroups > _MOST_CLASSES else None
        for label, shown in classes:
            keys.append((source, label))
            for trait, value in (*header, *(shared or _of_signal(recording, shown))):
                found.setdefault(trait, {})[source, label] = value
    index = pd.MultiIndex.from_tuples(keys, names=["source", "label"])
    return {
        trait: pd.Series([values.get(key) for key in keys], index).dropna()
        for trait, values in found.items()
    }


def _of_header(recording: Recording) -> Iterator[tuple[Trait, str | None]]:
    reference, highpass, lowpass = recording.acquisition
    yield Trait(REFERENCE, "the header's reference"), reference or NOT_NAMED
    # An export may lose the filters from its header, and keep them in its signal.
    yield Trait(HIGHPASS, "the header's high-pass"), f"{highpass:g} Hz" if highpass else None
    yield Trait(LOWPASS, "the header's low-pass"), f"{lowpass:g} Hz" if lowpass else None
    yield Trait(RATE, "the file's rate"), f"{recording.sfreq:.0f} Hz"
    if recording.scale:
        yield Trait(UNIT, "the file's unit"), recording.scale.unit


def _of_signal(recording: Recording, windows: pd.DataFrame) -> list[tuple[Trait, str | float]]:
    return [] if is_simulated(recording) else list(_of_spectrum(recording, windows))


def _of_spectrum(
    recording: Recording, windows: pd.DataFrame
) -> Iterator[tuple[Trait, str | float]]:
    spectrum = Spectrum.of(recording, windows)
    for trait, marks in ((FLAT, spectrum.silent), (_LINKED, spectrum.mirrored)):
        yield trait, " ".join(sorted(compress(recording.channels, marks))) or "none"
    yield Trait(REFERENCE, "the power of the channels' mean", _GAP), spectrum.common_mode
    yield Trait(GAIN, "the power", _GAIN_GAP), spectrum.amplitude
    for cause, falls in ((HIGHPASS, spectrum.highpass_falls), (LOWPASS, spectrum.lowpass_falls)):
        for hertz, fall in falls().items():
            yield Trait(cause, f"the spectrum's level at {hertz:g} Hz", _GAP), -fall
    for mains in MAINS_HZ:
        power, height = spectrum.hum(mains)
        yield Trait(HUM, f"the peak at {mains} Hz", _GAP, mains), height
        yield Trait(HUM, HUM_POWER, _GAP, mains), power
