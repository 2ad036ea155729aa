"""With unequal classes, experiments must not reward naming the commonest."""

from dataclasses import replace

import pytest

from dci_torch import InputError, Recipe, Split, Study, Windowing
from dci_torch.experiments.benchmark import Benchmark
from dci_torch.experiments.context import Context
from dci_torch.experiments.neighbours import Neighbours
from dci_torch.experiments.robustness import Robustness
from dci_torch.experiments.selectors import Selectors
from dci_torch.experiments.smoothing import Smoothing
from dci_torch.model_selection.runner import Runner
from dci_torch.report.protocol import chance_note
from tests.decisions import result_of
from tests.simulated import recordings, write_study


@pytest.fixture
def context(tmp_path, monkeypatch):
    """Every method names the commonest class, and so has an accuracy of 90%."""
    guess = result_of(("a" * 9 + "b") * 2, [0.1] * 20, "p" * 10 + "q" * 10, [0, 1] * 10)
    monkeypatch.setattr(Runner, "cross_validate", lambda *given: [guess] * len(given[3]))
    study = Study.align(recordings(2)[:3], Windowing())
    return Context(Runner(study), Recipe("paper", "rhythms"), Split(folds=2), tmp_path)


def test_tables_lead_with_balanced_accuracy(context):
    (failed,) = Robustness([0], seeds=1, methods=["paper"], unsmoothed=False)(context)
    assert failed.table["0% failed"].tolist() == [0.5] and "Balanced accuracy" in failed.title
    for experiment in (Selectors(["fisher"], 2, [], [], draws=1), Neighbours(["torch"])):
        first = experiment(context)[0].table.iloc[0]
        assert first.iloc[1:3].to_dict() == {"balanced accuracy": 0.5, "accuracy": 0.9}
    assert "balanced accuracy, and chance is 50.0%" in chance_note(context.runner.study)


def test_the_benchmark_compares_tasks_and_people_by_balanced_accuracy(context):
    (row,) = Benchmark("tasks.yaml", rivals=[], seconds=[])._measure("task", context)
    assert row["leading"] == row["chance"] == 0.5 and row["subjects"] == {"p": 0.5, "q": 0.5}


def test_a_model_without_the_rule_for_rare_classes_is_said_to_lack_it(cli, tmp_path):
    manifest = write_study(tmp_path / "study", 2, seconds=20)
    manifest.write_text("\n".join(manifest.read_text().splitlines()[:-1]))
    options = ["model=paper", "model.heads=[lda]", "model.k=2", "windows.length=2", "split.folds=2"]
    assert "Only the default model" in cli("train", f"data.root={manifest}", *options, "out=a")


def test_trials_have_no_smoothing_to_compare(context):
    recipe = replace(context.recipe, windows=Windowing(trials=True))
    with pytest.raises(InputError, match="one by one"):
        Smoothing()(replace(context, recipe=recipe))
