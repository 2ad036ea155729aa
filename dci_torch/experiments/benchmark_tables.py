"""The benchmark's report, from a table with an outcome for each task, method and calibration."""

import pandas as pd

from dci_torch.errors import listing
from dci_torch.experiments.statistics import holm, paired_p
from dci_torch.report.comparison import plot_tasks
from dci_torch.report.figures import plot_curves
from dci_torch.report.page import Section

OURS, SCORES = "ours", "scores"


def benchmark_sections(table: pd.DataFrame, notes: list[str], calibrated: bool) -> list[Section]:
    main = table[table["main"]]
    sections = [_accuracies(main, notes), _scores(main), _differences(main), _confidence(main)]
    return [*filter(None, sections), *([_calibration(table)] if calibrated else [])]


def _accuracies(table: pd.DataFrame, notes: list[str]) -> Section:
    wide = table.pivot_table("leading", "task", "method", sort=False)
    wide["chance"] = table.groupby("task")["chance"].first()
    unequal = table["task"][table["unequal"]].unique()
    balanced = f", balanced for {listing(unequal)}" if len(unequal) else ""
    figure = plot_tasks(wide, "Accuracy" + ", balanced where classes are unequal" * bool(balanced))
    wide.loc["mean"] = wide.mean(skipna=False)
    about = (
        f"Accuracy over all scored windows{balanced}. Ours is the model of the command line. All "
        "methods share each task's windows, bands, folds, smoothing and calibration, and each "
        "rival takes its settings from inner folds. CSP, xDAWN and the shrunk LDA run on trials "
        "only; the last two read the time course, at 1–20 Hz unless a band-pass is set. Chance is "
        "the score of always naming the commonest class."
    )
    shown = wide.rename_axis(columns=None).reset_index()
    return Section("Accuracy", [about, *notes], shown, list(wide), {"tasks": figure}, "results")


def _scores(table: pd.DataFrame) -> Section:
    keys = ["task", "method", "unequal"]
    scores = table.set_index(keys)[["AUC", "balanced accuracy", "accuracy"]]
    long = scores.rename_axis(columns="score").stack().reset_index(name="value")
    long = long[long["unequal"] | (long["score"] == "AUC")]
    wide = long.pivot_table("value", ["task", "score"], "method", sort=False)
    about = (
        "The AUC does not depend on where a method draws its line. Where classes are unequal, "
        "naming the commonest is enough for a high accuracy, so the other tables give balanced "
        "accuracy, and all rivals but CSP weigh the classes alike."
    )
    shown = wide.rename_axis(columns=None).reset_index()
    return Section("AUC and balanced accuracy", [about], shown, list(wide), name=SCORES)


def _differences(table: pd.DataFrame) -> Section | None:
    people = table.set_index(["method", "task"])["subjects"]
    rows = []
    for rival in table["method"].unique()[1:]:
        leads = {task: people[OURS, task] - theirs for task, theirs in people[rival].items()}
        # One value for each person, who may take part in several tasks.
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
        "rows for all. These count each person once, so a large study weighs more there. Subjects "
        "of two tasks are one person if they share their name and a file."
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
    wide = tried.pivot_table("leading", ["task", "calibration (s)"], "method", sort=False)
    about = (
        "Each person's first seconds of each state adapt every method to them. Those windows are "
        "not scored, so each length is scored on slightly different ones."
    )
    figure = plot_curves(
        tried.assign(accuracy=tried["leading"]), "calibration (s)", "accuracy", "method", "task"
    )
    shown = wide.rename_axis(columns=None).reset_index()
    return Section(
        "Calibration", [about], shown, list(wide), {"calibration": figure}, "calibration"
    )
