"""Simulated electrode failures, added to the raw signal of test recordings."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from dci_torch.data.recording import Fault, Recording
from dci_torch.errors import check_choice, check_number

# Artefacts are drawn in blocks with seeds of their own, so overlapping reads see the same signal.
_BLOCK_SECONDS = 10
_MAINS_HZ = 50

# (generator, (n_channels, n_times) seconds with a phase for each channel, rate) -> same shape.
Artefact = Callable[[np.random.Generator, np.ndarray, float], np.ndarray]


def _noise(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    return rng.standard_normal(times.shape)


def _hum(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    return np.sqrt(2) * np.sin(2 * np.pi * _MAINS_HZ * times)


def _muscle(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    band = signal.butter(4, min(20, sfreq / 4), "highpass", fs=sfreq, output="sos")
    bursts = np.sin(2 * np.pi * times / 3).clip(0)
    return 2 * bursts * signal.sosfilt(band, rng.standard_normal(times.shape))


def _drift(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    return np.sin(2 * np.pi * 0.07 * times) + np.sin(2 * np.pi * 0.31 * times)


def _pops(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    jumps = (rng.random(times.shape) < 0.5 / sfreq) * rng.choice([-4.0, 4.0], times.shape)
    return signal.lfilter([1], [1, -np.exp(-1 / (0.25 * sfreq))], jumps)


ARTEFACTS: dict[str, Artefact] = {
    "noise": _noise,
    "hum": _hum,
    "muscle": _muscle,
    "drift": _drift,
    "pops": _pops,
}
KINDS = (*ARTEFACTS, "flat")


@dataclass(frozen=True)
class Corruption:
    """Fail a random `share` of a recording's channels.

    An artefact has about `strength` times the channel's own standard deviation. It lasts the
    whole recording, or comes and goes in spells of `duration` seconds.
    """

    name: str = "noise"
    share: float = 0.15
    strength: float = 5.0
    duration: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("corrupt", self.name, KINDS)
        check_number("corrupt.share", self.share, 0, 1)
        check_number("corrupt.strength", self.strength)
        if self.duration is not None:
            check_number("corrupt.duration", self.duration, 0.1)

    def __call__(self, recording: Recording) -> Recording:
        count = int(np.floor(self.share * len(recording.channels) + 0.5))
        if self.share == 0:
            return recording
        seed = [self.seed, zlib.crc32(recording.name.encode())]
        rng, sfreq = np.random.default_rng(seed), recording.sfreq
        by_name = np.argsort(recording.channels)
        picks = rng.choice(by_name, max(1, count), replace=False)
        spell = self.duration or recording.duration
        phases = rng.uniform(0, 2 * spell, (len(picks), 1))
        block = int(_BLOCK_SECONDS * sfreq)
        size = self.strength * _deviation(recording, block)[picks, None]

        def read(start: int, stop: int) -> np.ndarray:
            samples = recording.read(start, stop).copy()
            for index in range(start // block, (stop - 1) // block + 1):
                times = np.arange(index * block, (index + 1) * block) / sfreq + phases
                low, high = max(start, index * block), min(stop, (index + 1) * block)
                inside = slice(low - index * block, high - index * block)
                clean = samples[picks, low - start : high - start]
                if self.name == "flat":
                    failed = np.zeros_like(clean)
                else:
                    draw = np.random.default_rng([*seed, index])
                    failed = clean + size * ARTEFACTS[self.name](draw, times, sfreq)[:, inside]
                active = times[:, inside] // spell % 2 == 0 if self.duration else True
                samples[picks, low - start : high - start] = np.where(active, failed, clean)
            return samples

        faults = [
            Fault(self.name, (recording.channels[pick],), max(0, onset), onset + spell)
            for pick, phase in zip(picks, phases[:, 0], strict=True)
            for onset in np.arange(-phase if self.duration else 0, recording.duration, 2 * spell)
            if onset + spell > 0
        ]
        identity = recording.identity and (*recording.identity, self, seed)
        return replace(recording, read=read, identity=identity, faults=(*recording.faults, *faults))


def _deviation(recording: Recording, block: int) -> np.ndarray:
    """(n_channels,) standard deviations over the whole recording, read block by block."""
    moments = np.zeros((3, len(recording.channels)))
    for first in range(0, recording.n_times, 6 * block):
        samples = recording.read(first, min(first + 6 * block, recording.n_times))
        moments += np.isfinite(samples).sum(1), np.nansum(samples, 1), np.nansum(samples**2, 1)
    mean, square = moments[1:] / np.maximum(moments[0], 1)
    return np.sqrt(np.maximum(square - mean**2, 0))
