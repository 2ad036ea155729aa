"""A study's features, served to Lightning."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.extraction import extract
from dci_torch.decoding.frontend import CPU, Describe, FrontEnd
from dci_torch.decoding.headset import band_powers, take_channels
from dci_torch.features.statistics import Statistics
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study


class WindowData(pl.LightningDataModule):
    """Extracts features once, and serves whichever windows `select` names.

    Heads are fitted in closed form, so a batch is all the windows of one model.
    """

    def __init__(
        self,
        study: Study,
        front: FrontEnd,
        corruption: Corruption | None = None,
        cache: Path | None = None,
        progress: bool = False,
    ) -> None:
        super().__init__()
        self.study, self.front, self.corruption = study, front, corruption
        self.cache, self.progress = cache, progress
        self.described: Tensors = {}
        self._batches: list[pd.DataFrame] = []
        self._statistics: dict[Statistics, Tensors] = {}
        self.signal: Tensors = {}

    def extract(self, describe: Describe | None = None, device: torch.device = CPU) -> Tensors:
        """`FrontEnd.extract` over all recordings."""
        return extract(
            self.study, self.front, describe, device, self.corruption, self.cache, self.progress
        )

    def narrowed(self, front: FrontEnd, device: torch.device) -> "WindowData":
        """The same windows, for a front end that has some of the channels."""
        if front == self.front:
            return self
        data = WindowData(self.study, front, self.corruption, self.cache, self.progress)
        data.described = take_channels(self.described, self.front, front) or data.extract(
            None, device
        )
        return data

    @cached_property
    def by_channel(self) -> Tensor:
        """(n_windows, n_channels, n_features) of each channel by itself; NaN where dead."""
        if self.front.whole_cap:
            return band_powers(self.described["features"], self.front.reference)
        if self.front.feature.grouped:
            front = replace(self.front, features="rhythms")
            return WindowData(self.study, front, self.corruption, self.cache).extract()["features"]
        return self.described["features"]

    def prepare(self, device: torch.device, statistics: Statistics | bool | None = None) -> None:
        """Extract the features, and any `statistics` to serve too. True means the unfiltered."""
        if not self.described:
            self.described = self.extract(device=device)
        wanted = Statistics() if statistics is True else statistics
        self.signal = self._signal(wanted, device) if wanted else {}

    def _signal(self, statistics: Statistics, device: torch.device) -> Tensors:
        def describe(windows: Tensor, reasons: Tensor) -> Tensors:
            # A dead channel would show the reference.
            return {"statistics": statistics(windows * (reasons == 0)[..., None], self.front.sfreq)}

        if statistics not in self._statistics:
            self._statistics[statistics] = self.extract(describe, device)
        return self._statistics[statistics]

    def select(self, batches: list[pd.DataFrame]) -> "WindowData":
        """batches: for each model, its rows of the study's windows."""
        self._batches = batches
        return self

    def _batch(self, index: Any) -> tuple[Tensors, pd.DataFrame]:
        windows = self._batches[index]
        everything = len(windows) == len(self.study.windows)
        rows = slice(None) if everything else torch.from_numpy(np.array(windows.index))
        served = {name: self.described[name] for name in ("features", "dead", "reasons")}
        served |= self.signal
        return {name: tensor[rows] for name, tensor in served.items()}, windows

    def train_dataloader(self) -> DataLoader:
        indices: Any = range(len(self._batches))
        return DataLoader(indices, batch_size=None, collate_fn=self._batch)

    def predict_dataloader(self) -> DataLoader:
        return self.train_dataloader()

    def transfer_batch_to_device(
        self, batch: Any, device: torch.device, dataloader_idx: int
    ) -> Any:
        described, windows = batch
        return {name: tensor.to(device) for name, tensor in described.items()}, windows
