"""The user's model against all-channel rivals, on many tasks with the same folds."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, check_choice, check_number
from dci_torch.experiments.context import Context, Outcome, check_list
from dci_torch.experiments.rivals import CSP, Forest, Rival, TangentLogistic, TangentSVM
from dci_torch.experiments.statistics import holm, paired_p
from dci_torch.experiments.tasks import read_tasks
from dci_torch.report.comparison import plot_tasks
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section

log = logging.getLogger(__name__)

OURS = "ours"
RIVALS: dict[str, Rival] = {
    "tangent_logistic": Rival(TangentLogistic()),
    "tangent_svm": Rival(TangentSVM()),
    "band_forest": Rival(Forest()),
    "csp_lda": Rival(CSP()),
}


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
            check_list("rivals", self.rivals, partial(check_choice, choices=RIVALS))
        if self.seconds:
            check_list("seconds", self.seconds, partial(check_number, least=0.25))
        if set(self.rivals or ()) - {"band_forest"} and not find_spec("pyriemann"):
            raise InputError(
                "The tangent and CSP rivals need pyRiemann. Install the extra `riemann`, or add "
                "experiment.rivals=[band_forest]."
            )

    def run(self, make: Callable[[list[str]], Context], dry_run: bool = False) -> list[Section]:
        """`make` loads a task, given its overrides."""
        tasks = read_tasks(
            Path(str(self.tasks)).expanduser(), Path(self.root).expanduser() if self.root else None
        )
        if self.only is not None:
            check_list("only", self.only, partial(check_choice, choices=tasks))
        contexts = {}
        # All are opened first, so that a mistake in the last does not show only after an hour.
        for name in self.only or tasks:
            log.info("\nTask: %s", name)
            try:
                contexts[name] = make(tasks[name])
            except InputError as error:
                raise InputError(f"{self.tasks}, task `{name}`: {error}") from None
        if dry_run:
            return []
        rows, notes = [], []
        for name in list(contexts):
            context = contexts.pop(name)  # with it go its features
            rows += self._measure(name, context)
            notes += [
                f"{name}: {caution}"
                for caution in context.runner.cautions(context.recipe, context.split)
            ]
        table = pd.DataFrame(rows)
        main = table[table["main"]]
        sections = [_accuracies(main, notes), _differences(main), _confidence(main)]
        return [*filter(None, sections), *([_calibration(table)] if self.seconds else [])]

    def _measure(self, task: str, context: Context) -> list[Outcome]:
        study, own = context.runner.study, context.recipe
        labels = study.windows["label"][lambda label: label != ""]
        about = {"task": task, "chance": labels.value_counts(normalize=True).max()}
        recipes: dict[str, Recipe] = {OURS: own}
        for name in self.rivals or ():
            if name != "csp_lda" or own.windows.trials:
                recipes[name] = context.rival(RIVALS[name])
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
                (found,) = context.run(title, replace(recipe, calibration=calibration))
                setting = {"calibration (s)": seconds or 0, "main": calibration == own.calibration}
                rows.append(found | about | setting | {"method": method})
        return rows


def _accuracies(table: pd.DataFrame, notes: list[str]) -> Section:
    wide = table.pivot_table("accuracy", "task", "method", sort=False)
    wide["chance"] = table.groupby("task")["chance"].first()
    figure = plot_tasks(wide)
    wide.loc["mean"] = wide.mean(skipna=False)
    about = (
        "Accuracy over all scored windows. Ours is the model of the command line. All methods "
        "share each task's windows, bands, folds, smoothing and calibration, and each rival takes "
        "its settings from inner folds. CSP runs on trials only. Chance is the commonest class."
    )
    shown = wide.rename_axis(columns=None).reset_index()
    return Section("Accuracy", [about, *notes], shown, list(wide), {"tasks": figure}, "results")


def _differences(table: pd.DataFrame) -> Section | None:
    people = table.set_index(["method", "task"])["subjects"].map(pd.Series)
    rows = []
    for rival in table["method"].unique()[1:]:
        leads = {task: people[OURS, task] - theirs for task, theirs in people[rival].items()}
        # One value for each name, since the same person may take part in several tasks.
        leads["all"] = pd.concat(leads.values()).groupby(level=0).mean()
        for task, lead in leads.items():
            p = paired_p(lead.to_dict(), dict.fromkeys(lead.index, 0.0))
            rows.append(
                [rival, task, len(lead), lead.mean(), (lead > 0).sum(), (lead < 0).sum(), p]
            )
    if not rows:
        return None
    found = pd.DataFrame(
        rows, columns=["rival", "task", "people", "our lead", "wins", "losses", "p"]
    )
    found["p, corrected"] = found.groupby(found["task"] == "all")["p"].transform(holm)
    about = (
        "Each person's accuracy under ours, less that under the rival. p is from Wilcoxon's "
        "signed-rank test, and Holm's correction runs over the single tasks, and apart over the "
        "rows for all. These count each subject's name once, so a large study weighs more there."
    )
    return Section("Person by person", [about], found, ["our lead"], name="differences")


def _confidence(table: pd.DataFrame) -> Section:
    own = table[table["method"] == OURS][["task", "calibration error"]]
    about = "The mean gap between our confidence and our accuracy, over ten bins."
    return Section("Confidence", [about], own, ["calibration error"], name="confidence")


def _calibration(table: pd.DataFrame) -> Section:
    tried = table[table.groupby("task")["calibration (s)"].transform("nunique") > 1]
    if tried.empty:
        return Section("Calibration", ["No task allows a calibration of these lengths."])
    wide = tried.pivot_table("accuracy", ["task", "calibration (s)"], "method", sort=False)
    about = (
        "Each person's first seconds of each state adapt every method to them. Those windows are "
        "not scored, so each length is scored on slightly different ones."
    )
    figure = plot_curves(tried, "calibration (s)", "accuracy", "method", "task")
    shown = wide.rename_axis(columns=None).reset_index()
    return Section(
        "Calibration", [about], shown, list(wide), {"calibration": figure}, "calibration"
    )
