"""From raw windows to features, in the same way for training, evaluation and streams."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dci_torch.budget import budget, small_chunks
from dci_torch.data.recording import Recording
from dci_torch.errors import InputError, Spec, build
from dci_torch.features import FEATURES, Feature
from dci_torch.features.cap import CapCovariance
from dci_torch.features.conditioning import (
    Preprocess,
    bridge_losses,
    defects,
    fill_channels,
    rereference,
)
from dci_torch.memory import Memory
from dci_torch.preprocessing.hum import humming
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors
from dci_torch.studies.groups import find_channels
from dci_torch.studies.windows import Windowing
from dci_torch.threads import map_in_threads

CPU = torch.device("cpu")
# Takes what `FrontEnd.condition` returns, and gives tensors with the windows on their first axis.
Describe = Callable[[Tensor, Tensor], Tensors]


def _first_received(samples: np.ndarray) -> np.ndarray:
    """(n_channels, 1) the first of samples: (n_channels, n_times) that was not lost."""
    at = np.isnan(samples).all(0).argmin() if np.isnan(samples[0, 0]) else 0
    return samples[:, at, None]


@dataclass(frozen=True)
class FrontEnd:
    """How windows become features. `Recipe.front_end` makes one.

    Parameters
    ----------
    channels : tuple of str
        In the model's order.
    sfreq : float
        The model's rate in Hz.
    groups : tuple of tuple of int
        Each group's indices into `channels`.
    features, windows, preprocess
        As in `Recipe`.
    whole_cap : bool
        Covariances are those of all channels, and the model sets the reference.
    """

    channels: tuple[str, ...]
    sfreq: float
    groups: tuple[tuple[int, ...], ...]
    features: Spec
    windows: Windowing
    preprocess: Preprocess
    whole_cap: bool = False

    def __post_init__(self) -> None:
        self.feature, self.reference  # noqa: B018  (both check their options)
        for option, bands in (
            ("preprocess.bandpass", [self.preprocess.bandpass or [0]]),
            ("features.bands", getattr(self.feature, "bands", [[0]])),
        ):
            if min(band[0] or 0 for band in bands) >= self.sfreq / 2:
                raise InputError(f"{option} lies above Nyquist ({self.sfreq / 2:g} Hz). Lower it.")

    @cached_property
    def feature(self) -> Feature:
        """What computes the features."""
        makers = {"covariance": CapCovariance} if self.whole_cap else FEATURES
        return build("features", self.features, makers)

    @property
    def n_steps(self) -> int:
        """How many amplitudes of a trial's time course follow the whole cap's covariances."""
        return self.feature.n_steps if isinstance(self.feature, CapCovariance) else 0

    @cached_property
    def reference(self) -> list[int] | None:
        """The indices of the channels whose mean is the reference."""
        names = self.preprocess.reference
        if names is None:
            return None
        names = self.channels if names == "average" else names
        return find_channels("preprocess.reference", names, self.channels)

    def cut(
        self, samples: np.ndarray, names: Sequence[str], firsts: np.ndarray, sfreq: float
    ) -> Tensor:
        """Cut windows, with the model's channels.

        Parameters
        ----------
        samples : ndarray, shape (len(names), n_times)
            In volts.
        names : list of str
            Those of the rows.
        firsts : ndarray, shape (n_windows,)
            Offsets into the samples.
        sfreq : float
            Their rate.

        Returns
        -------
        Tensor, shape (n_windows, n_channels, n_times)
            In µV; NaN for a missing channel.
        """
        if tuple(names) != self.channels:
            rows = np.array([names.index(name) if name in names else -1 for name in self.channels])
            samples = samples[rows].astype(float, copy=False)
            samples[rows < 0] = np.nan
        size = self.windows.n_samples(sfreq)
        windows = np.empty((len(firsts), len(self.channels), size), np.float32)
        # An amplifier's offset goes before the cast to float32, which would round the EEG away.
        with np.errstate(invalid="ignore", over="ignore"):
            for window, first in zip(windows, firsts, strict=True):
                own = samples[:, first : first + size]
                np.subtract(own, _first_received(own), out=window)
        return torch.from_numpy(windows).mul_(1e6)

    def condition(self, windows: Tensor, sfreq: float) -> tuple[Tensor, Tensor]:
        """Find dead channels, then reference, filter and resample.

        Parameters
        ----------
        windows : Tensor, shape (n_windows, n_channels, n_times)
            From `cut`.
        sfreq : float
            Their rate.

        Returns
        -------
        windows : Tensor, shape (n_windows, n_channels, n_times)
            At the model's rate, and zero where dead.
        reasons : Tensor, shape (n_windows, n_channels)
            Each dead channel's `Reason`.
        """
        windows = bridge_losses(windows, sfreq)
        reasons = defects(windows, sfreq)
        windows = fill_channels(windows, reasons > 0, 0)
        if self.reference is not None and not self.whole_cap:
            wanted = torch.from_numpy(np.isin(range(len(self.channels)), self.reference))
            usable = wanted.to(windows.device) & (reasons == 0)
            windows = rereference(windows, usable)
            # A lone reference channel is now flat; without any, no channel is as in training.
            count = usable.sum(1, keepdim=True)
            reasons = reasons.masked_fill(usable & (count == 1), Reason.FLAT)
            reasons = reasons.masked_fill((reasons == 0) & (count == 0), Reason.MISSING)
        windows = self.preprocess.filter(windows, sfreq, self.windows.n_samples(self.sfreq))
        return windows.sub_(windows.mean(-1, keepdim=True)), reasons

    def describe(self, windows: Tensor, reasons: Tensor) -> Tensors:
        """Compute the features.

        Parameters
        ----------
        windows, reasons : Tensor
            From `condition`.

        Returns
        -------
        dict of Tensor
            `features`, NaN where a channel or group is dead; `dead` and its `reasons`; `energy`;
            and `hum`, which marks the channels with mains hum. Those stay in use.
        """
        groups, dead = torch.tensor(self.groups, device=windows.device), reasons > 0
        blank = dead[:, groups].any(-1) if self.feature.grouped else dead
        # A user's feature may return a view of the windows.
        features = fill_channels(
            self.feature(windows, self.sfreq, groups).clone(), blank, torch.nan
        )
        energy = torch.linalg.vector_norm(windows, dim=-1).square() / windows.shape[-1]
        found = {"features": features, "dead": dead, "reasons": reasons, "energy": energy}
        return found | {"hum": humming(windows, self.sfreq, energy, ~dead)}

    def extract(
        self,
        recording: Recording,
        firsts: np.ndarray,
        describe: Describe | None = None,
        device: torch.device = CPU,
        cache: Path | None = None,
    ) -> Tensors:
        """Describe a recording's windows, reading it piece by piece.

        Parameters
        ----------
        recording : Recording
        firsts : ndarray, shape (n_windows,)
            The windows' first samples, ascending.
        describe : callable, optional
            It replaces the method of that name. Only the method's own results are cached.
        device : torch.device
            Where to compute.
        cache : Path, optional
            A folder that keeps the results.

        Returns
        -------
        dict of Tensor
            On the CPU.
        """
        memory = Memory(None if recording.identity is None or describe else cache)
        return memory.call(self._extract, recording, firsts, describe, device)

    def _extract(
        self,
        recording: Recording,
        firsts: np.ndarray,
        describe: Describe | None,
        device: torch.device,
    ) -> Tensors:
        """firsts: (n_windows,) samples."""

        def described(piece: tuple[slice, np.ndarray]) -> tuple[slice, Tensors]:
            (rows, signal), sfreq = piece, recording.sfreq
            windows = self.cut(signal, recording.channels, firsts[rows] - firsts[rows.start], sfreq)
            return rows, (describe or self.describe)(*self.condition(windows.to(device), sfreq))

        whole: Tensors = {}
        pieces = self._pieces(recording, firsts, device)
        for rows, parts in map_in_threads(described, pieces, device):
            for name, part in parts.items():
                if name not in whole:
                    whole[name] = torch.empty(len(firsts), *part.shape[1:], dtype=part.dtype)
                whole[name][rows] = part
        return whole

    def _pieces(
        self, recording: Recording, firsts: np.ndarray, device: torch.device
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Some of firsts: (n_windows,), ascending, and the samples that their windows cover."""
        size = self.windows.n_samples(recording.sfreq)
        samples = budget(device) // (8 * max(len(self.channels), len(recording.channels)))
        start = 0
        while start < len(firsts):
            reach = int(np.searchsorted(firsts, firsts[start] + samples - size, "right"))
            stop = max(start + 1, min(reach, start + samples // size))
            signal = recording.read(int(firsts[start]), int(firsts[stop - 1]) + size)
            # Equal parts keep the threads equally busy.
            n_parts = len(list(small_chunks(stop - start, size * len(self.channels), device)))
            for rows in np.array_split(np.arange(start, stop), n_parts):
                begin, end = firsts[rows[[0, -1]]] - firsts[start]
                yield slice(rows[0], rows[-1] + 1), signal[:, begin : end + size]
            start = stop
