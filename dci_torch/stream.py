"""Decisions from a live signal."""

import warnings
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from dci_torch.data.channels import scalp_channels
from dci_torch.data.source import HIGHEST_RATE, LOWEST_RATE
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.result import channel_masks
from dci_torch.ensemble.history import History
from dci_torch.errors import InputError, check_number, listing

_BATCH = 16
# Volts. A typical channel that moves by more was almost surely given in µV.
_LARGEST_SWING = 0.5


class Decision(NamedTuple):
    """`start` and `stop` are seconds since the first sample."""

    start: float
    stop: float
    state: str
    confidence: float
    channels: tuple[str, ...]
    distrusted: tuple[str, ...]


class Stream:
    """Push samples in chunks of any size; the decisions equal those for the whole recording.

    `channels` and `sfreq` describe what is pushed. By default they are those of the first training
    recording, as `read_recording` gives it. A model for a few channels takes just those, or all of
    that recording's. `subject` and `session` pick a per-subject model or a calibration.
    `device` runs a copy of the decoder there.
    """

    def __init__(
        self,
        decoder: Decoder,
        channels: Iterable[str] | None = None,
        sfreq: float | None = None,
        subject: str | None = None,
        device: str | torch.device | None = None,
        session: str = "",
    ) -> None:
        if decoder.recentre:
            raise InputError("A stream cannot see later windows. Train with recentre=false.")
        self.front, self._who = decoder.front, (subject or "", session, subject is not None)
        self._use(decoder if device is None else deepcopy(decoder).to(device))
        self.channels = tuple(map(str, decoder.input_channels if channels is None else channels))
        self._recorded = decoder.training.get("recorded_channels", []) if channels is None else []
        self.sfreq = sfreq or decoder.input_sfreq
        check_number("sfreq", self.sfreq, LOWEST_RATE, HIGHEST_RATE)
        standard = scalp_channels(self.channels, {})
        self._names = [
            n if n in self.front.channels else standard.get(n, "") for n in self.channels
        ]
        if not set(self._names) & set(self.front.channels):
            raise InputError(f"channels has none of the model's: {listing(self.front.channels)}.")
        self.reset()

    def _use(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.model, self._profile = decoder.adapted_to(*self._who)
        for caution in decoder.calibration_cautions(self._who):
            warnings.warn(caution, stacklevel=3)

    def calibrate(self, recordings: Any) -> None:
        """Adapt from now on, as `Decoder.calibrate` does. `decoder` is then the one to save."""
        self._use(self.decoder.calibrate(recordings))

    @classmethod
    def from_checkpoint(cls, path: str | Path, **options: Any) -> "Stream":
        return cls(Decoder.load(path), **options)

    def reset(self) -> None:
        """Start afresh, as after a gap: history is forgotten, and time restarts at 0."""
        self._buffer = np.empty((len(self.channels), 0))
        self._dropped = self._done = 0
        self._past = History()

    def push(self, samples: Any) -> list[Decision]:
        """Return the decisions that became due. samples: (n_channels, n_times) in volts."""
        samples = np.asarray(samples, float)
        if samples.ndim == 2 and len(samples) == len(self._recorded) > len(self.channels):
            samples = samples[[self._recorded.index(name) for name in self.channels]]
        if samples.ndim != 2 or len(samples) != len(self.channels):
            raise InputError(
                f"samples has the shape {samples.shape}. Give ({len(self.channels)}, n_times), "
                f"with the rows {listing(self.channels, 4)}."
            )
        buffer, windows = np.hstack([self._buffer, samples]), self.front.windows
        if buffer.size and np.median(np.ptp(np.nan_to_num(buffer), axis=1)) > _LARGEST_SWING:
            raise InputError("samples swing by volts, which no EEG does. Convert µV to volts.")
        firsts = windows.firsts(self._done, self._dropped + buffer.shape[1], self.sfreq)
        decisions = []
        for begin in range(0, len(firsts), _BATCH):
            decisions += self._decide(buffer, firsts[begin : begin + _BATCH])
        self._done += len(firsts)
        spent = min(buffer.shape[1], round(self._done * windows.step * self.sfreq) - self._dropped)
        self._buffer, self._dropped = buffer[:, spent:].copy(), self._dropped + spent
        return decisions

    def _decide(self, buffer: np.ndarray, firsts: np.ndarray) -> list[Decision]:
        """buffer: (n_channels, n_times). firsts: (n_windows,) samples since the start."""
        front, size = self.front, self.front.windows.n_samples(self.sfreq)
        piece = buffer[:, firsts[0] - self._dropped : firsts[-1] - self._dropped + size]
        windows = front.cut(piece, self._names, firsts - firsts[0], self.sfreq)
        described = front.describe(*front.condition(windows.to(self.model.device), self.sfreq))
        why = self.model.explain(
            described["features"], np.zeros(len(firsts)), self._past, self._profile
        )
        chosen, distrusted = channel_masks(why, described["dead"].cpu().numpy())
        names = np.array(front.channels)
        return [
            Decision(
                first / self.sfreq,
                (first + size) / self.sfreq,
                str(why.label[row]),
                float(why.confidence[row]),
                tuple(names[chosen[row]].tolist()),
                tuple(names[distrusted[row]].tolist()),
            )
            for row, first in enumerate(firsts.tolist())
        ]
