"""What a reader finds in a file, and how its channels and unit become standard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from dci_torch.data.channels import (
    is_standard_cap,
    montage_positions,
    scalp_channels,
    standard_name,
)
from dci_torch.errors import InputError, check_choice, check_number, listing

GAP = "BAD_ACQ_SKIP"
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
LOWEST_RATE, HIGHEST_RATE = 32, 50_000
MOST_CHANNELS = 1024
MOST_HOURS = 168
# For the formats that must be loaded whole.
MOST_VALUES = 2**30
_TYPICAL_VOLTS = 15e-6


class Span(NamedTuple):
    """Seconds from the first sample."""

    start: float
    stop: float
    label: str = ""


@dataclass(frozen=True)
class ReadOptions:
    """What a file may fail to say about itself."""

    sfreq: float | None = None
    unit: str | None = None
    rename: Mapping[str, str] | None = None
    montage: str | None = None
    label_column: str | None = None
    cnt_bits: int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.sfreq is not None:
            check_number("data.sfreq", self.sfreq, LOWEST_RATE, HIGHEST_RATE)
        if self.unit is not None:
            check_choice("data.unit", unit_name(self.unit) or self.unit, VOLTS)
        check_choice("data.cnt_bits", self.cnt_bits, (None, 16, 32))
        if not isinstance(self.rename or {}, Mapping):
            raise InputError("data.rename must be a map, such as {EXG1:C3,EXG2:C4}.")

    @property
    def new_names(self) -> dict[str, str]:
        return {str(old): str(new) for old, new in (self.rename or {}).items()}


@dataclass
class Source:
    """A reader's result. `unit` is that of the values in `raw`; None if the file does not say."""

    raw: mne.io.BaseRaw
    unit: str | None = "V"
    labels: list[Span] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def all_names(self) -> list[str]:
        return [*self.raw.ch_names, *self.skipped]

    @classmethod
    def from_trials(cls, data: np.ndarray, info: mne.Info, labels: Sequence[str]) -> "Source":
        """Lay trials end to end, with breaks between. data: (n_trials, n_channels, n_times)."""
        raw = mne.io.RawArray(np.hstack(list(data)), info.copy(), verbose="error")
        edges = np.arange(len(data) + 1) * data.shape[-1] / info["sfreq"]
        raw.set_annotations(mne.Annotations(edges[1:-1], 0, "EDGE boundary"))
        spans = [Span(edges[i], edges[i + 1], label) for i, label in enumerate(labels)]
        return cls(raw, labels=spans)

    @classmethod
    def from_epochs(cls, epochs: mne.BaseEpochs) -> "Source":
        data = epochs.get_data(verbose="error")
        names = {code: name for name, code in epochs.event_id.items()}
        return cls.from_trials(data, epochs.info, [names[code] for code in epochs.events[:, 2]])

    def annotations(self) -> list[Span]:
        marks = self.raw.annotations
        onsets = marks.onset - self.raw.first_time
        return [
            Span(float(onset), float(onset + duration), str(description))
            for onset, duration, description in zip(
                onsets, marks.duration, marks.description, strict=True
            )
        ]


class Scalp(NamedTuple):
    """The EEG in a source: old names to standard ones, the factor to volts, and own positions."""

    names: dict[str, str]
    scale: float
    positions: dict[str, np.ndarray]
    notes: list[str]


def unit_name(text: str) -> str | None:
    """`µV`, `uv` and `microvolts` are all `uV`."""
    short = str(text).strip(" ()[]").lower().replace("µ", "u").replace("μ", "u")
    for word, letter in (("micro", "u"), ("milli", "m"), ("volts", "v"), ("volt", "v")):
        short = short.replace(word, letter)
    return next((name for name in VOLTS if name.lower() == short), None)


def check_size(name: str, n_channels: int, n_times: float, sfreq: float) -> None:
    if not LOWEST_RATE <= sfreq <= HIGHEST_RATE:
        raise InputError(
            f"{name}: its rate is {sfreq:.3g} samples a second, and EEG needs {LOWEST_RATE} to "
            f"{HIGHEST_RATE}. Export the raw signal with every sample."
        )
    if n_channels > MOST_CHANNELS or n_times / sfreq > 3600 * MOST_HOURS:
        raise InputError(
            f"{name}: it claims {n_channels} channels and {n_times / sfreq / 3600:.3g} hours; the "
            f"limits are {MOST_CHANNELS} and {MOST_HOURS}. Check the header, or split the file."
        )


