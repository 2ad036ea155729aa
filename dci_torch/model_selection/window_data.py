"""A study's features, extracted once and served by row."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.extraction import Described, extract, take_rows
from dci_torch.decoding.frontend import CPU, Describe, FrontEnd
from dci_torch.decoding.headset import of_each_channel, take_channels
from dci_torch.features.statistics import Statistics
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study


@dataclass(eq=False)
class WindowData:
    """Everywhere, `rows` are (n,) row numbers of the study's windows."""

    study: Study
    front: FrontEnd
    corruption: Corruption | None = None
    cache: Path | None = None
    progress: bool = False
    device: torch.device = CPU
    _statistics: dict[Statistics, Described] = field(default_factory=dict, init=False, repr=False)

    def extract(
        self, describe: Describe | None = None, device: torch.device | None = None
    ) -> Tensors:
        """`FrontEnd.extract` over all recordings, in memory."""
        return {name: tensor[:] for name, tensor in self._extract(describe, device).items()}

    def _extract(
        self, describe: Describe | None = None, device: torch.device | None = None
    ) -> Described:
        options = (self.corruption, self.cache, self.progress)
        return extract(self.study, self.front, describe, device or self.device, *options)

    @cached_property
    def stored(self) -> Described:
        """All windows' features, extracted on first use. A long study's stay on disk."""
        return self._extract()

    @property
    def described(self) -> Tensors:
        """`stored`, in memory."""
        return {name: tensor[:] for name, tensor in self.stored.items()}

    def prepare(self, statistics: Statistics | None = None) -> "WindowData":
        """Extract the features and any `statistics` now, rather than on first use."""
        self.take(np.arange(1), statistics)
        return self

    def take(self, rows: np.ndarray, statistics: Statistics | None = None) -> Tensors:
        """What `FrontEnd.describe` gives for some windows, and any `statistics`, on the device."""
        taken = take_rows(self.stored, rows)
        if statistics:
            taken["statistics"] = self.statistics(statistics, rows)
        return {name: tensor.to(self.device) for name, tensor in taken.items()}

    def statistics(self, kind: Statistics, rows: np.ndarray) -> Tensor:
        """(n, n_channels, n_statistics) of the signal, for the selectors that judge it."""

        def describe(windows: Tensor, reasons: Tensor) -> Tensors:
            # A dead channel would show the reference.
            return {"statistics": kind(windows * (reasons == 0)[..., None], self.front.sfreq)}

        if kind not in self._statistics:
            self._statistics[kind] = self._extract(describe)
        return take_rows(self._statistics[kind], rows)["statistics"]

    def by_channel(self, rows: np.ndarray) -> Tensor:
        """(n, n_channels, n_features) of each channel by itself; NaN where dead."""
        if self.front.feature.grouped:
            return self._rhythms.by_channel(rows)
        features = take_rows(self.stored, rows)["features"]
        return of_each_channel(features, self.front) if self.front.whole_cap else features

    @cached_property
    def _rhythms(self) -> "WindowData":
        return replace(self, front=replace(self.front, features="rhythms"))

    def narrowed(self, front: FrontEnd) -> "WindowData":
        """The same windows, for a front end that has some of the channels."""
        if front == self.front:
            return self
        data = replace(self, front=front)
        data.stored = take_channels(self.stored, self.front, front) or data._extract()
        return data
