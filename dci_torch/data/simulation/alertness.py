"""A simulated alertness study, shaped like the one in the DCI paper."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from dci_torch.data.channels import NEUROSCAN_64, locate
from dci_torch.data.recording import Fault, Recording
from dci_torch.data.simulation.corruption import ARTEFACTS
from dci_torch.data.simulation.events import MovingEvent
from dci_torch.data.source import Span
from dci_torch.errors import check_count, check_number


class State(NamedTuple):
    share: float  # of the time, as in the paper
    centre: str  # of the region that carries its rhythm
    band: tuple[float, float]


STATES = {
    "engaged": State(0.382, "AF4", (15, 25)),
    "calm": State(0.207, "O1", (8.5, 11.5)),
    "drowsy": State(0.359, "P4", (4.5, 7.5)),
    "sleep": State(0.052, "C3", (1.0, 3.5)),
}
_REGION_METRES = 0.045
# A rhythm's amplitude over the background's in its band: in its region, and all over the scalp.
_LOCAL, _DIFFUSE = 1.7, 0.62
_MICROVOLTS = 15.0
# Sources filtered, and samples mixed, at a time. Small temporary arrays are much the faster.
_ROWS, _SAMPLES = 4, 8192


@cache
def _positions() -> np.ndarray:
    return locate(NEUROSCAN_64)


def _closeness(centre: str, metres: float) -> np.ndarray:
    """(n_channels,) a Gaussian of each channel's distance from `centre`."""
    positions = _positions()
    distance = np.linalg.norm(positions - positions[NEUROSCAN_64.index(centre)], axis=1)
    return np.exp(-0.5 * (distance / metres) ** 2).astype(np.float32)


def planted_region(state: str) -> list[str]:
    """The channels that get at least half the amplitude of a state's rhythm."""
    near = _closeness(STATES[state].centre, _REGION_METRES) >= 0.5
    return [name for name, inside in zip(NEUROSCAN_64, near, strict=True) if inside]


@dataclass(frozen=True)
class Simulation:
    """A simulated study of 64 channels, in which each of four states has a region and a rhythm.

    Parameters
    ----------
    n_subjects : int
        Each has one recording. The paper's size is 10 subjects of 60 minutes.
    minutes : float
        The length of a recording.
    sfreq : float
        The sampling rate in Hz.
    seed : int
        Fixes the states, the signal and its artefacts.
    event : float, optional
        Add a `MovingEvent` of this size. The labels are then ``rest`` and ``event``.

    Examples
    --------
    >>> from dci_torch import Simulation
    >>> [recording.subject for recording in Simulation(n_subjects=2).recordings()]
    ['S01', 'S02']
    """

    n_subjects: int = 6
    minutes: float = 8.0
    sfreq: float = 200.0
    seed: int = 0
    # Checkpoints recognise their training data by the repr, which events do not change.
    event: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_count("data.n_subjects", self.n_subjects, most=1000)
        check_number("data.minutes", self.minutes, 0.5, 240)
        check_number("data.sfreq", self.sfreq, 64, 1000)
        check_count("data.seed", self.seed, 0, 2**32 - 1)
        if self.event is not None:
            check_number("data.event", self.event)

    @property
    def n_times(self) -> int:
        """The samples in each recording."""
        return round(60 * self.minutes * self.sfreq)

    def recordings(self) -> list[Recording]:
        """Make the study.

        Returns
        -------
        list of Recording
            One for each subject. The signal is made when it is first read.
        """
        plain = [self._recording(subject) for subject in range(self.n_subjects)]
        if self.event is None:
            return plain
        return list(map(MovingEvent(self.event, seed=self.seed), plain))

    def _recording(self, subject: int) -> Recording:
        return Recording(
            name=f"simulated-{subject + 1:02}",
            subject=f"S{subject + 1:02}",
            channels=NEUROSCAN_64,
            sfreq=float(self.sfreq),
            n_times=self.n_times,
            read=lambda start, stop: _signal(self, subject)[:, start:stop].astype(float) * 1e-6,
            identity=(replace(self, n_subjects=1), subject),  # the others do not change it
            labels=self.episodes(subject),
            faults=self.faults(subject),
        )

    def episodes(self, subject: int) -> tuple[Span, ...]:
        """Lay out each state's share of the time, in shuffled episodes of about a minute.

        Parameters
        ----------
        subject : int
            Counted from 0.

        Returns
        -------
        tuple of Span
            The start, stop and state of each episode.
        """
        rng, total = np.random.default_rng([self.seed, subject, 0]), 60 * self.minutes
        pieces = [
            (name, total * state.share * part)
            for name, state in STATES.items()
            for part in rng.dirichlet(np.full(max(1, round(total * state.share / 55)), 12.0))
        ]
        order = rng.permutation(len(pieces))
        edges = np.cumsum([0, *(pieces[i][1] for i in order)]).round(2).tolist()
        return tuple(Span(edges[n], edges[n + 1], pieces[i][0]) for n, i in enumerate(order))

    def faults(self, subject: int) -> tuple[Fault, ...]:
        """Draw the blinks, muscle bursts and loose electrodes.

        Parameters
        ----------
        subject : int
            Counted from 0.

        Returns
        -------
        tuple of Fault
            The kind, channels, start and stop of each.
        """
        rng, faults = np.random.default_rng([self.seed, subject, 1]), []
        for kind, per_minute, seconds, sites in (
            ("blink", 6, 0.3, [("Fp1", "Fpz", "Fp2", "AF3", "AF4")]),
            ("muscle", 1, 2.0, [("FT7", "T7", "TP7"), ("FT8", "T8", "TP8")]),
            ("loose", 0.3, 20.0, [(name,) for name in NEUROSCAN_64]),
        ):
            count = round(per_minute * self.minutes)
            for start in rng.uniform(0, 60 * self.minutes - seconds, count):
                faults.append(Fault(kind, sites[rng.integers(len(sites))], start, start + seconds))
        return tuple(faults)