def check_loadable(name: str, n_values: float) -> None:
    if n_values > MOST_VALUES:
        raise InputError(
            f"{name}: about {n_values:.2g} values, and this format is loaded whole, up to "
            f"{MOST_VALUES:.2g}. Convert it to EDF or FIF, which are read piece by piece."
        )


def standardise(source: Source, name: str, options: ReadOptions) -> Scalp:
    raw, sfreq = source.raw, source.raw.info["sfreq"]
    check_size(name, len(raw.ch_names), raw.n_times, sfreq)
    if options.sfreq and abs(options.sfreq / sfreq - 1) > 1e-3:
        raise InputError(
            f"{name}: the file says {sfreq:g} Hz and data.sfreq says {options.sfreq:g}. "
            "Drop data.sfreq; to change the rate, use preprocess.resample."
        )
    rename = options.new_names
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    names = scalp_channels([n for n in kinds if kinds[n] == "eeg" or n in rename], rename)
    if not names:
        raise InputError(
            f"{name}: no EEG channel among {listing(source.all_names)}. "
            "Name the EEG channels with data.rename."
        )
    scale, notes = _scale(source, list(names), options.unit)
    return Scalp(names, scale, _positions(raw, names, options.montage), notes)


def _positions(
    raw: mne.io.BaseRaw, names: dict[str, str], montage: str | None
) -> dict[str, np.ndarray]:
    """A montage's positions, else the file's own where the names do not give them."""
    if montage:
        try:
            if montage in mne.channels.get_builtin_montages():
                cap = mne.channels.make_standard_montage(montage)
            else:
                cap = mne.channels.read_custom_montage(montage, verbose="error")
            places = {standard_name(old): place for old, place in montage_positions(cap).items()}
        except Exception as error:
            raise InputError(
                f"data.montage={montage} cannot be read ({error}). "
                "Give a montage file or the name of one of MNE's."
            ) from None
        if not places.keys() & set(names.values()):
            raise InputError(
                f"data.montage={montage} has none of {listing(names.values(), 6)}. "
                "Match the names with data.rename."
            )
        return {new: places[new] for new in names.values() if new in places}
    if is_standard_cap(list(names.values())):
        return {}
    own = {names[c["ch_name"]]: c["loc"][:3] for c in raw.info["chs"] if c["ch_name"] in names}
    return {new: place for new, place in own.items() if np.isfinite(place).all() and place.any()}


def _scale(source: Source, picks: list[str], given: str | None) -> tuple[float, list[str]]:
    """The factor to volts. Units lie a thousand apart, and EEG amplitudes far less."""
    size = _amplitude(source.raw, picks)
    declared = source.unit and VOLTS[source.unit]
    if declared and (not size or 1 / 300 < size * declared / _TYPICAL_VOLTS < 300):
        return declared, [] if declared == 1 else [f"converted from {source.unit} to volts"]
    if given and (unit := unit_name(given)):
        return VOLTS[unit], [f"read as {unit}, as data.unit says"]
    # Noisy EEG is more common than faint EEG: this takes 1 to 1,000 µV as plausible.
    unit = "V" if size < 1e-3 else "mV" if size < 1 else "uV"
    why = "its own unit gives no plausible EEG" if declared else "it names no unit"
    return VOLTS[unit], [f"read as {unit}, going by its amplitude, as {why} (data.unit overrides)"]


def _amplitude(raw: mne.io.BaseRaw, picks: list[str]) -> float:
    """The typical deviation within a second, over some seconds spread through the recording."""
    second = int(min(raw.n_times, raw.info["sfreq"]))
    firsts = np.linspace(0, raw.n_times - second, 8).astype(int)
    indices = [raw.ch_names.index(name) for name in picks]
    with np.errstate(invalid="ignore"):
        sizes = np.array([raw.get_data(indices, a, a + second).std(axis=1) for a in firsts])
        alive = sizes[sizes > 1e-14]
    return float(np.median(alive)) if len(alive) else 0.0
