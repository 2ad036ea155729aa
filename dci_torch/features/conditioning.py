"""Making raw windows ready for features: dead channels, reference, filters and rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dci_torch.data.source import HIGHEST_RATE, LOWEST_RATE
from dci_torch.errors import InputError, check_number
from dci_torch.features.hum import without_hum
from dci_torch.reasons import Reason
from dci_torch.studies.losses import BRIDGED_SECONDS, BRIDGED_SHARE

_FLAT_SECONDS = 0.2
_FLAT_MICROVOLTS = 1e-4
# Shares of a window spent at its extremes: clipped from the first, and simply flat from the second.
_RAILED_SHARE, _STILL_SHARE = 0.05, 0.95
_NOTCH_HZ = 1.5


def fill_channels(values: Tensor, channels: Tensor, fill: float) -> Tensor:
    """In place. values: (n_windows, n_channels, n). channels: (n_windows, n_channels) booleans."""
    if values.device.type != "cpu":  # finding them would stall a GPU
        return values.masked_fill_(channels[..., None], fill)
    values.detach().numpy()[channels.numpy()] = fill
    return values


def bridge_losses(windows: Tensor, sfreq: float) -> Tensor:
    """Draw straight lines over the brief losses of all channels at once.

    windows: (n_windows, n_channels, n_times). One that has lost too much stays as it is.
    """
    if windows.device.type == "cpu" and not windows[:, 0].isnan().any():
        return windows
    lost, n_times = windows.isnan().all(1, keepdim=True), windows.shape[-1]
    place = torch.arange(n_times, device=windows.device)
    before = place.masked_fill(lost, -1).cummax(-1).values
    after = place.masked_fill(lost, n_times).flip(-1).cummin(-1).values.flip(-1)
    brief = (after - before - 1).amax(-1, keepdim=True) <= BRIDGED_SECONDS * sfreq
    brief &= lost.sum(-1, keepdim=True) <= BRIDGED_SHARE * n_times
    # At a window's ends the line has one sample to hold on to.
    before, after = before.where(before >= 0, after), after.where(after < n_times, before)
    left, right = (
        windows.gather(-1, own.clamp(0, n_times - 1).expand_as(windows)) for own in (before, after)
    )
    line = left + (right - left) * (place - before) / (after - before).clamp(min=1)
    return line.where(lost & brief, windows)


def defects(windows: Tensor, sfreq: float) -> Tensor:
    """(n_windows, n_channels) `Reason`s: which hold NaN, sit at a rail, or stand still a moment.

    windows: (n_windows, n_channels, n_times) in µV.
    """
    size = min(windows.shape[-1], max(12, round(_FLAT_SECONDS * sfreq)))
    steps = windows.diff(dim=-1).abs_()
    found = ~steps.sum(-1).isfinite() * Reason.MISSING
    if windows.device.type != "cpu":  # asking a GPU which channels need a look would stall it
        return found.where(found > 0, _stuck(windows, steps, size)).to(torch.int8)
    # Healthy channels seldom stand still, which spares a CPU the rest for most.
    still = torch.from_numpy(np.count_nonzero(steps.numpy() < _FLAT_MICROVOLTS, axis=-1))
    suspect = (still >= min(size - 1, _RAILED_SHARE * steps.shape[-1])) & (found == 0)
    if suspect.any():
        rows = suspect.flatten().nonzero()[:, 0]
        samples, moves = (part.flatten(0, 1).index_select(0, rows) for part in (windows, steps))
        found[suspect] = _stuck(samples, moves, size)
    return found.to(torch.int8)


def _stuck(windows: Tensor, steps: Tensor, size: int) -> Tensor:
    """(...) `Reason`s: railed, or flat for `size` samples. windows: (..., n_times).

    steps: (..., n_times - 1), from each sample to the next, without their sign.
    """
    flat = steps.unfold(-1, size - 1, size - 1).amax(-1).amin(-1) < _FLAT_MICROVOLTS
    high, low = windows.amax(-1, keepdim=True), windows.amin(-1, keepdim=True)
    # Zero only where a sample is at an extreme and the next one equals it.
    loose = torch.minimum(high - windows, windows - low)[..., 1:].add_(steps)
    at_extreme = 1 - loose.sign_().mean(-1)
    railed = (at_extreme > _RAILED_SHARE) & (at_extreme < _STILL_SHARE)
    return torch.where(railed, Reason.RAILED, (flat | (at_extreme > _RAILED_SHARE)) * Reason.FLAT)


@dataclass(frozen=True)
class Preprocess:
    """Optional steps, applied to each window alone, so that a stream equals a recording.

    Parameters
    ----------
    bandpass : [low, high] or None
        The edges in Hz; either may be None.
    notch : float or None
        The mains frequency in Hz, which is removed with its harmonics.
    reference : "average", list of str or None
        The channels whose mean is subtracted from all.
    resample : float or None
        The model's rate in Hz; by default the study's lowest.

    Examples
    --------
    >>> hum = 100 * torch.sin(2 * torch.pi * 50 * torch.arange(200) / 250)
    >>> bool(Preprocess(notch=50).filter(hum, sfreq=250, n_out=200).abs().max() < 0.1)
    True
    """

    bandpass: Sequence[float | None] | None = None
    notch: float | None = None
    reference: str | Sequence[str] | None = None
    resample: float | None = None

    def __post_init__(self) -> None:
        if self.bandpass is not None:
            if not isinstance(self.bandpass, list | tuple) or len(self.bandpass) != 2:
                raise InputError("preprocess.bandpass needs two edges in Hz, such as [1,40].")
            low, high = self.bandpass
            check_number("preprocess.bandpass", low or 0)
            check_number("preprocess.bandpass", high or 1e6, (low or 0) + 0.1)
        if self.notch is not None:
            check_number("preprocess.notch", self.notch, 10)
        if self.resample is not None:
            check_number("preprocess.resample", self.resample, LOWEST_RATE, HIGHEST_RATE)

    def filter(self, windows: Tensor, sfreq: float, n_out: int) -> Tensor:
        """Filter and resample in one step.

        Parameters
        ----------
        windows : Tensor, shape (..., n_times)
            The samples.
        sfreq : float
            Their rate in Hz.
        n_out : int
            The samples of a window at the new rate.

        Returns
        -------
        Tensor, shape (..., n_out)
        """
        n_times = windows.shape[-1]
        if not (self.bandpass or self.notch) and n_out == n_times:
            return windows
        if self.notch:
            windows = without_hum(windows, sfreq, self.notch)
        # With its mirror image a window is periodic without a jump, which would ring.
        spectrum = torch.fft.rfft(torch.cat([windows, windows.flip(-1)], -1), norm="forward")
        hertz = torch.fft.rfftfreq(2 * n_times, 1 / sfreq, device=windows.device)
        low, high = self.bandpass or (None, None)
        # The gain of a fourth-order Butterworth filter, run forwards and backwards. It stays real,
        # since some versions of torch divide a complex number by infinity into NaN.
        gain = torch.ones_like(hertz)
        if low:
            gain /= 1 + (low / hertz) ** 8
        if high:
            gain /= 1 + (hertz / high) ** 8
        if self.notch:
            harmonic = (hertz / self.notch).round().clamp(min=1) * self.notch
            gain /= 1 + (_NOTCH_HZ / (hertz - harmonic)) ** 8
        return torch.fft.irfft(spectrum * gain, 2 * n_out, norm="forward")[..., :n_out]


def rereference(windows: Tensor, usable: Tensor) -> Tensor:
    """Subtract the mean of the usable reference channels.

    windows: (n_windows, n_channels, n_times). usable: (n_windows, n_channels) booleans.
    """
    weights = usable / usable.sum(1, keepdim=True).clamp(min=1)
    return windows - weights[:, None] @ windows