class _Layer(NamedTuple):
    """Sources of filtered noise that wax and wane together."""

    white: np.ndarray  # (n_sources, n_times)
    spectrum: np.ndarray  # (n_frequencies,) gains
    envelope: np.ndarray  # (n_times,)
    mixing: np.ndarray  # (n_channels, n_sources)

    def add_to(self, eeg: np.ndarray) -> None:
        """eeg: (n_channels, n_times). The noise is filtered in place."""
        sources, gains = self.white, self.spectrum.astype(np.float32)
        for rows in np.split(sources, range(_ROWS, len(sources), _ROWS)):
            filtered = fft.irfft(fft.rfft(rows) * gains, eeg.shape[1])
            np.multiply(filtered, self.envelope, out=rows)
        for start in range(0, eeg.shape[1], _SAMPLES):
            piece = np.s_[:, start : start + _SAMPLES]
            eeg[piece] += np.dot(self.mixing, sources[piece])


def _layers(study: Simulation, subject: int, rng: np.random.Generator) -> Iterator[_Layer]:
    """The background, then each state's rhythm in its region and all over the scalp."""
    n_channels, n_times = len(NEUROSCAN_64), study.n_times
    frequencies = fft.rfftfreq(n_times, 1 / study.sfreq)
    pink = np.maximum(frequencies, 0.7) ** -rng.normal(0.6, 0.02)
    pink /= np.sqrt(np.mean(pink**2))

    def white(count: int) -> np.ndarray:
        return rng.standard_normal((count, n_times), np.float32)

    def waxing(depth: float) -> np.ndarray:
        knots = rng.normal(0, depth, int(20 * study.minutes) + 2)
        slow = np.interp(np.linspace(0, len(knots) - 1, n_times), np.arange(len(knots)), knots)
        return np.exp(slow).astype(np.float32)

    mixing = np.stack([_closeness(name, 0.025) for name in NEUROSCAN_64])
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    yield _Layer(white(n_channels), pink, waxing(0.08), mixing)
    shift = rng.normal(1, 0.03)
    for name, state in STATES.items():
        present = np.zeros(n_times, np.float32)
        for start, stop, label in study.episodes(subject):
            present[round(start * study.sfreq) : round(stop * study.sfreq)] = label == name
        band = pink * (state.band[0] * shift < frequencies) * (frequencies < state.band[1] * shift)
        local = _LOCAL * rng.lognormal(0, 0.15) * _closeness(state.centre, _REGION_METRES)
        yield _Layer(white(1), band, (0.2 + 0.8 * present) * waxing(0.3), local[:, None])
        yield _Layer(white(n_channels), band, _DIFFUSE * present * waxing(0.25), mixing)


@lru_cache(maxsize=1)
def _signal(study: Simulation, subject: int) -> np.ndarray:
    """(n_channels, n_times) microvolts."""
    rng, n_channels = np.random.default_rng([study.seed, subject, 2]), len(NEUROSCAN_64)
    eeg, adding = np.zeros((n_channels, study.n_times), np.float32), []
    # Drawing is half of the work and must keep its order, so a second thread does the rest.
    with ThreadPoolExecutor(1) as adder:
        for layer in _layers(study, subject, rng):
            adding.append(adder.submit(layer.add_to, eeg))
            if len(adding) > 2:
                adding.pop(0).result()
        sensors = rng.standard_normal(eeg.shape, np.float32)
        for job in adding:
            job.result()
    sensors *= 0.2
    eeg += sensors
    eeg *= (rng.lognormal(0, 0.05, (n_channels, 1)) * rng.lognormal(0, 0.1)).astype(np.float32)
    for fault in study.faults(subject):
        rows = [NEUROSCAN_64.index(name) for name in fault.channels]
        begin, end = round(fault.start * study.sfreq), round(fault.stop * study.sfreq)
        times = np.tile(np.arange(end - begin) / study.sfreq, (len(rows), 1))
        if fault.kind == "blink":
            eeg[rows, begin:end] += 8 * scipy.signal.windows.hann(end - begin)
        else:
            kinds = ["muscle"] if fault.kind == "muscle" else ["noise", "drift", "pops"]
            eeg[rows, begin:end] += 3 * sum(ARTEFACTS[k](rng, times, study.sfreq) for k in kinds)
    eeg *= _MICROVOLTS
    return eeg
