"""Mains hum, the classic sign of poor contact. It lies above the bands, so it needs the samples."""

import torch
from torch import Tensor

from dci_torch.preprocessing.measures import across_channels
from dci_torch.studies.acquisition import MAINS_HZ

# Frames this short are blind to the mains' drift. The background is read some bins below a line.
_FRAME_SECONDS, _ASIDE_BINS = 0.5, 2.5
# Ratios of power: a line stands this far above its background, and above the cap's own hum.
_PEAK, _OVER_CAP = 30, 16
# In µV²: hum of 100 µV matters, however much the cap drifts.
_LOUD = 100**2


def humming(windows: Tensor, sfreq: float, energy: Tensor, live: Tensor) -> Tensor:
    """(n_windows, n_channels) booleans: hum far above the cap's, and stronger than the EEG.

    Hum that all channels have alike is the room's, and no electrode's fault.
    windows: (n_windows, n_channels, n_times). energy, live: (n_windows, n_channels).
    """
    mains = [hertz for hertz in MAINS_HZ if hertz < sfreq / 2]
    if not mains:
        return torch.zeros_like(live)
    size = min(windows.shape[-1], round(_FRAME_SECONDS * sfreq))
    below = [hertz - _ASIDE_BINS * sfreq / size for hertz in mains]
    line, aside = _line_powers(windows.unfold(-1, size, size), sfreq, [*mains, *below]).chunk(2, 1)
    eeg = across_channels((energy[:, None] - line.sum(1, keepdim=True)).abs(), live, 0.5)
    eeg = eeg.clamp(max=_LOUD)
    least = (_OVER_CAP * across_channels(line, live, 0.25)).maximum(eeg).maximum(_PEAK * aside)
    return (line > least).any(1) & live


def _line_powers(frames: Tensor, sfreq: float, hertz: list[float]) -> Tensor:
    """(n_windows, len(hertz), n_channels) the power of a sine at each frequency.

    frames: (n_windows, n_channels, n_frames, size).
    """
    size = frames.shape[-1]
    taper = torch.hann_window(size, device=frames.device)
    times = torch.arange(size, device=frames.device) / sfreq
    phases = torch.stack([2 * torch.pi * own * times for own in hertz], 1)
    waves = torch.cat([phases.cos(), phases.sin()], 1) * (2**0.5 * taper / taper.sum())[:, None]
    parts = (frames @ waves).square_().mean(2)
    return parts.unflatten(-1, (2, -1)).sum(2).mT
