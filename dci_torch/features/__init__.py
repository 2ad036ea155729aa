"""Features of windows. Each is computed from its own window's samples alone."""

from collections.abc import Callable
from typing import ClassVar, Protocol

from torch import Tensor

from dci_torch.features.covariance import Covariance
from dci_torch.features.evoked import Evoked
from dci_torch.features.fractal import CorrelationDimension
from dci_torch.features.rhythms import Rhythms
from dci_torch.features.wavelet import Wavelet


class Feature(Protocol):
    # Whether a row of the result describes a group rather than a channel.
    grouped: ClassVar[bool]

    def __call__(self, windows: Tensor, sfreq: float, groups: Tensor) -> Tensor:
        """Return (n_windows, n_channels or n_groups, n_features).

        windows: (n_windows, n_channels, n_times) in µV, with zero mean.
        groups: (n_groups, group_size) channel indices.
        """


FEATURES: dict[str, Callable[..., Feature]] = {
    "wavelet": Wavelet,
    "rhythms": Rhythms,
    "covariance": Covariance,
    "evoked": Evoked,
    "correlation_dimension": CorrelationDimension,
}
