"""Cross-validation, final fitting and evaluation of one study."""

import time
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pytorch_lightning.loggers import CSVLogger
from tqdm import tqdm

from dci_torch.data.corrupt import Corruption
from dci_torch.data.recording import Recording
from dci_torch.data.scales import unit_facts
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.errors import InputError, listing
from dci_torch.features.statistics import Statistics
from dci_torch.models.base import UNDECIDED, ChannelClassifier
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.cautions import (
    copy_cautions,
    recentred_fold_cautions,
    recentring_cautions,
    split_cautions,
)
from dci_torch.studies.fingerprints import fingerprints
from dci_torch.studies.splits import Split, subject_labels, trainable
from dci_torch.studies.study import Study
from dci_torch.studies.windows import unbroken_runs
from dci_torch.training.datamodule import WindowData
from dci_torch.training.module import DecoderModule, make_trainer, quiet_lightning

# Sets of features that stay in memory, for experiments that alternate between a few.
_KEPT = 4


@dataclass
class Runner:
    """`cache` is the folder for features, and `memory` that for votes and neighbours."""

    study: Study
    accelerator: str = "auto"
    cache: Path | None = None
    memory: Path | None = None
    logger: CSVLogger | None = None
    progress: bool = False
    _data: dict[str, WindowData] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.device = make_trainer(self.accelerator).strategy.root_device

    def data(
        self,
        front: FrontEnd,
        corruption: Corruption | None = None,
        statistics: Statistics | bool | None = None,
    ) -> WindowData:
        key = repr((front, corruption))
        data = self._data.pop(key, None) or WindowData(
            self.study, front, corruption, self.cache, self.progress
        )
        self._data = dict([*self._data.items(), (key, data)][-_KEPT:])
        data.prepare(self.device, statistics)
        return data

    def check(self, recipe: Recipe, split: Split) -> None:
        """Raise now if the data are too few for the run."""
        self.study.check_trainable()
        if UNDECIDED in self.study.classes:
            raise InputError(
                f"The label `{UNDECIDED}` is kept for windows without a decision. Rename it."
            )
        windows = self.study.windows
        if recipe.per_subject:
            _check_own_classes(windows[trainable(windows)], "per_subject=true")
        if recipe.per_subject and split.name == "subjects":
            raise InputError(
                "per_subject=true has no model for a held-out subject. "
                "Use split=blocks or split=sessions."
            )
        recipe.calibration.check(windows, recipe.windows)
        spent = recipe.calibration.mark(windows)["spent"].to_numpy()
        for fold, (train, test) in enumerate(split(windows)):
            train, where = train[~spent[train]], f"split={split.name}: fold {fold + 1}"
            if windows["label"].iloc[train].nunique() < 2:
                raise InputError(
                    f"{where} would train on one class only. "
                    "Use another split, or add recordings of the other classes."
                )
            if recipe.per_subject:
                _check_own_classes(windows.iloc[_of_tested(windows, train, test)], where)

    def cautions(self, recipe: Recipe, split: Split) -> list[str]:
        """What could make the run's score mislead. Raise if `recentre` cannot work at all."""
        study = self.study
        found = split_cautions(study, split) + copy_cautions(study)
        found += recipe.calibration.check(study.windows, recipe.windows)
        if recipe.recentre:
            found += recentring_cautions(study.windows, study.classes)
            found += recentred_fold_cautions(study.windows, split)
        return found

    def fit(
        self,
        recipe: Recipe,
        split: Split,
        checkpoint: Path | None = None,
        corruption: Corruption | None = None,
    ) -> Decoder:
        """Fit on all labelled windows. `split` shapes the inner folds."""
        rows, front = np.flatnonzero(trainable(self.study.windows)), recipe.front_end(self.study)
        with self._bar("Final model", 1) as bar:
            fit = partial(
                self._fit,
                front=front,
                split=split,
                rows=rows,
                bar=bar,
                damage=_of_training(corruption),
            )
            plain = (
                fit(replace(recipe, calibration=Calibration())).models if recipe.calibration else {}
            )
            return fit(recipe, checkpoint=checkpoint, fallbacks=plain)

    def cross_validate(
        self,
        recipe: Recipe,
        split: Split,
        corruptions: Sequence[Corruption | None] = (None,),
        classes: Collection[str] | None = None,
    ) -> list[Result]:
        """One result for each corruption.

        With `classes`, other windows are neither trained on nor scored. They are still decided:
        skipping them would restart the history at each change of state, and so leak the label.
        """
        windows, front = self.study.windows, recipe.front_end(self.study)
        names = sorted(classes or self.study.classes)
        kept = windows["label"].isin(names).to_numpy()
        marked = recipe.calibration.mark(windows)
        marked = marked.assign(calibrates=marked["calibrates"] & kept)
        folds = [(train[kept[train]], test) for train, test in split(windows)]
        if recipe.per_subject:
            folds = [(_of_tested(windows, train, test), test) for train, test in folds]
        signal = getattr(recipe.make_model(front), "statistics", None)
        self.data(front, statistics=signal)  # before the clock starts
        parts: list[list[Result]] = [[] for _ in corruptions]
        with self._bar("Folds", len(folds)) as bar:
            tested = [self.data(front, corruption) for corruption in corruptions]
            for fold, (train, test) in enumerate(folds):
                began, decoders = time.perf_counter(), {}
                decided = marked.iloc[split.with_lead_in(windows, test)]
                for own, data, damage in zip(
                    parts, tested, map(_of_training, corruptions), strict=True
                ):
                    if damage not in decoders:
                        decoders[damage] = self._fit(recipe, front, split, train, bar, damage)
                    decoder = _calibrated(decoders[damage], data, marked, test)
                    # Calibration windows are decided too, or history would restart with each state.
                    unscored = decided.assign(label=decided["label"].mask(decided["spent"], ""))
                    result = self._predict(decoder, data, unscored, bar).only(test)
                    own.append(result.in_fold(fold, names, time.perf_counter() - began))
                    if self.logger:
                        self.logger.log_metrics({"fold": fold, "accuracy": own[-1].accuracy})
                bar.update()
        return [Result.join(own) for own in parts]

    def evaluate(self, decoder: Decoder, corruption: Corruption | None = None) -> Result:
        for subject in self.study.windows["subject"].unique():
            decoder.model_for(subject)
        data = self.data(decoder.front, corruption)
        with self._bar("Windows", 1) as bar:
            return self._predict(decoder, data, self.study.windows, bar)

    def _bar(self, title: str, total: int) -> tqdm:
        return tqdm(desc=title, total=total, leave=False, disable=None if self.progress else True)

    def _fit(
        self,
        recipe: Recipe,
        front: FrontEnd,
        split: Split,
        rows: np.ndarray,
        bar: tqdm,
        damage: Corruption | None,
        checkpoint: Path | None = None,
        fallbacks: dict[str, ChannelClassifier] | None = None,
    ) -> Decoder:
        """rows: (n_train,) row numbers of the study's windows."""
        first, windows = self.study.recordings[0], self.study.windows
        decoder = Decoder(front, first.channels, first.sfreq, recipe.per_subject, recipe.recentre)
        template = recipe.make_model(front, str(self.memory) if self.memory else None)
        data = self.data(front, damage, getattr(template, "statistics", None))
        train = training_table(recipe.calibration.mark(windows), split, rows)
        decoder.training, decoder.fallbacks = self._facts(train), fallbacks or {}
        trainer = make_trainer(self.accelerator, self.logger, bar)
        with quiet_lightning():
            trainer.fit(DecoderModule(decoder, template), data.select(decoder.batches(train)))
            if checkpoint:
                trainer.save_checkpoint(checkpoint, weights_only=True)
        return decoder

    def _facts(self, train: pd.DataFrame) -> dict[str, Any]:
        """`Decoder.training`: plain values about the training windows."""
        return {
            "simulated": self.study.simulated,
            "label_per_person": subject_labels(self.study.windows) is not None,
            "units": unit_facts(self.study.recordings),
            "fingerprints": fingerprints(train, self.study.probes),
        }

    def _predict(
        self, decoder: Decoder, data: WindowData, windows: pd.DataFrame, bar: tqdm
    ) -> Result:
        trainer, module = make_trainer(self.accelerator, bar=bar), DecoderModule(decoder)
        with quiet_lightning():
            trainer.predict(module, data.select(decoder.batches(windows)))
        return Result.join(module.results)


