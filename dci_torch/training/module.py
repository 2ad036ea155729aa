"""A run of `train.py` as Lightning sees it: each step is a fold, and the epoch ends in a model."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins import TorchCheckpointIO
from pytorch_lightning.plugins.environments import LightningEnvironment

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding import checkpoint
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.model_selection.folds import make_folds
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.splits import Split

_BANNERS = ("pytorch_lightning.utilities.rank_zero", "lightning_fabric.utilities.rank_zero")


class DecoderModule(pl.LightningModule):
    """Models are fitted in closed form, so there is no optimiser, and a step returns no loss."""

    decoder: Decoder

    def __init__(
        self, runner: Runner, recipe: Recipe, split: Split, corruption: Corruption | None
    ) -> None:
        super().__init__()
        self.runner, self.recipe, self.split, self.corruption = runner, recipe, split, corruption
        self.folds = make_folds(runner.study, recipe, split)
        self.bar = runner.progress_bar(self.folds)
        self.results: list[Result] = []

    def configure_optimizers(self) -> None:
        return None

    def train_dataloader(self) -> range:
        return range(len(self.folds))

    def training_step(self, fold: int) -> None:
        (result,) = self.runner.run_fold(self.recipe, self.folds[fold], [self.corruption])
        self.results.append(result)
        self.bar.update()
        for logger in self.loggers:
            scores = {"fold": fold, "accuracy": result.accuracy, "seconds": result.seconds}
            logger.log_metrics(scores, fold)

    def on_train_epoch_end(self) -> None:
        self.bar.set_postfix_str("final model")
        self.decoder = self.runner.fit(self.recipe, self.split, self.corruption)

    def on_save_checkpoint(self, entries: dict[str, Any]) -> None:
        entries.update(checkpoint.contents(**vars(self.decoder)))


def run_trainer(
    runner: Runner, recipe: Recipe, split: Split, corruption: Corruption | None, folder: Path
) -> tuple[Result, Decoder]:
    """Cross-validate and fit under one Trainer, which writes `logs/` and `model.ckpt`."""
    module = DecoderModule(runner, recipe, split, corruption)
    with _quiet_lightning(), module.bar:
        trainer = pl.Trainer(
            accelerator=runner.device.type,
            devices=1,
            max_epochs=1,
            logger=CSVLogger(folder, name="", version="logs"),
            # One process for each run: SLURM's variables must not start a distributed job.
            plugins=[_AtomicCheckpoints(), LightningEnvironment()],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        trainer.fit(module)
        trainer.save_checkpoint(folder / "model.ckpt", weights_only=True)
    return runner.joined(module.results), module.decoder


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(
        self, entries: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        checkpoint.write(entries, Path(path))


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Silence its banners, and its advice on optimisers and workers, which does not apply."""
    for name in _BANNERS:
        logging.getLogger(name).addFilter(_is_error)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        yield


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR
