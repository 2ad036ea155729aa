"""A decoder as a LightningModule, and the Trainer that runs it."""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins import TorchCheckpointIO
from pytorch_lightning.plugins.environments import LightningEnvironment
from sklearn.base import clone
from torch import nn
from tqdm import tqdm

from dci_torch.decoding import checkpoint
from dci_torch.decoding.decoder import POOLED, Decoder
from dci_torch.decoding.fitting import fit_model
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import Tensors
from dci_torch.training.devices import find_device

Batch = tuple[Tensors, pd.DataFrame]


class DecoderModule(pl.LightningModule):
    """Each training step fits a copy of `template` to its batch, in closed form.

    `pinned` has, under a model's key in the decoder, options that replace the template's.
    """

    def __init__(
        self,
        decoder: Decoder,
        template: ChannelClassifier | None = None,
        pinned: dict[str, dict[str, Any]] | None = None,
    ) -> None:
        super().__init__()
        self.decoder, self.template, self.pinned = decoder, template, pinned or {}
        self.results: list[Result] = []
        self.networks = nn.ModuleList(
            model.network_ for model in (*decoder.models.values(), *decoder.fallbacks.values())
        )

    def configure_optimizers(self) -> None:
        return None

    def training_step(self, batch: Batch, index: int) -> None:
        (described, windows), began = batch, time.perf_counter()
        subject = windows["subject"].iloc[0] if self.decoder.per_subject else POOLED
        try:
            assert self.template is not None
            template = clone(self.template).set_params(**self.pinned.get(subject, {}))
            model = fit_model(template, self.decoder, described, windows)
        except InputError as error:
            raise InputError(f"Subject {subject}: {error}" if subject else str(error)) from None
        self.decoder.models[subject] = model
        self.networks.append(model.network_)
        if self.logger:
            self.logger.log_metrics(
                {"windows": len(windows), "fit_seconds": time.perf_counter() - began}
            )

    def predict_step(self, batch: Batch, index: int) -> None:
        self.results.append(self.decoder.decide(*batch))

    def on_save_checkpoint(self, entries: dict[str, Any]) -> None:
        entries.update(checkpoint.contents(**vars(self.decoder)))


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(
        self, entries: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        checkpoint.write(entries, Path(path))


class _Progress(pl.Callback):
    """One bar for all folds, where Lightning's own would draw two for each."""

    def __init__(self, bar: tqdm) -> None:
        self.bar = bar

    def on_train_start(self, *_: Any) -> None:
        self.bar.set_postfix_str("fitting")

    def on_predict_start(self, *_: Any) -> None:
        self.bar.set_postfix_str("deciding")


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Silence its banners, and its advice on optimisers and workers, which does not apply."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def make_trainer(
    accelerator: str, logger: CSVLogger | None = None, bar: tqdm | None = None
) -> pl.Trainer:
    with quiet_lightning():
        return pl.Trainer(
            accelerator=find_device(accelerator).type,
            devices=1,
            max_epochs=1,
            logger=logger or False,
            callbacks=[] if bar is None else [_Progress(bar)],
            # One process for each run: SLURM's variables must not start a distributed job.
            plugins=[_AtomicCheckpoints(), LightningEnvironment()],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            inference_mode=False,
        )