def training_table(marked: pd.DataFrame, split: Split, rows: np.ndarray) -> pd.DataFrame:
    """The windows that `fit_model` takes. marked: from `Calibration.mark`. rows: (n_train,)."""
    rows = rows[~marked["spent"].to_numpy()[rows]]
    # History runs on across unlabelled windows, so that confidence is fitted on changes of state.
    place = np.cumsum(trainable(marked) & ~marked["spent"].to_numpy())[rows]
    stretch = unbroken_runs(place, marked["run"].to_numpy()[rows])
    train = marked.iloc[rows].assign(block=split.inner_units(marked, rows), stretch=stretch)
    shown = marked[marked["calibrates"] & marked["subject"].isin(set(train["subject"]))]
    return pd.concat([train, shown.assign(block=-1, stretch=-1)]).sort_index()


def _calibrated(
    decoder: Decoder, data: WindowData, marked: pd.DataFrame, test: np.ndarray
) -> Decoder:
    """The decoder, adapted to the people of test: (n_test,) row numbers."""
    shown = marked[marked["calibrates"] & marked["subject"].isin(set(marked["subject"].iloc[test]))]
    return decoder.with_people(data.described["features"][shown.index.tolist()], shown)


def _of_training(corruption: Corruption | None) -> Corruption | None:
    return corruption.of_training() if corruption else None


