"""What a few seconds of signal show about the way of recording. All measures are in dB."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from dci_torch.data.recording import Recording
from dci_torch.studies.excerpts import read_excerpts

_SEGMENTS, _SEGMENT_SECONDS = 5, 8.0
# A filter shows as a steep fall to one of these frequencies, from a band nearer the middle. Alpha
# and spindles lie between the two sets, and a level is a band's median, which a line does not move.
_BELOW_HIGHPASS = (0.25, 0.5, 1, 2)
_ABOVE_LOWPASS = (24, 30, 38, 45, 54, 60, 75, 95)
_HIGHPASS_RATIO, _LOWPASS_RATIO, _BAND_SHARE = 4, 1.5, 0.08
# The bins within the first of the mains hold its hum, and those up to the second the background.
_HUM_HZ, _BESIDE_HZ = 0.5, 8.0
_EEG_BAND = (4, 25)
_NATURAL_FALL, _SILENT = -5, -60
_FLOOR = 1e-30
_MIRRORED = -0.995  # a correlation that allows for the rounding in a file


class Spectrum(NamedTuple):
    """Power at (n_bins,) `hertz`: (n_channels, n_bins) of the `channels`, and of their mean.

    `mirrored` are (n_channels,) booleans: the pairs that cancel, as those of a linked reference do.
    """

    hertz: np.ndarray
    channels: np.ndarray
    common: np.ndarray
    mirrored: np.ndarray

    @classmethod
    def of(cls, recording: Recording, windows: pd.DataFrame) -> "Spectrum":
        """The median over segments that begin with some of the recording's `windows`."""
        length = (windows["stop"] - windows["start"]).iloc[0]
        seconds = min(length, _SEGMENT_SECONDS) if recording.gaps else _SEGMENT_SECONDS
        size = min(round(seconds * recording.sfreq), recording.n_times)
        spread = np.unique(((np.arange(_SEGMENTS) + 0.5) * len(windows) / _SEGMENTS).astype(int))
        firsts = windows["first"].to_numpy()[spread].clip(max=recording.n_times - size)
        excerpts = read_excerpts(recording, firsts, size)
        segments = np.empty((len(firsts), len(recording.channels) + 1, size), np.float32)
        for segment, samples in zip(segments, map(_filled, excerpts), strict=True):
            samples = samples - samples[:, :1]  # an offset would round the EEG away in float32
            segment[:-1], segment[-1] = samples, samples.mean(0)
        decibels = 10 * np.log10(_median_of_few(_periodogram(segments, recording.sfreq)) + _FLOOR)
        hertz = np.fft.rfftfreq(size, 1 / recording.sfreq)
        return cls(hertz, decibels[:-1], decibels[-1], _mirrored(segments[0, :-1]))

    def level(self, low: float, high: float) -> float:
        """The typical power within a band; NaN if it has no bin, or reaches beyond Nyquist."""
        bins = (self.hertz >= low) & (self.hertz <= high)
        if not bins.any() or high > self.hertz[-1]:
            return np.nan
        return float(_median(self.channels[:, bins].ravel()))

    def highpass_falls(self) -> dict[float, float]:
        """How far some low frequencies lie under the octave that begins two octaves above."""
        falls = {
            hertz: self.level(_HIGHPASS_RATIO * hertz, 2 * _HIGHPASS_RATIO * hertz)
            - self._around(hertz)
            for hertz in _BELOW_HIGHPASS
        }
        # Blinks and drift raise the low end by any amount, but only a filter lowers it.
        return {hertz: float(np.maximum(fall, _NATURAL_FALL)) for hertz, fall in falls.items()}

    def lowpass_falls(self) -> dict[float, float]:
        """How far some high frequencies lie under those a third lower."""
        return {
            hertz: self._around(hertz / _LOWPASS_RATIO) - self._around(hertz)
            for hertz in _ABOVE_LOWPASS
        }

    def hum(self, mains: float) -> tuple[float, float]:
        """The power at the mains frequency, and how far it stands above the spectrum beside it."""
        bins = np.abs(self.hertz - mains) <= max(_HUM_HZ, self.hertz[1] / 2)
        if not bins.any():
            return np.nan, np.nan
        peak = float(_median(self.channels[:, bins].T).max())
        beside = self.level(mains - _BESIDE_HZ, min(mains + _BESIDE_HZ, self.hertz[-1]))
        return peak, max(0, peak - beside)

    @property
    def amplitude(self) -> float:
        return self.level(_EEG_BAND[0], min(_EEG_BAND[1], self.hertz[-1]))

    @property
    def common_mode(self) -> float:
        """The power of the channels' mean against a channel's. An average reference removes it."""
        bins = (self.hertz >= _EEG_BAND[0]) & (self.hertz <= _EEG_BAND[1])
        # No reference makes the mean louder than a channel; failed electrodes do.
        return float(np.minimum(_median(self.common[bins] - _median(self.channels[:, bins].T)), 0))

    @property
    def silent(self) -> np.ndarray:
        """(n_channels,) whether each has next to no signal, as the reference electrode has."""
        return _median(self.channels - _median(self.channels.T)) < _SILENT

    def _around(self, hertz: float) -> float:
        return self.level(hertz * (1 - _BAND_SHARE), hertz * (1 + _BAND_SHARE))


def _mirrored(samples: np.ndarray) -> np.ndarray:
    """(n_channels,) whether each is another's negative. samples: (n_channels, n_times)."""
    steps = np.diff(samples)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + _FLOOR
    mirrors = steps @ steps.T < _MIRRORED
    # A loud electrode inside an average reference mirrors all the others, which makes no pair.
    paired = mirrors.sum(1) == 1
    return paired & (mirrors & paired).any(1)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis of values: (..., n), or NaN if it is empty. Sorting beats `np.median`."""
    if not (n := values.shape[-1]):
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(np.ascontiguousarray(values))
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def _median_of_few(values: np.ndarray) -> np.ndarray:
    """Along the first axis of values: (few, ...), by exchanges, as so short a sort is slow."""
    rows = list(values)
    for i, j in combinations(range(len(rows)), 2):
        rows[i], rows[j] = np.minimum(rows[i], rows[j]), np.maximum(rows[i], rows[j])
    return (rows[(len(rows) - 1) // 2] + rows[len(rows) // 2]) / 2


def _periodogram(segments: np.ndarray, sfreq: float) -> np.ndarray:
    """segments: (..., n_times) -> (..., n_bins) densities, detrended and under a Hann window.

    SciPy's takes several times as long, and its import delays every program's start.
    """
    n_times = segments.shape[-1]
    lines = np.linalg.qr(np.vander(np.arange(n_times), 2))[0].astype(segments.dtype)
    window = np.hanning(n_times + 1)[:-1].astype(segments.dtype)
    spectrum = fft.rfft((segments - segments @ lines @ lines.T) * window)
    power = (spectrum.real**2 + spectrum.imag**2) / float(sfreq * window @ window)
    power[..., 1 : (n_times + 1) // 2] *= 2  # for the negative frequencies
    return power


def _filled(samples: np.ndarray) -> np.ndarray:
    """samples: (n_channels, n_times), with lines over what is missing; zero if all is."""
    if np.isfinite(samples).all():
        return samples
    known = pd.DataFrame(samples.T).where(np.isfinite(samples.T))
    return known.interpolate(limit_direction="both").fillna(0).to_numpy().T
