"""The runs of `train.py` that fit models."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dci_torch.cli.main import quick_import, with_overrides
from dci_torch.cli.output import claim
from dci_torch.cli.settings import Settings, as_text, cache_folder, make_corruption, make_recipe
from dci_torch.cli.summary import caveats, finish, say, study_name
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.recipe import Recipe
from dci_torch.decoding.result import Result
from dci_torch.decoding.scores import positive_class
from dci_torch.experiments.benchmark_tables import SCORES
from dci_torch.experiments.context import Context
from dci_torch.experiments.headset import CheaperHeadset
from dci_torch.model_selection.runner import Runner
from dci_torch.report.page import Opening, Section, write_page
from dci_torch.report.protocol import PROVES, chance_note, protocol_notes, rare_class_notes
from dci_torch.report.sections import data_section
from dci_torch.storage import write_text
from dci_torch.studies.splits import Split, trainable
from dci_torch.studies.study import Study

log = logging.getLogger(__name__)

_RESUMES = "If this is interrupted, the same command with out=%s resumes it."


def run(
    settings: Settings,
    study: Study,
    recipe: Recipe,
    split: Split,
    experiment: Any,
    warnings: Sequence[str],
) -> None:
    """Cross-validate and save a model, or run an experiment on this study."""
    out, corruption = Path(settings["out"]).expanduser(), make_corruption(settings)
    runner, notes = _runner(settings, study), _notes(study, recipe, split, corruption)
    text = as_text({**settings, "split": {"name": split.name, "folds": split.folds}})
    title, about = study_name(settings), [Section("What the test shows", [PROVES[split.name]])]
    with claim(out, settings["overwrite"]) as folder:
        write_text(folder / "config.yaml", text)
        warnings = [*warnings, *runner.feature_warnings(recipe)]
        if experiment and not isinstance(experiment, CheaperHeadset):
            log.info(_RESUMES, out)
            with Context.open(runner, recipe, split, out / "progress") as context:
                sections = experiment(context)
            answers = [" ".join([*notes, chance_note(study), *rare_class_notes(study)])]
            opening = Opening(title, _experiment_title(settings), warnings, answers=answers)
            write_page(folder, opening, sections, [*about, data_section(study)], text)
            log.info("\n%s", sections[0].shown().to_string(index=False))
            say([*(f"Warning: {warning}" for warning in warnings), *answers])
        else:
            result, said, headset = _train(settings, runner, recipe, split, folder)
            more = []
            if experiment:
                with Context.open(runner, recipe, split, out / "progress") as context:
                    more = experiment(context, result)
                log.info("\n%s", more[-1].shown().to_string(index=False))
            parts = {"more": more, "title": title, "headset": headset, "details": about}
            finish(folder, result, study, [*notes, *said], text, warnings, **parts)
    log.info("\nReport: %s", out / "report.html")


def _train(
    settings: Settings, runner: Runner, recipe: Recipe, split: Split, folder: Path
) -> tuple[Result, list[str], Sequence[str]]:
    """Score and save a model. Return also its own sentences, and any channels chosen for it."""
    study, corruption = runner.study, make_corruption(settings)
    runner.memory = cache_folder(settings, "models") if settings["reuse"] else None
    lightning = quick_import("training.module")
    result, decoder = lightning.run_trainer(runner, recipe, split, corruption, folder)
    result = replace(
        result,
        positive=positive_class(study.classes, settings["positive"], study.windows["label"]),
        importance=runner.importance(recipe, split, corruption),
    )
    model = next(iter(decoder.models.values()))
    said = [] if "miss_cost" in model.get_params() else rare_class_notes(study)
    if model.saves_work:
        saved = 1 - result.metrics["channel_share"]["pooled"]
        said.append(f"Against reading every channel, {saved:.1%} of the work is saved.")
    return result, said, decoder.front.channels if result.subsets else ()


def run_on_own_data(
    settings: Settings, experiment: Any, load: Callable[[Settings, Recipe], tuple[Study, Split]]
) -> None:
    """Run an experiment that makes a `Context` of each of its tasks, from further overrides."""
    out = Path(settings["out"]).expanduser()

    def make(overrides: list[str]) -> Context:
        own = with_overrides(overrides)
        study, split = load(own, recipe := make_recipe(own))
        runner = _runner(own, study)
        runner.check(recipe, split)
        return Context(runner, recipe, split, out / "progress", make_corruption(own))

    if settings["dry_run"]:
        experiment.run(make, dry_run=True)
        return
    with claim(out, settings["overwrite"]) as folder:
        write_text(folder / "config.yaml", text := as_text(settings))
        log.info(_RESUMES, out)
        sections = experiment.run(make)
        write_page(folder, Opening(_experiment_title(settings)), sections, settings=text)
        for scores in (own for own in sections if own is sections[0] or own.name == SCORES):
            log.info("\n%s", scores.shown().to_string(index=False))
    log.info("\nReport: %s", out / "report.html")


def _runner(settings: Settings, study: Study) -> Runner:
    cache = cache_folder(settings, "features")
    return Runner(study, settings["trainer"]["accelerator"], cache, progress=True)


def _experiment_title(settings: Settings) -> str:
    return f"Experiment: {settings['experiment']['name']}"


def _notes(study: Study, recipe: Recipe, split: Split, corruption: Corruption | None) -> list[str]:
    notes = protocol_notes(study, split) + caveats(study, corruption, recipe.recentre)
    largest = study.windows["label"][trainable(study.windows)].value_counts().max()
    if largest > (bound := recipe.windows_per_class or largest):
        notes.append(
            f"A class with more than {bound} training windows is fitted on a sample of about that "
            "many (windows_per_class). Every test window is scored."
        )
    if recipe.calibration:
        notes.append(
            f"Each person's first {recipe.calibration.seconds:g} s of each state adapt the model "
            "to them, and are neither trained on nor scored. The score holds only with such a "
            "calibration."
        )
    return notes
