"""What a reader is told about a file, and what it finds there."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from dci_torch.data.channels import standard_name
from dci_torch.data.epochs import Epoch, true_firsts
from dci_torch.data.picking import INTRACRANIAL, scalp_channels
from dci_torch.errors import InputError, check_choice, check_number

GAP = "BAD_ACQ_SKIP"
# As in EDF+, `BAD@@C3` is a mark of that channel alone.
OF_CHANNEL = "@@"
# Some formats give every marker the length of one sample.
_MOMENT_SAMPLES = 1.5
EEG_KINDS = ("eeg", *INTRACRANIAL)
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
LOWEST_RATE, HIGHEST_RATE = 32, 50_000
MOST_CHANNELS = 1024
MOST_HOURS = 168
# For the formats that must be loaded whole.
MOST_VALUES = 2**30
# The first takes in µ as UTF-8 that was read as Latin-1.
_UNIT_SPELLINGS = (("â?µ|μ|î¼|micro|mc|mu", "u"), ("milli", "m"), ("nano", "n"), ("volts?", "v"))
AXES = ("trials", "channels", "times")


class Span(NamedTuple):
    """A stretch of a recording.

    Parameters
    ----------
    start, stop : float
        Seconds from the first sample.
    label : str
        Its state, or the annotation that marks it.
    """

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
    channels: Sequence[str] = ()  # to be read even if they do not look like EEG
    not_eeg: Sequence[str] = ()  # as BIDS's channels.tsv says
    axes: Sequence[str] | None = None
    stream: str | None = None
    kinds: Mapping[str, str] | None = None  # MNE's types of the EEG, as BIDS's channels.tsv says

    def __post_init__(self) -> None:
        if self.sfreq is not None:
            check_number("data.sfreq", self.sfreq, LOWEST_RATE, HIGHEST_RATE)
        if self.unit is not None:
            check_choice("data.unit", unit_name(self.unit) or self.unit, VOLTS)
        check_choice("data.cnt_bits", self.cnt_bits, (None, 16, 32))
        if not isinstance(self.rename or {}, Mapping):
            raise InputError("data.rename must be a map, such as {EXG1:C3,EXG2:C4}.")
        if self.axes is not None and not (
            isinstance(self.axes, Sequence) and all(axis in AXES for axis in self.axes)
        ):
            raise InputError("data.axes must be a list, such as [channels,times,trials].")

    @property
    def new_names(self) -> dict[str, str]:
        return {str(old): str(new) for old, new in (self.rename or {}).items()}

    def eeg_in(self, info: mne.Info, typed: bool = True) -> dict[str, str]:
        """`eeg_among` by MNE's types. Without `typed`, `eeg` is only what a reader assumed."""
        kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
        others = [name for name, kind in kinds.items() if kind not in EEG_KINDS]
        known = {n: k for n, k in kinds.items() if k in (EEG_KINDS if typed else INTRACRANIAL)}
        return replace(self, kinds=known | dict(self.kinds or {})).eeg_among(info.ch_names, others)

    def eeg_among(self, names: Sequence[str], others: Collection[str] = ()) -> dict[str, str]:
        """The names to keep, with their standard ones. The file says that `others` are no EEG."""
        rename, unfit = self.new_names, {*others} - set(self.kinds or ()) | {*self.not_eeg}
        fit = [name for name in names if name not in unfit or name in rename]
        found = scalp_channels(fit, rename, self.kinds)
        asked = {str(name).casefold() for name in self.channels}
        for name in names:
            new = standard_name(name)
            if asked & {name.casefold(), new.casefold()} and new not in found.values():
                found.setdefault(name, new)
        return {name: found[name] for name in names if name in found}


class Stored(NamedTuple):
    """A channel's unit in its file, and the factor that the reader has applied to its numbers."""

    unit: str | None
    factor: float = 1.0


