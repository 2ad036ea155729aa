"""The user's model against all-channel rivals, on many tasks with the same folds."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.scores import BALANCED, leading_score
from dci_torch.errors import InputError, check_choice, check_list, check_number
from dci_torch.experiments.baselines import mean_of_draws
from dci_torch.experiments.benchmark_tables import OURS, benchmark_sections
from dci_torch.experiments.context import Context, Outcome
from dci_torch.experiments.evoked_rivals import EVOKED_BAND, EvokedRival, ShrunkLDA, Xdawn
from dci_torch.experiments.rivals import CSP, Forest, Rival, TangentLogistic, TangentSVM
from dci_torch.experiments.tasks import read_tasks
from dci_torch.features.covariance import Covariance
from dci_torch.report.page import Section
from dci_torch.storage import digest
from dci_torch.studies.study import Study
from dci_torch.studies.windows import SHORTEST_WINDOW

log = logging.getLogger(__name__)

RIVALS: dict[str, Rival | EvokedRival] = {
    "tangent_logistic": Rival(TangentLogistic()),
    "tangent_svm": Rival(TangentSVM()),
    "band_forest": Rival(Forest()),
    "csp_lda": Rival(CSP()),
    "xdawn": EvokedRival(Xdawn()),
    "shrunk_lda": EvokedRival(ShrunkLDA()),
}
_FOR_TRIALS = ("csp_lda", "xdawn", "shrunk_lda")
# One draw of failed electrodes can move a score by many points.
_DRAWS = 3


@dataclass(frozen=True)
class Benchmark:
    """`tasks` is a YAML file, whose paths count from `root`; `only` narrows it by name.

    `seconds` lists lengths of calibration to try too, on the tasks that allow it.
    """

    tasks: str | None = None
    root: str | None = None
    only: Sequence[str] | None = None
    rivals: Sequence[str] = tuple(RIVALS)
    seconds: Sequence[float] = ()

    def __post_init__(self) -> None:
        if self.tasks is None:
            raise InputError(
                "experiment=benchmark needs its tasks. Add experiment.tasks=FILE.yaml."
            )
        if self.rivals:
            check_list("experiment.rivals", self.rivals, partial(check_choice, choices=RIVALS))
        if self.seconds:
            check_list(
                "experiment.seconds", self.seconds, partial(check_number, least=SHORTEST_WINDOW)
            )
        if set(self.rivals or ()) - {"band_forest", "shrunk_lda"} and not find_spec("pyriemann"):
            raise InputError(
                "The tangent, CSP and xDAWN rivals need pyRiemann. Install the extra `riemann`, or "
                "add experiment.rivals=[band_forest]."
            )

    def run(self, make: Callable[[list[str]], Context], dry_run: bool = False) -> list[Section]:
        """`make` loads a task, given its overrides."""
        tasks = read_tasks(
            Path(str(self.tasks)).expanduser(), Path(self.root).expanduser() if self.root else None
        )
        if self.only is not None:
            check_list("experiment.only", self.only, partial(check_choice, choices=tasks))
        contexts, notes = {}, []
        # All are opened first, so that a mistake in the last does not show only after an hour.
        for name in self.only or tasks:
            log.info("\nTask: %s", name)
            try:
                contexts[name] = make(tasks[name])
            except InputError as error:
                raise InputError(f"{self.tasks}, task `{name}`: {error}") from None
            for remark in _remarks(contexts[name]):
                log.warning("%s", remark)
                notes.append(f"{name}: {remark}")
        if dry_run:
            return []
        rows, known = [], dict[tuple[str, str], str]()
        for name in list(contexts):
            context = contexts.pop(name)  # with it go its features
            people = _people(name, context.runner.study, known)
            for row in self._measure(name, context):
                rows.append(row | {"subjects": pd.Series(row["subjects"]).rename(people)})
        return benchmark_sections(pd.DataFrame(rows), notes, bool(self.seconds))

    def _measure(self, task: str, context: Context) -> list[Outcome]:
        study, own = context.runner.study, context.recipe
        score, chance = leading_score(study.windows["label"])
        about = {"task": task, "chance": chance, "unequal": score == BALANCED}
        failure = context.corruption
        draws = [replace(failure, seed=seed) for seed in context.seeds(_DRAWS)] if failure else []
        recipes: dict[str, Recipe] = {OURS: own}
        for name in self.rivals or ():
            if name not in _FOR_TRIALS or own.windows.trials:
                recipes[name] = _rival(context, RIVALS[name])
        rows = []
        for seconds in dict.fromkeys([own.calibration.seconds, *(self.seconds or ())]):
            calibration = replace(own.calibration, seconds=seconds)
            try:
                context.runner.check(replace(own, calibration=calibration), context.split)
            except InputError as error:
                log.info("%s is left out here. %s", task, error)
                continue
            for method, recipe in recipes.items():
                title = f"{task}: {method}" + (f", calibrated by {seconds:g} s" if seconds else "")
                calibrated = replace(recipe, calibration=calibration)
                found = mean_of_draws(context.run(title, calibrated, corruptions=draws or [None]))
                setting = {"calibration (s)": seconds or 0, "main": calibration == own.calibration}
                rows.append(found | about | setting | {"method": method, "leading": found[score]})
        return rows


def _rival(context: Context, model: Rival | EvokedRival) -> Recipe:
    """A rival with the smoothing of the user's model, and with its bands if it has any."""
    own = context.recipe
    front = own.front_end(context.runner.study)
    recipe = context.rival(model, own.make_model(front).get_params().get("smoothing", 1))
    if isinstance(model, EvokedRival):
        preprocess = replace(own.preprocess, bandpass=own.preprocess.bandpass or EVOKED_BAND)
        return replace(recipe, features="auto", preprocess=preprocess)
    bands = getattr(front.feature, "bands", Covariance.bands)
    return replace(recipe, features={"name": "covariance", "bands": bands})


def _people(task: str, study: Study, known: dict[tuple[str, str], str]) -> dict[str, str]:
    """An id for each subject, which tasks share only if they share one of the subject's files.

    `known` holds the ids so far, by subject and file, and gains this task's.
    """
    files = defaultdict(list)
    for recording in study.recordings:
        content = digest(*(recording.identity or (task, recording.name))[:1])
        files[recording.subject].append((recording.subject, content))
    people = {}
    for subject, own in files.items():
        people[subject] = next((known[key] for key in own if key in known), f"{task}: {subject}")
        known.update(dict.fromkeys(own, people[subject]))
    return people


def _remarks(context: Context) -> list[str]:
    """What a reader must know about one task."""
    found = context.runner.cautions(context.recipe, context.split)
    if not hasattr(context.recipe.front_end(context.runner.study).feature, "bands"):
        found.append("Our features have no bands, so the rivals have their usual five.")
    if failure := context.corruption:
        found.append(
            f"{failure.share:.0%} of the channels fail ({failure.name}), for all methods alike. "
            f"The scores are the mean of {_DRAWS} draws."
        )
    return found
