"""Cross-validation, final fitting and evaluation of one study."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pytorch_lightning.loggers import CSVLogger
from tqdm import tqdm

from dci_torch.data.scales import unit_facts
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.headset import pin_static, static_channels, with_reference
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.features.statistics import Statistics
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.static import StaticClassifier
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.fingerprints import fingerprints
from dci_torch.studies.splits import Split, subject_labels, trainable
from dci_torch.studies.study import Study
from dci_torch.studies.windows import unbroken_runs
from dci_torch.training.checks import check_run, of_tested, run_cautions
from dci_torch.training.datamodule import WindowData
from dci_torch.training.devices import find_device
from dci_torch.training.importance import channel_importance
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
        self.device = find_device(self.accelerator)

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
        check_run(self.study, recipe, split)

    def cautions(self, recipe: Recipe, split: Split) -> list[str]:
        return run_cautions(self.study, recipe, split)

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
            train = training_table(recipe.calibration.mark(self.study.windows), split, rows)
            data = self._training_data(recipe, front, train, _of_training(corruption))
            pinned: dict[str, dict[str, Any]] = {}
            # An average reference needs every channel, whichever a static model then reads.
            if (
                _is_static(recipe.make_model(data.front))
                and front.preprocess.reference != "average"
            ):
                chosen: Any = self._fit(recipe, data, train, bar).models
                narrow, pinned = pin_static(data.front, chosen)
                data = data.narrowed(narrow, self.device)
            known: dict[str, Any] = {"training": self._facts(train, data.front)}
            if recipe.calibration:
                everything = training_table(Calibration().mark(self.study.windows), split, rows)
                known["fallbacks"] = self._fit(recipe, data, everything, bar, pinned).models
            return self._fit(recipe, data, train, bar, pinned, checkpoint, **known)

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
            folds = [(of_tested(windows, train, test), test) for train, test in folds]
        self.data(front, statistics=recipe.statistics(front))  # before the clock starts
        parts: list[list[Result]] = [[] for _ in corruptions]
        with self._bar("Folds", len(folds)) as bar:
            tested = [self.data(front, corruption) for corruption in corruptions]
            for fold, (rows, test) in enumerate(folds):
                began, decoders = time.perf_counter(), {}
                train = training_table(recipe.calibration.mark(windows), split, rows)
                decided = marked.iloc[split.with_lead_in(windows, test)]
                # Calibration windows are decided too, or history would restart with each state.
                decided = decided.assign(label=decided["label"].mask(decided["spent"], ""))
                for own, wide, damage in zip(
                    parts, tested, map(_of_training, corruptions), strict=True
                ):
                    if damage not in decoders:
                        data = self._training_data(recipe, front, train, damage)
                        decoders[damage] = self._fit(recipe, data, train, bar)
                    data = wide.narrowed(decoders[damage].front, self.device)
                    decoder = _calibrated(decoders[damage], data, marked, test)
                    result = self._predict(decoder, data, decided, bar).only(test)
                    result = result.widened(front.channels, wide.described["reasons"].numpy())
                    result = replace(result, subsets=_subsets(recipe, decoder))
                    own.append(result.in_fold(fold, names, time.perf_counter() - began))
                    if self.logger:
                        self.logger.log_metrics({"fold": fold, "accuracy": own[-1].accuracy})
                bar.update()
        return [Result.join(own).of_files(self.study.recordings) for own in parts]

    def importance(
        self, recipe: Recipe, split: Split, corruption: Corruption | None = None
    ) -> pd.DataFrame:
        """`channel_importance`, in the folds of `cross_validate`."""
        windows, front = self.study.windows, recipe.front_end(self.study)
        counts = (
            windows["label"].isin(self.study.classes) & ~recipe.calibration.mark(windows)["spent"]
        )
        kept = counts.to_numpy()
        folds = [(train[kept[train]], test[kept[test]]) for train, test in split(windows)]
        trained, tested = (
            self.data(front, own).by_channel.numpy()
            for own in (_of_training(corruption), corruption)
        )
        return channel_importance(
            trained, tested, windows, folds, front.channels, recipe.per_subject
        )

    def _bar(self, title: str, total: int) -> tqdm:
        return tqdm(desc=title, total=total, leave=False, disable=None if self.progress else True)

    def _training_data(
        self, recipe: Recipe, front: FrontEnd, train: pd.DataFrame, damage: Corruption | None
    ) -> WindowData:
        """The features to fit on: of the recipe's headset, as chosen in `train`, or of all."""
        data = self.data(front, damage, recipe.statistics(front))
        if not (headset := recipe.headset_on(front)):
            return data
        train = train[~train["calibrates"]]
        rows, signal = train.index.tolist(), data.signal.get("statistics")
        chosen = headset.choose(
            data.by_channel[rows],
            None if signal is None else signal[rows],
            train,
            overlap=front.windows.overlap,
            seed=recipe.seed,
        )
        narrow = replace(self.study, channels=with_reference(front, chosen))
        return data.narrowed(recipe.front_end(narrow), self.device)

    def _fit(
        self,
        recipe: Recipe,
        data: WindowData,
        train: pd.DataFrame,
        bar: tqdm,
        pinned: dict[str, dict[str, Any]] | None = None,
        checkpoint: Path | None = None,
        **known: Any,
    ) -> Decoder:
        """`pinned` is as `DecoderModule` takes it. `known` are further fields of the decoder."""
        first, front = self.study.recordings[0], data.front
        whole = front.channels == self.study.channels
        inputs = tuple(name for name in first.channels if whole or name in front.channels)
        decoder = Decoder(front, inputs, first.sfreq, recipe.per_subject, recipe.recentre, **known)
        # A pinned model is past choosing, and its options may name channels that are gone.
        source = recipe.front_end(self.study) if pinned else front
        template = recipe.make_model(source, str(self.memory) if self.memory else None)
        if pinned:
            template.set_params(groups=np.array(front.groups))
        trainer = make_trainer(self.accelerator, self.logger, bar)
        with quiet_lightning():
            module = DecoderModule(decoder, template, pinned)
            trainer.fit(module, data.select(decoder.batches(train)))
            if checkpoint:
                trainer.save_checkpoint(checkpoint, weights_only=True)
        return decoder

    def _facts(self, train: pd.DataFrame, front: FrontEnd) -> dict[str, Any]:
        """`Decoder.training`: plain values about the training windows."""
        study = self.study
        seen = (
            study if front.channels == study.channels else replace(study, channels=front.channels)
        )
        return {
            "simulated": study.simulated,
            "label_per_person": subject_labels(study.windows) is not None,
            "units": unit_facts(study.recordings),
            "fingerprints": fingerprints(train, seen.probes),
            "recorded_channels": list(study.recordings[0].channels),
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


def _is_static(model: ChannelClassifier) -> bool:
    return isinstance(model, StaticClassifier) and model.selector is not None


def _subsets(recipe: Recipe, decoder: Decoder) -> tuple[tuple[str, ...], ...]:
    """`Result.subsets` of one fold."""
    models: list[Any] = list(decoder.models.values())
    if _is_static(models[0]):
        return (static_channels(decoder.front, models),)
    return (decoder.front.channels,) if recipe.headset else ()


def _of_training(corruption: Corruption | None) -> Corruption | None:
    return corruption.of_training() if corruption else None
