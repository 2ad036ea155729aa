"""Simulated long-term monitoring: many hours of a clinical cap, with one event in each."""

from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
from scipy import fft

from dci_torch.data.channels import locate
from dci_torch.data.recording import Recording
from dci_torch.data.simulation.events import MovingEvent
from dci_torch.errors import check_count, check_number

CHANNELS = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
_HOUR, _EVENT_SECONDS = 3600, 20
_VOLTS = 15e-6
# How far a source reaches over the scalp.
_REACH_METRES = 0.05
# The signal is made in pieces with seeds of their own. Each fades into the next.
_PIECE_SAMPLES, _FADE_SAMPLES = 4096, 64
_STEP_SAMPLES = _PIECE_SAMPLES - _FADE_SAMPLES


@dataclass(frozen=True)
class Monitoring:
    """Simulated long recordings of 19 channels, with one `MovingEvent` of 20 s in each hour.

    Samples are made as they are read, so any length takes the same memory.

    Parameters
    ----------
    hours : float
        The length of the whole study, shared evenly among its subjects.
    n_subjects : int
        Each has one recording.
    event : float
        The events' size, in standard deviations of the background.
    sfreq : float
        The sampling rate in Hz.
    seed : int
        Fixes the signal and the events.

    Examples
    --------
    >>> from dci_torch import Monitoring
    >>> recordings = Monitoring(hours=200).recordings()
    >>> sum(span.label == "event" for one in recordings for span in one.labels)
    200
    """

    hours: float = 20.0
    n_subjects: int = 4
    event: float = 4.0
    sfreq: float = 128.0
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("data.n_subjects", self.n_subjects, most=1000)
        check_number("data.hours", self.hours, self.n_subjects / 50, 10_000)
        check_number("data.event", self.event)
        check_number("data.sfreq", self.sfreq, 64, 1000)
        check_count("data.seed", self.seed, 0, 2**32 - 1)

    def recordings(self) -> list[Recording]:
        """Make the study.

        Returns
        -------
        list of Recording
            One for each subject, labelled ``rest`` and ``event``.
        """
        events = MovingEvent(self.event, _EVENT_SECONDS, _HOUR, self.seed)
        return [events(self._background(subject)) for subject in range(self.n_subjects)]

    def _background(self, subject: int) -> Recording:
        n_times = round(self.hours / self.n_subjects * _HOUR * self.sfreq)
        return Recording(
            name=f"simulated-monitoring-{subject + 1:02}",
            subject=f"S{subject + 1:02}",
            channels=CHANNELS,
            sfreq=float(self.sfreq),
            n_times=n_times,
            read=partial(_read, (self.seed, subject), self.sfreq),
            identity=("monitoring", self.seed, subject, float(self.sfreq), n_times),
        )


def _read(seed: tuple[int, int], sfreq: float, start: int, stop: int) -> np.ndarray:
    """(n_channels, stop - start) volts: the sum of the pieces that reach into these samples."""
    samples = np.zeros((len(CHANNELS), stop - start))
    for index in range(start // _STEP_SAMPLES, (stop + _FADE_SAMPLES - 1) // _STEP_SAMPLES + 1):
        first = index * _STEP_SAMPLES - _FADE_SAMPLES
        low, high = max(start, first), min(stop, first + _PIECE_SAMPLES)
        piece = _piece(seed, sfreq, index)
        samples[:, low - start : high - start] += piece[:, low - first : high - first]
    return samples


@lru_cache(maxsize=4)
def _piece(seed: tuple[int, int], sfreq: float, index: int) -> np.ndarray:
    """(n_channels, n_times) volts, faded in and out so that overlapping pieces keep the power."""
    rng, (mixing, spectrum) = np.random.default_rng([*seed, 1, index]), _head(seed, sfreq)
    white = rng.standard_normal((len(CHANNELS), 2 * len(spectrum)), np.float32).view(np.complex64)
    piece = (rng.lognormal(0, 0.1) * mixing) @ fft.irfft(white * spectrum, norm="ortho")
    fade = np.sin(np.pi / 2 * (np.arange(_FADE_SAMPLES) + 0.5) / _FADE_SAMPLES)
    piece[:, :_FADE_SAMPLES] *= fade
    piece[:, -_FADE_SAMPLES:] *= fade[::-1]
    return piece


@cache
def _head(seed: tuple[int, int], sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """One subject's (n_channels, n_sources) mixing, and (n_frequencies,) pink gains with alpha."""
    rng, places = np.random.default_rng([*seed, 0]), locate(CHANNELS)
    mixing = np.exp(-0.5 * (np.linalg.norm(places[:, None] - places, axis=-1) / _REACH_METRES) ** 2)
    gains = _VOLTS * rng.lognormal(0, 0.1, (len(CHANNELS), 1))
    mixing *= gains / np.linalg.norm(mixing, axis=1, keepdims=True)
    hertz = fft.rfftfreq(_PIECE_SAMPLES, 1 / sfreq)
    alpha = 1 + 1.5 * np.exp(-0.5 * (hertz - rng.normal(10, 0.5)) ** 2)
    spectrum = alpha * np.maximum(hertz, 0.7) ** -0.6
    # A complex draw has twice the variance of a real one.
    spectrum /= np.sqrt(2 * np.mean(spectrum**2))
    return mixing.astype(np.float32), spectrum.astype(np.float32)
