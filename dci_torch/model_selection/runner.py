"""Cross-validation and final fitting of one study: the one loop over folds."""

import logging
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from tqdm import tqdm

from dci_torch.data.scales import unit_facts
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.decoder import POOLED, Decoder
from dci_torch.decoding.fitting import fit_model
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.headset import pin_static, static_channels, with_reference
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.errors import InputError
from dci_torch.model_selection.checks import check_run, run_warnings
from dci_torch.model_selection.devices import find_device
from dci_torch.model_selection.folds import Fold, make_folds, training_table
from dci_torch.model_selection.gaze import gaze_warnings
from dci_torch.model_selection.importance import channel_importance
from dci_torch.model_selection.sampling import in_sample, sample_training
from dci_torch.model_selection.window_data import WindowData
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.static import StaticClassifier
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.confounds import acquisition_facts
from dci_torch.studies.fingerprints import fingerprints
from dci_torch.studies.splits import Split, subject_labels, trainable
from dci_torch.studies.study import Study
from dci_torch.studies.windows import overlap_counts

log = logging.getLogger(__name__)

# Sets of features that stay in memory, for experiments that alternate between a few.
_KEPT = 4


@dataclass
class Runner:
    """`cache` is the folder for features, and `memory` that for votes and neighbours."""

    study: Study
    accelerator: str = "auto"
    cache: Path | None = None
    memory: Path | None = None
    progress: bool = False
    _data: dict[str, WindowData] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.device = find_device(self.accelerator)

    def data(self, front: FrontEnd, corruption: Corruption | None = None) -> WindowData:
        key = repr((front, corruption))
        data = self._data.pop(key, None) or WindowData(
            self.study, front, corruption, self.cache, self.progress, self.device
        )
        self._data = dict([*self._data.items(), (key, data)][-_KEPT:])
        return data

    def check(self, recipe: Recipe, split: Split) -> None:
        check_run(self.study, recipe, split)

    def cautions(self, recipe: Recipe, split: Split) -> list[str]:
        return run_warnings(self.study, recipe, split) + self.feature_warnings(recipe)

    def feature_warnings(self, recipe: Recipe) -> list[str]:
        """Those of `cautions` that need the features."""
        return gaze_warnings(self.data(recipe.front_end(self.study)))

    def cross_validate(
        self,
        recipe: Recipe,
        split: Split,
        corruptions: Sequence[Corruption | None] = (None,),
        classes: Collection[str] | None = None,
    ) -> list[Result]:
        """One result for each corruption. `classes` is as `make_folds` takes it."""
        folds = make_folds(self.study, recipe, split, classes)
        with self.progress_bar(folds) as counted:
            by_fold = [self.run_fold(recipe, fold, corruptions) for fold in counted]
        return [self.joined(parts) for parts in zip(*by_fold, strict=True)]

    def run_fold(
        self, recipe: Recipe, fold: Fold, corruptions: Sequence[Corruption | None]
    ) -> list[Result]:
        """Fit on the fold's training windows, and decide its test windows under each corruption."""
        front = recipe.front_end(self.study)
        self.data(front, _of_training(corruptions[0])).prepare(recipe.statistics(front))
        tested = [self.data(front, own).prepare() for own in corruptions]  # before the clock starts
        train, decoders, results = fold.training_table(), {}, []
        began = time.perf_counter()
        for wide, damage in zip(tested, map(_of_training, corruptions), strict=True):
            if damage not in decoders:
                data = self._training_data(recipe, front, train, damage)
                decoders[damage] = self._fit(recipe, data, train)
            result = _test(decoders[damage], wide, fold)
            result = replace(result, subsets=_subsets(recipe, decoders[damage]))
            results.append(result.in_fold(fold.index, fold.classes, time.perf_counter() - began))
        return results

    def joined(self, folds: Sequence[Result]) -> Result:
        return Result.join(folds).of_files(self.study.recordings)

    def progress_bar(self, folds: Iterable[Fold]) -> tqdm:
        return tqdm(folds, "Folds", leave=False, disable=None if self.progress else True)

    def fit(self, recipe: Recipe, split: Split, corruption: Corruption | None = None) -> Decoder:
        """Fit on all labelled windows. `split` shapes the inner folds."""
        rows, front = np.flatnonzero(trainable(self.study.windows)), recipe.front_end(self.study)
        train = training_table(recipe.calibration.mark(self.study.windows), split, rows)
        data = self._training_data(recipe, front, train, _of_training(corruption))
        pinned: dict[str, dict[str, Any]] = {}
        # An average reference needs every channel, whichever a static model then reads.
        if _is_static(recipe.make_model(data.front)) and front.preprocess.reference != "average":
            chosen: Any = self._fit(recipe, data, train).models
            narrow, pinned = pin_static(data.front, chosen)
            data = data.narrowed(narrow)
        decoder = self._fit(recipe, data, train, pinned)
        if recipe.calibration:
            everything = training_table(Calibration().mark(self.study.windows), split, rows)
            decoder.fallbacks = self._fit(recipe, data, everything, pinned).models
        return replace(decoder, training=self._facts(train, data.front))

    def importance(
        self, recipe: Recipe, split: Split, corruption: Corruption | None = None
    ) -> pd.DataFrame:
        """`channel_importance`, in the folds of `cross_validate`."""
        windows, front = self.study.windows, recipe.front_end(self.study)
        kept = (
            windows["label"].isin(self.study.classes) & ~recipe.calibration.mark(windows)["spent"]
        )
        # A sample that is enough to fit the model is also enough to rank its channels.
        sampled = in_sample(windows, windows["run"].to_numpy(), recipe.windows_per_class)
        rows, place = np.flatnonzero(sampled), np.cumsum(sampled) - 1
        counts = kept.to_numpy() & sampled
        folds = [(place[a[counts[a]]], place[b[counts[b]]]) for a, b in split(windows)]
        damages = (_of_training(corruption), corruption)
        powers = {own: self.data(front, own).by_channel(rows).numpy() for own in set(damages)}
        trained, tested = (powers[own] for own in damages)
        return channel_importance(
            trained, tested, windows.iloc[rows], folds, front.channels, recipe.per_subject
        )

    def _training_data(
        self, recipe: Recipe, front: FrontEnd, train: pd.DataFrame, damage: Corruption | None
    ) -> WindowData:
        """The features to fit on: of the recipe's headset, as chosen in `train`, or of all."""
        data = self.data(front, damage)
        if not (headset := recipe.headset_on(front)):
            return data
        train = sample_training(train[~train["calibrates"]], recipe.windows_per_class)
        rows, statistics = train.index.to_numpy(), recipe.statistics(front)
        chosen = headset.choose(
            data.by_channel(rows),
            data.statistics(statistics, rows) if statistics else None,
            train,
            overlap=overlap_counts(train),
            seed=recipe.seed,
        )
        narrow = replace(self.study, channels=with_reference(front, chosen))
        return data.narrowed(recipe.front_end(narrow))

    def _fit(
        self,
        recipe: Recipe,
        data: WindowData,
        train: pd.DataFrame,
        pinned: dict[str, dict[str, Any]] | None = None,
    ) -> Decoder:
        """`pinned` has, under a model's key in the decoder, options that replace the recipe's."""
        first, front, pinned = self.study.recordings[0], data.front, pinned or {}
        whole = front.channels == self.study.channels
        inputs = tuple(name for name in first.channels if whole or name in front.channels)
        decoder = Decoder(front, inputs, first.sfreq, recipe.per_subject, recipe.recentre)
        # A pinned model is past choosing, and its options may name channels that are gone.
        source = recipe.front_end(self.study) if pinned else front
        template = recipe.make_model(source, str(self.memory) if self.memory else None)
        if pinned:
            template.set_params(groups=np.array(front.groups))
        for windows in decoder.batches(train):
            subject = windows["subject"].iloc[0] if recipe.per_subject else POOLED
            model = clone(template).set_params(**pinned.get(subject, {}))
            sample, options = _sampled(windows, recipe.windows_per_class)
            described = data.take(sample.index.to_numpy(), getattr(model, "statistics", None))
            try:
                decoder.models[subject] = fit_model(model, decoder, described, sample, **options)
            except InputError as error:
                raise InputError(f"Subject {subject}: {error}" if subject else str(error)) from None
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
            "positive": positive_class(study.classes, None, study.windows["label"]),
            "units": unit_facts(study.recordings),
            "acquisition": acquisition_facts(study),
            "fingerprints": fingerprints(train, seen.probes),
            "recorded_channels": list(study.recordings[0].channels),
        }


def _test(decoder: Decoder, wide: WindowData, fold: Fold) -> Result:
    """The fold's test windows, decided after calibration, and reported on the whole cap."""
    data, shown = wide.narrowed(decoder.front), fold.calibration_table()
    if len(shown):
        decoder = decoder.with_people(data.take(shown.index.to_numpy())["features"], shown)
    decided = fold.decided_table()
    result = decoder.decide(data.stored, decided, decided.index.to_numpy()).only(fold.test)
    return result.widened(wide.front.channels, wide.stored["reasons"][:].numpy())


def _sampled(train: pd.DataFrame, per_class: int | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The windows to fit on, and options that tell the model how common each class is."""
    sample = sample_training(train, per_class)
    if len(sample) == len(train):
        return train, {}
    log.info(
        "Fitting on %d of %d windows: about windows_per_class=%d of each larger class, spread over "
        "people and time.",
        *(len(sample), len(train), per_class),
    )
    return sample, {"class_counts": train["label"][~train["calibrates"]].value_counts().to_dict()}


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
