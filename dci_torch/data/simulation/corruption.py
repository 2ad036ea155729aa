"""Electrode failures, simulated or recorded elsewhere, put into the raw signal of recordings."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dci_torch.data.channels import locate
from dci_torch.data.recording import Fault, Recording
from dci_torch.data.simulation.recorded import looped, recorded_failures
from dci_torch.errors import InputError, check_choice, check_flag, check_number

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
    band = scipy.signal.butter(4, min(20, sfreq / 4), "highpass", fs=sfreq, output="sos")
    bursts = np.sin(2 * np.pi * times / 3).clip(0)
    return 2 * bursts * scipy.signal.sosfilt(band, rng.standard_normal(times.shape))


def _drift(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    return np.sin(2 * np.pi * 0.07 * times) + np.sin(2 * np.pi * 0.31 * times)


def _pops(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    jumps = (rng.random(times.shape) < 0.5 / sfreq) * rng.choice([-4.0, 4.0], times.shape)
    return scipy.signal.lfilter([1], [1, -np.exp(-1 / (0.25 * sfreq))], jumps)


ARTEFACTS: dict[str, Artefact] = {
    "noise": _noise,
    "hum": _hum,
    "muscle": _muscle,
    "drift": _drift,
    "pops": _pops,
}
KINDS = (*ARTEFACTS, "flat", "faint", "bridge", "swap", "recorded")
_PAIRED = ("bridge", "swap")
# Two bridged electrodes differ by their amplifiers' noise: this share of their deviation.
_AMPLIFIER_NOISE = 0.005


@dataclass(frozen=True)
class Corruption:
    """Fail a random `share` of a recording's channels.

    Parameters
    ----------
    name : str
        The failure: noise, hum, muscle, drift, pops, flat, faint, bridge, swap, or recorded, which
        puts real poor contact in a channel's place.
    share : float
        Of the channels; at least one fails unless it is 0.
    strength : float
        An artefact has about this many times the channel's own standard deviation, and a faint
        channel is that many times smaller.
    duration : float, optional
        A failure comes and goes for this many seconds. By default it lasts the whole recording.
    seed : int
        With the recording's name, it fixes the channels and the artefacts.
    training : bool
        In cross-validation, let other channels fail in the training data too.
    table : str, optional
        For recorded: a file that lists real failures, by path, channel, start and stop.

    Examples
    --------
    >>> from dci_torch import Corruption, Simulation
    >>> broken = Corruption("flat", share=0.25)(Simulation().recordings()[0])
    >>> sum(fault.kind == "flat" for fault in broken.faults)
    16
    """

    name: str = "noise"
    share: float = 0.15
    strength: float = 5.0
    duration: float | None = None
    seed: int = 0
    training: bool = False
    table: str | None = None

    def __post_init__(self) -> None:
        check_choice("corrupt", self.name, KINDS)
        check_number("corrupt.share", self.share, 0, 1)
        check_number("corrupt.strength", self.strength, 1 if self.name == "faint" else 0)
        check_flag("corrupt.training", self.training)
        if self.duration is not None:
            check_number("corrupt.duration", self.duration, 0.1)
        if self.name == "recorded":
            recorded_failures(self.table)

    def of_training(self) -> "Corruption | None":
        """Say what happens to the training data.

        Returns
        -------
        Corruption or None
            One that hits other channels, since the same would give the recording away.
        """
        return replace(self, seed=self.seed + 2**32) if self.training else None

    def in_words(self) -> str:
        """Describe the failures for a report.

        Returns
        -------
        str
            One sentence.
        """
        where = "recording, in training and test," if self.training else "test recording,"
        kind = (
            "real poor contact" if self.name == "recorded" else f"a simulated failure ({self.name})"
        )
        return f"In each {where} {self.share:.0%} of the channels were given {kind}."

    def __call__(self, recording: Recording) -> Recording:
        """Let channels fail.

        Parameters
        ----------
        recording : Recording
            It stays as it is.

        Returns
        -------
        Recording
            A copy whose `faults` list the failures.
        """
        if self.share == 0:
            return recording
        seed = [self.seed, zlib.crc32(recording.name.encode())]
        rng, sfreq = np.random.default_rng(seed), recording.sfreq
        picks, lasting = self._picks(recording, rng), self.duration or recording.duration
        phases = rng.uniform(0, 2 * lasting, (len(picks), 1))
        if self.name in _PAIRED:
            phases[1::2] = phases[::2]
        block = int(_BLOCK_SECONDS * sfreq)
        deviation = _deviation(recording, block)[picks, None]
        real = (
            looped(recorded_failures(self.table), len(picks), sfreq, rng)
            if self.name == "recorded"
            else []
        )

        def read(start: int, stop: int) -> np.ndarray:
            samples = recording.read(start, stop).copy()
            for index in range(start // block, (stop - 1) // block + 1):
                times = np.arange(index * block, (index + 1) * block) / sfreq + phases
                low, high = max(start, index * block), min(stop, (index + 1) * block)
                inside = slice(low - index * block, high - index * block)
                clean = samples[picks, low - start : high - start]
                if real:
                    failed = np.array([own.take(range(low, high), mode="wrap") for own in real])
                else:
                    draw = np.random.default_rng([*seed, index])
                    artefact = ARTEFACTS.get(self.name, _noise)(draw, times, sfreq)[:, inside]
                    failed = self._failed(clean, deviation * artefact)
                active = times[:, inside] // lasting % 2 == 0 if self.duration else True
                samples[picks, low - start : high - start] = np.where(active, failed, clean)
            return samples

        faults = [
            Fault(self.name, (recording.channels[pick],), max(0, onset), onset + lasting)
            for pick, phase in zip(picks, phases[:, 0], strict=True)
            for onset in np.arange(-phase if self.duration else 0, recording.duration, 2 * lasting)
            if onset + lasting > 0
        ]
        identity = recording.identity and (*recording.identity, self, seed, *real)
        return replace(recording, read=read, identity=identity, faults=(*recording.faults, *faults))

    def _picks(self, recording: Recording, rng: np.random.Generator) -> np.ndarray:
        """(n_failed,) channel indices. For `bridge` and `swap`, each two in a row are a pair."""
        by_name = np.argsort(recording.channels)
        count = max(1, int(np.floor(self.share * len(by_name) + 0.5)))
        if self.name not in _PAIRED:
            return rng.choice(by_name, count, replace=False)
        if len(by_name) < 2:
            raise InputError(
                f"corrupt={self.name} needs two channels, and {recording.name} has one."
            )
        places, free = (
            locate(recording.channels, recording.positions),
            list(rng.permutation(by_name)),
        )
        picks: list[int] = []
        while len(picks) < count and len(free) > 1:
            own = free.pop()
            # Gel bridges neighbours, while any two plugs can be swapped.
            distance = np.nan_to_num(np.linalg.norm(places[free] - places[own], axis=1), nan=np.inf)
            picks += [own, free.pop(distance.argmin() if self.name == "bridge" else -1)]
        return np.array(picks)

    def _failed(self, clean: np.ndarray, artefact: np.ndarray) -> np.ndarray:
        """All (n_failed, n_times). The artefact has the channels' own deviations."""
        if self.name in _PAIRED:
            others = clean[np.arange(len(clean)) ^ 1]
            return (
                others
                if self.name == "swap"
                else (clean + others) / 2 + _AMPLIFIER_NOISE * artefact
            )
        if self.name in ARTEFACTS:
            return clean + self.strength * artefact
        return clean / self.strength if self.name == "faint" else np.zeros_like(clean)


def _deviation(recording: Recording, block: int) -> np.ndarray:
    """(n_channels,) standard deviations over the whole recording, read block by block."""
    moments = np.zeros((3, len(recording.channels)))
    for first in range(0, recording.n_times, 6 * block):
        samples = recording.read(first, min(first + 6 * block, recording.n_times))
        moments += np.isfinite(samples).sum(1), np.nansum(samples, 1), np.nansum(samples**2, 1)
    mean, square = moments[1:] / np.maximum(moments[0], 1)
    return np.sqrt(np.maximum(square - mean**2, 0))
