"""What experiments share: the same folds for all methods, and progress that outlasts a kill."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.data.simulation.recorded import recorded_failures
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import BALANCED, leading_score, subject_scores
from dci_torch.errors import Spec, split_spec
from dci_torch.memory import Memory
from dci_torch.model_selection.runner import Runner
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import digest
from dci_torch.studies.splits import Split

log = logging.getLogger(__name__)

Outcome = dict[str, Any]


@dataclass
class Context:
    """`recipe` and `split` are the user's, and `corruption` is a task's.

    Finished measurements are kept in `folder`.
    """

    runner: Runner
    recipe: Recipe
    split: Split
    folder: Path
    corruption: Corruption | None = None

    @classmethod
    @contextmanager
    def open(
        cls, runner: Runner, recipe: Recipe, split: Split, folder: Path
    ) -> Iterator["Context"]:
        context = cls(runner, recipe, split, folder)
        try:
            yield context
        finally:
            context.forget_votes()

    def method(
        self, name: str, features: Spec | None = None, groups: Spec | None = None, **options: Any
    ) -> Recipe:
        """The model `name` with its defaults, or with the user's settings if it is the user's."""
        own = (
            self.recipe
            if self.recipe.name == name
            else replace(self.recipe, model=name, features="auto", groups="auto")
        )
        model = {**split_spec(own.model)[1], "name": name, **options}
        return replace(
            own, model=model, features=features or own.features, groups=groups or own.groups
        )

    def rival(self, model: ChannelClassifier, smoothing: int | None = None) -> Recipe:
        """A model on covariances, with the default model's bands and smoothing."""
        robust = self.method("robust")
        features = robust.features if robust.front_end(self.runner.study).whole_cap else "auto"
        model = clone(model).set_params(smoothing=smoothing or self.smoothing)
        return replace(robust, model=model, features=features)

    @cached_property
    def smoothing(self) -> int:
        """That of the default model, which the other methods get too."""
        robust = self.method("robust")
        return robust.make_model(robust.front_end(self.runner.study)).get_params()["smoothing"]

    @cached_property
    def score(self) -> str:
        """The key of an outcome that methods are compared by."""
        return leading_score(self.runner.study.windows["label"])[0]

    @property
    def score_columns(self) -> list[str]:
        """`score`, and plain accuracy if that is another."""
        return list(dict.fromkeys([self.score, "accuracy"]))

    @cached_property
    def _data_key(self) -> str:
        study = self.runner.study
        identities = [
            part for r in study.recordings for part in r.identity or (r.read(0, r.n_times),)
        ]
        about = (study.windows.to_csv(), study.channels, study.sfreq, study.positions)
        return digest(*about, *identities)

    def remember(self, title: str, inputs: object, measure: Callable[[], Any]) -> Any:
        """What `measure` gives, as JSON; from an interrupted run, if that got so far."""
        log.info("%s", title)
        return Memory(self.folder).remember((self._data_key, title, repr(inputs)), measure)

    def run(
        self,
        title: str,
        recipe: Recipe,
        *,
        split: Split | None = None,
        corruptions: Sequence[Corruption | None] = (None,),
        classes: Sequence[str] | None = None,
        reuse: bool = False,
        extra: Callable[[Result], Outcome] = lambda _: {},
    ) -> list[Outcome]:
        """Cross-validate, and return an outcome for each corruption.

        With `reuse`, votes and neighbours are shared with other runs, so `seconds` means nothing.
        """
        split = replace(split or self.split, seed=recipe.seed)

        def measure() -> list[Outcome]:
            self.runner.memory = self.folder / "memory" if reuse else None
            results = self.runner.cross_validate(recipe, split, corruptions, classes)
            return [outcome(result) | extra(result) for result in results]

        failures = digest(*(part for own in corruptions for part in _real_failures(own)))
        return self.remember(title, (recipe, split, corruptions, failures, classes), measure)

    def forget_votes(self) -> None:
        """Free the disk of votes and neighbours that no later run will share."""
        shutil.rmtree(self.folder / "memory", ignore_errors=True)

    def seeds(self, count: int) -> range:
        return range(self.recipe.seed, self.recipe.seed + count)


def _real_failures(corruption: Corruption | None) -> Iterator[object]:
    """The samples that a corruption takes from files, which may change under the same name."""
    if corruption and corruption.name == "recorded":
        for failure in recorded_failures(corruption.table):
            yield from failure


def outcome(result: Result) -> Outcome:
    folds = result.table["fold"].to_numpy()
    balanced = leading_score(result.scored["label"])[0] == BALANCED
    return {
        "accuracy": result.metrics["accuracy"]["pooled"],
        "sd": result.metrics["accuracy"]["std"],
        BALANCED: result.metrics["balanced_accuracy"]["pooled"],
        "AUC": result.metrics["auc"]["pooled"],
        "calibration error": result.metrics["calibration_error"]["pooled"],
        "channels": float(result.chosen.sum(axis=1).mean()),
        "seconds": result.seconds,
        "subjects": subject_scores(result.scored, balanced).to_dict(),
        "usage": [result.chosen[folds == fold].mean(axis=0).tolist() for fold in np.unique(folds)],
    }
