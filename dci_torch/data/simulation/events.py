"""A simulated focal event that lies at another place each time, put into any recording."""

import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dci_torch.data.channels import cap_order, locate
from dci_torch.data.recording import Fault, Recording
from dci_torch.data.source import Span
from dci_torch.errors import check_count, check_number

EVENT, REST = "event", "rest"
_HERTZ = (3, 7)
_SITES = 8
# The event's size at its own electrode, and at the two nearest.
_REACH = np.array([1, 0.5, 0.5])
# The cap's deviation is taken from the beginning, so that a long recording is hardly read.
_FIRST_SECONDS = 60


@dataclass(frozen=True)
class MovingEvent:
    """Add bursts of sin³ at 3 to 7 Hz to a recording, each at one of eight sites.

    Calling it on a `Recording` returns one whose labels are ``rest`` and ``event``. Each burst is
    also among its `faults`, with the kind ``event`` and its channels: first the site, which gets
    it in full, then the two nearest electrodes, which get half.

    Parameters
    ----------
    size : float
        The peak amplitude, in median standard deviations of the recording's channels.
    seconds : float
        How long a burst lasts.
    every : float
        Seconds from one burst's start to the next one's.
    seed : int
        With the recording's name, it fixes the times, sites and frequencies.

    Examples
    --------
    >>> from dci_torch import MovingEvent, Simulation
    >>> recording = MovingEvent(size=4)(Simulation(minutes=2).recordings()[0])
    >>> [len(fault.channels) for fault in recording.faults if fault.kind == "event"]
    [3, 3, 3]
    """

    size: float = 4.0
    seconds: float = 12.0
    every: float = 40.0
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("size", self.size)
        check_number("seconds", self.seconds, 0.1)
        check_number("every", self.every, self.seconds)
        check_count("seed", self.seed, 0, 2**32 - 1)

    def __call__(self, recording: Recording) -> Recording:
        """Add the bursts, and label them.

        Parameters
        ----------
        recording : Recording
            It stays as it is.

        Returns
        -------
        Recording
            A copy whose `faults` list the bursts.
        """
        seed = [self.seed, zlib.crc32(recording.name.encode())]
        rng, sfreq = np.random.default_rng(seed), recording.sfreq
        bursts = self._bursts(recording, rng)
        hertz = rng.uniform(*_HERTZ, len(bursts))

        @cache
        def amplitude() -> float:
            first = recording.read(0, min(recording.n_times, round(_FIRST_SECONDS * sfreq)))
            return self.size * float(np.median(np.ma.masked_invalid(first).std(1).compressed()))

        def read(start: int, stop: int) -> np.ndarray:
            samples = recording.read(start, stop).copy()
            for burst, frequency in zip(bursts, hertz, strict=True):
                onset = round(burst.start * sfreq)
                low, high = max(start, onset), min(stop, round(burst.stop * sfreq))
                if low < high:
                    wave = np.sin(2 * np.pi * frequency * (np.arange(low, high) - onset) / sfreq)
                    rows = [recording.channels.index(name) for name in burst.channels]
                    reach = amplitude() * _REACH[: len(rows), None]
                    samples[rows, low - start : high - start] += reach * wave**3
            return samples

        return replace(
            recording,
            read=read,
            identity=recording.identity and (*recording.identity, self, seed),
            labels=_labels(bursts, recording.duration),
            faults=(*recording.faults, *bursts),
        )

    def _bursts(self, recording: Recording, rng: np.random.Generator) -> list[Fault]:
        sites, end = _sites(recording), recording.duration
        first = rng.uniform(0, max(0, min(self.every, end) - self.seconds))
        return [
            Fault(EVENT, sites[rng.integers(len(sites))], start, min(start + self.seconds, end))
            for start in np.arange(first, end, self.every).round(2).tolist()
        ]


def _sites(recording: Recording) -> list[tuple[str, ...]]:
    """Electrodes from front to back, each with its two nearest: by place, or else in order."""
    names = cap_order(recording.channels)
    places = locate(names, recording.positions)
    if np.isnan(places).any():
        places = np.arange(len(names))[:, None]
    centres = np.unique(((np.arange(_SITES) + 0.5) * len(names) / _SITES).astype(int))
    distances = np.linalg.norm(places[centres, None] - places, axis=-1)
    nearest = distances.argsort(kind="stable")[:, : len(_REACH)]
    return [tuple(names[index] for index in site) for site in nearest]


def _labels(bursts: list[Fault], duration: float) -> tuple[Span, ...]:
    edges = [0, *(time for burst in bursts for time in (burst.start, burst.stop)), duration]
    spans = (Span(edges[n], edges[n + 1], (REST, EVENT)[n % 2]) for n in range(len(edges) - 1))
    return tuple(span for span in spans if span.start < span.stop)
