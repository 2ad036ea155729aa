"""What a stream says about itself, understood as a file's header is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import mne
import numpy as np

from dci_torch.data.acquisition import Acquisition
from dci_torch.data.readers.xdf import mne_kinds
from dci_torch.data.recording import Recording
from dci_torch.data.scalp import Scalp, standardise
from dci_torch.data.selection import keep_channels
from dci_torch.data.source import VOLTS, ReadOptions, Source, Stored, unit_name

Texts = Sequence[str | None] | None
# mne-lsl gives a unit as its power of ten.
_POWERS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}


class Header(NamedTuple):
    """`names`, `kinds` and `units` have one entry for each channel, empty where none is given."""

    name: str
    sfreq: float
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    units: tuple[str, ...]

    @classmethod
    def of(
        cls, name: str, sfreq: float, count: int, names: Texts, kinds: Texts, units: Texts
    ) -> "Header":
        """From a description that may be incomplete. Unnamed channels are numbered."""

        def each(texts: Texts) -> tuple[str, ...]:
            return tuple(t or "" for t in texts) if texts and len(texts) == count else ("",) * count

        named = tuple(own or str(number) for number, own in enumerate(each(names), 1))
        return cls(name, sfreq, named, each(kinds), each(units))

    def source(self, values: np.ndarray) -> Source:
        """What a reader would make of the stream. values: (n_channels, n_times), as they came."""
        info = mne.create_info(list(self.names), self.sfreq, mne_kinds(self.kinds), verbose="error")
        units = [Stored(_POWERS.get(unit) or unit_name(unit)) for unit in self.units]
        stored = dict(zip(info.ch_names, units, strict=True))
        return Source(mne.io.RawArray(values, info, verbose="error"), None, stored=stored)


@dataclass(frozen=True)
class Channels:
    """The EEG in a stream. `recording` describes it, and has no samples."""

    recording: Recording
    rows: list[int]
    gains: np.ndarray  # (len(rows), 1) factors to volts

    @classmethod
    def of(cls, source: Source, name: str, options: ReadOptions) -> "Channels":
        """`source` holds the stream's first samples, whose size may have to show the unit."""
        eeg = _standardised(source, name, options)
        whole = Recording(
            name=name,
            subject=name,
            channels=tuple(eeg.names.values()),
            sfreq=float(source.raw.info["sfreq"]),
            n_times=0,
            read=lambda start, stop: np.full((len(eeg.names), stop - start), np.nan),
            positions=eeg.positions,
            left_out=tuple(own for own in source.all_names if own not in eeg.names),
            notes=tuple(eeg.notes),
            subject_named=False,
            names_in_file={new: old for old, new in eeg.names.items()},
            scale=eeg.scale,
            acquisition=Acquisition.from_header(source.raw.info, eeg.names),
        )
        (recording,) = keep_channels([whole], options.channels or None)
        rows = [source.raw.ch_names.index(whole.name_in_file(own)) for own in recording.channels]
        gains = eeg.gains[[whole.channels.index(own) for own in recording.channels], None]
        return cls(recording, rows, gains)

    def read_as(self, recording: Recording) -> "Channels":
        """For the same recording, whose unit may have been changed to that of training."""
        assert recording.scale and self.recording.scale
        factor = VOLTS[recording.scale.unit] / VOLTS[self.recording.scale.unit]
        return Channels(recording, self.rows, self.gains * factor)

    def in_volts(self, values: np.ndarray) -> np.ndarray:
        """values: (n_streamed, n_times) -> (n_channels, n_times)."""
        return values[self.rows] * self.gains


def _standardised(source: Source, name: str, options: ReadOptions) -> Scalp:
    """As for a file, but volts stay volts: loose electrodes pick up millivolts at the start."""
    eeg = standardise(source, name, options)
    if options.unit is None and (eeg.scale.named, eeg.scale.unit) == ("V", "mV"):
        eeg = standardise(source, name, replace(options, unit="V"))
        note = "read as V, as it says, though its first second is too loud for EEG"
        return eeg._replace(notes=[note if own in eeg.scale.notes else own for own in eeg.notes])
    return eeg