@dataclass
class Source:
    """A reader's result. `unit` is that of the values in `raw`; None if the file does not say."""

    raw: mne.io.BaseRaw
    unit: str | None = "V"
    labels: list[Span] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    # The result of `ReadOptions.eeg_among`, if the reader had to choose.
    eeg: dict[str, str] = field(default_factory=dict)
    # The channels for which `unit` is not the whole story.
    stored: dict[str, Stored] = field(default_factory=dict)
    # Events from another file, which take the place of those in `raw`.
    events: list[Span] | None = None
    # Further names by which `data.events` finds an event or a label.
    aliases: dict[Span, tuple[str, ...]] = field(default_factory=dict)
    # The trigger channel, if it is not in `raw`.
    open_trigger: Callable[[], mne.io.BaseRaw] | None = None
    # Those of `skipped` that can be had at the rate of `raw`, for a copy of the file.
    open_others: Callable[[], list[mne.io.BaseRaw]] = list
    epochs: list[Epoch] = field(default_factory=list)
    # Whether somebody may have chosen the channels' types. Most readers call any channel EEG.
    typed: bool = False

    @property
    def duration(self) -> float:
        return float(self.raw.n_times / self.raw.info["sfreq"])

    def stored_as(self, channel: str) -> Stored:
        return self.stored.get(channel, Stored(self.unit))

    def stored_in(self, unit: str) -> "Source":
        """Note that the format stores `unit`, which MNE has turned into volts."""
        self.stored = dict.fromkeys(self.raw.ch_names, Stored(unit, VOLTS[unit]))
        return self

    @property
    def all_names(self) -> list[str]:
        return [*self.raw.ch_names, *self.skipped]

    @classmethod
    def from_raw(cls, raw: mne.io.BaseRaw) -> "Source":
        """A copy, which later changes to `raw` do not reach. Samples on disk stay there."""
        files = [extras for extras in raw._raw_extras if extras and "n_samps" in extras]
        # MNE resamples each piece of an EDF file by itself, so with unequal rates it is loaded.
        mixed = any(len(set(extras["n_samps"][extras["sel"]])) > 1 for extras in files)
        copy = raw.copy().load_data(verbose="error") if mixed else raw.copy()
        retyped = not {*raw.get_channel_types()} <= {"eeg", "stim"}
        return cls(copy, typed=retyped or isinstance(raw, mne.io.Raw | mne.io.RawArray))

    @classmethod
    def from_trials(
        cls,
        data: Sequence[np.ndarray],
        info: mne.Info,
        labels: Sequence[str],
        tmin: float | np.ndarray = 0.0,
        firsts: np.ndarray | None = None,
    ) -> "Source":
        """Lay trials end to end in the order of their times, with breaks between.

        data: each (n_channels, n_times). tmin: the seconds from a trial's event to its first
        sample, for all or (n_trials,). firsts: (n_trials,) the samples where they claim to begin.
        """
        sfreq, tmins = info["sfreq"], np.broadcast_to(tmin, len(data)).tolist()
        times = (true_firsts(data, firsts) / sfreq).tolist()
        order = np.argsort(times, kind="stable").tolist()
        raw = mne.io.RawArray(np.hstack([data[i] for i in order]), info.copy(), verbose="error")
        edges = (np.cumsum([0, *(data[i].shape[-1] for i in order)]) / sfreq).tolist()
        raw.set_annotations(mne.Annotations(edges[1:-1], 0, "EDGE boundary"))
        epochs = [
            Epoch(start, stop, start - tmins[i], times[i], i)
            for i, (start, stop) in zip(order, pairwise(edges), strict=True)
        ]
        spans = [Span(*e.trial(sfreq), labels[e.number]) for e in epochs] if labels else []
        return cls(raw, labels=spans, epochs=epochs)

    @classmethod
    def from_epochs(cls, epochs: mne.BaseEpochs) -> "Source":
        if not (data := list(epochs.get_data(verbose="error"))):
            raise InputError("No epoch is left in the Epochs. Loosen `reject`; see their drop_log.")
        names, codes = {code: name for name, code in epochs.event_id.items()}, epochs.events[:, 2]
        labels = [names[code] for code in codes]
        # Events stay at the rate of the Raw, whatever was decimated or resampled since.
        starts = epochs.events[:, 0] / np.ravel(epochs._raw_sfreq)[0] + epochs.tmin
        firsts = starts * epochs.info["sfreq"]
        source = cls.from_trials(data, epochs.info, labels, epochs.tmin, firsts)
        # Beside names such as `S  2`, a number means the name, whatever code MNE has given it.
        if not any(re.search(r"\d", name) for name in names.values()):
            for span, epoch in zip(source.labels, source.epochs, strict=True):
                source.aliases[span] = (str(codes[epoch.number]),)
        if epochs.annotations:
            source._take_bad_marks(epochs.annotations, starts)
        return replace(source, typed=True)

    def _take_bad_marks(self, marks: mne.Annotations, starts: np.ndarray) -> None:
        """Mark what is bad in each epoch. starts: (n_epochs,) seconds on the clock of `marks`."""
        begins, ends = np.array([(epoch.start, epoch.stop) for epoch in self.epochs]).T
        shifts = begins - starts[[epoch.number for epoch in self.epochs]]
        for mark in (mark for mark in marks if is_bad(mark["description"])):
            named = mark.get("ch_names", ())
            channels = [name for name in named if name in self.raw.ch_names]
            onsets = np.maximum(mark["onset"] + shifts, begins)
            lengths = np.minimum(mark["onset"] + mark["duration"] + shifts, ends) - onsets
            # A moment counts inside an epoch, but a span that only meets one does not.
            hit = lengths > 0.5 / self.raw.info["sfreq"]
            hit |= (lengths == 0) & (onsets > begins) & (onsets < ends)
            if hit.any() and (channels or not named):
                own = [channels] * hit.sum()
                self.raw.annotations.append(onsets[hit], lengths[hit], mark["description"], own)

    def annotations(self) -> list[Span]:
        return spans_of(self.raw.annotations, -self.raw.first_time)

    def add_labels_to(self, raw: mne.io.BaseRaw) -> None:
        """Annotate a copy with the labels and events that are no annotations of the file."""
        own = set(self.annotations())
        for start, stop, label in (*self.labels, *(self.events or ())):
            if (start, stop, label) not in own:
                raw.annotations.append(raw.first_time + start, stop - start, label)

    def is_moment(self, mark: Span) -> bool:
        return not (mark.stop - mark.start) * self.raw.info["sfreq"] > _MOMENT_SAMPLES


def is_bad(label: str) -> bool:
    return label.lower().startswith("bad")


def of_channels(mark: Span, channels: Sequence[str]) -> list[Span]:
    """A bad mark of some channels gives a span for each. Any other mark holds for all."""
    if not (channels and is_bad(mark.label)):
        return [mark]
    return [mark._replace(label=f"{mark.label}{OF_CHANNEL}{channel}") for channel in channels]


def spans_of(marks: mne.Annotations, shift: float) -> list[Span]:
    """Annotations, `shift` seconds later."""
    spans = []
    for mark in marks:
        start, label = float(mark["onset"] + shift), str(mark["description"])
        span = Span(start, start + float(mark["duration"]), label)
        spans += of_channels(span, mark.get("ch_names", ()))
    return spans


def unit_name(text: str) -> str | None:
    """`µV`, `uv` and `microvolts` are all `uV`."""
    short = re.sub(r"[\s\x00()\[\]_-]", "", str(text).lower())
    for spelling, letter in _UNIT_SPELLINGS:
        short = re.sub(spelling, letter, short)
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
            f"{MOST_VALUES:.2g}. Split it, or save it unpacked as EDF or a raw FIF file."
        )
