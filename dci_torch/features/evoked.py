"""A trial's time course, in which evoked responses such as the P300 show."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool1d

from dci_torch.errors import check_count, check_number


@dataclass(frozen=True)
class Evoked:
    """Mean amplitudes in steps of `step` seconds, or in `most` steps of a longer trial.

    The trial's mean and slope are taken off, which removes drift as a high-pass would.
    """

    step: float = 0.04
    most: int = 32
    grouped: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_number("features.step", self.step, 0.001)
        check_count("features.most", self.most, 3, 1000)

    def steps_in(self, seconds: float) -> int:
        return min(self.most, max(3, round(seconds / self.step)))

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, n_steps)."""
        return time_course(windows, self.steps_in(windows.shape[-1] / sfreq))


def time_course(windows: Tensor, n_steps: int) -> Tensor:
    """windows: (n_windows, n_channels, n_times) -> (n_windows, n_channels, n_steps), in µV."""
    amplitudes = adaptive_avg_pool1d(windows, n_steps)
    ramp = torch.linspace(-1, 1, n_steps, device=windows.device)
    slope = amplitudes @ ramp / ramp.square().sum()
    return amplitudes - amplitudes.mean(-1, keepdim=True) - slope[..., None] * ramp
