"""A study's features, served to Lightning."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils.data import DataLoader
from tqdm import tqdm

from dci_torch.data.corrupt import Corruption
from dci_torch.decoding.frontend import CPU, Describe, FrontEnd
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
        self._served_statistics: Tensors = {}

    def extract(self, describe: Describe | None = None, device: torch.device = CPU) -> Tensors:
        """`FrontEnd.extract` over all recordings."""
        whole: Tensors = {}
        windows = self.study.windows
        bar = tqdm(
            windows.groupby("source").indices.items(),
            "Features",
            leave=False,
            unit="recording",
            disable=None if self.progress else True,
        )
        for source, rows in bar:
            recording = self.study.recordings[source]
            recording = self.corruption(recording) if self.corruption else recording
            firsts = windows["first"].to_numpy()[rows]
            parts = self.front.extract(recording, firsts, describe, device, self.cache)
            if len(rows) == len(windows):
                return parts  # a night's features are too large to copy needlessly
            for name, part in parts.items():
                if name not in whole:
                    whole[name] = part.new_empty(len(windows), *part.shape[1:])
                whole[name][rows] = part
        return whole

    def prepare(self, device: torch.device, statistics: Statistics | bool | None = None) -> None:
        """Extract the features, and any `statistics` to serve too. True means the unfiltered."""
        device = device if device.type == "cuda" else CPU  # MPS has no eigh
        if not self.described:
            self.described = self.extract(device=device)
        wanted = Statistics() if statistics is True else statistics
        self._served_statistics = self._signal(wanted, device) if wanted else {}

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
        served |= self._served_statistics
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