def _of_tested(windows: pd.DataFrame, train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """The rows of train: (n_train,) whose subjects are in test: (n_test,)."""
    return train[windows["subject"].iloc[train].isin(windows["subject"].iloc[test]).to_numpy()]


def _check_own_classes(train: pd.DataFrame, where: str) -> None:
    counts = train.groupby("subject")["label"].nunique()
    if lone := counts.index[counts < 2].tolist():
        raise InputError(
            f"{where} would train the model of {listing(lone, 4)} on one class only. "
            "Use per_subject=false, or leave them out with data.subjects."
        )


def _prepare(
    recordings: Sequence[Recording], recipe: Recipe, split: Split | None, accelerator: str
) -> tuple[Runner, Split]:
    study = Study.align(recordings, recipe.windows, recipe.preprocess.resample)
    runner, split = Runner(study, accelerator), split or Split().suited_to(study.windows)
    runner.check(recipe, split)
    for caution in runner.cautions(recipe, split):
        warnings.warn(caution, stacklevel=3)
    return runner, split


def cross_validate(
    recordings: Sequence[Recording],
    recipe: Recipe | None = None,
    split: Split | None = None,
    corruption: Corruption | None = None,
    accelerator: str = "auto",
    positive: str | None = None,
) -> Result:
    """Decide every window by a model that was fitted without it.

    The split is by default `blocks`, or `subjects` where each has one label.
    """
    recipe = recipe or Recipe()
    runner, split = _prepare(recordings, recipe, split, accelerator)
    positive = positive_class(runner.study.classes, positive)
    return replace(runner.cross_validate(recipe, split, [corruption])[0], positive=positive)


def fit(
    recordings: Sequence[Recording],
    recipe: Recipe | None = None,
    split: Split | None = None,
    accelerator: str = "auto",
) -> Decoder:
    """Fit on all labelled windows. Confidence is calibrated for new data as `split` holds out."""
    recipe = recipe or Recipe()
    runner, split = _prepare(recordings, recipe, split, accelerator)
    return runner.fit(recipe, split)
