"""What makes the benchmark fair, and what a resumed experiment must notice."""

import os
from dataclasses import replace

import numpy as np
import pytest

from dci_torch import Corruption, Recipe, Split, load_recordings
from dci_torch.experiments.benchmark import RIVALS, _people, _rival
from dci_torch.experiments.context import Context
from dci_torch.experiments.neighbours import _searched
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing
from tests.simulated import FILE_CAP, raw, recordings, write_study

QUICK = Recipe({"name": "paper", "heads": ["lda"], "k": 3}, "rhythms")


def context_of(own, folder, recipe=QUICK):
    return Context(Runner(Study.align(own, Windowing())), recipe, Split("subjects", 2), folder)


@pytest.mark.parametrize(
    ("model", "features"), [("paper", "rhythms"), ("paper", "covariance"), ("robust", "covariance")]
)
def test_rivals_get_the_bands_and_smoothing_of_any_model(model, features, tmp_path):
    bands = [[7, 9], [20, 22]]
    recipe = Recipe({"name": model, "smoothing": 3}, {"name": features, "bands": bands})
    context = context_of(recordings(2, seconds=6), tmp_path, recipe)
    rival = _rival(context, RIVALS["band_forest"])
    assert rival.model.smoothing == 3
    assert rival.front_end(context.runner.study).feature.bands == bands


def test_namesakes_are_one_person_only_if_they_share_a_file(tmp_path):
    def people(task, manifest):
        return _people(task, Study.align(load_recordings(manifest), Windowing()), known)

    known, one = {}, write_study(tmp_path / "one", 2, seconds=6)
    first, again = people("a", one), people("b", one)
    others = people("c", write_study(tmp_path / "other", 2, seconds=7))
    assert first == again and len({*first.values(), *others.values()}) == 4


def test_resuming_notices_another_montage_and_other_failures(tmp_path, monkeypatch):
    def measured(own, **options):
        calls.clear()
        context_of(own, tmp_path).run("ours", QUICK, **options)
        return bool(calls)

    calls, own = [], recordings(2, seconds=6)
    monkeypatch.setattr(Runner, "cross_validate", lambda *_: calls.append(1) or [])
    moved = [replace(r, positions=dict(zip(FILE_CAP, np.eye(12, 3), strict=True))) for r in own]
    assert [measured(own), measured(own), measured(moved)] == [True, False, True]

    raw(seconds=10).apply_function(lambda x: 20 * x).save(tmp_path / "bad_raw.fif", verbose="error")
    table, found = tmp_path / "failures.csv", []
    for time, channel in enumerate(["C3", "C3", "C4"]):
        table.write_text(f"path,channel,start,stop\nbad_raw.fif,{channel},0,9\n")
        os.utime(table, (time, time))
        found.append(measured(own, corruptions=[Corruption("recorded", table=str(table))]))
    assert found == [True, False, True]


def test_neighbours_are_measured_in_the_space_that_the_default_model_searches(tmp_path):
    context = context_of(recordings(2, seconds=30), tmp_path, Recipe())
    train, test = next(context.split(context.runner.study.windows))
    points, queries = _searched(context, context.recipe, train, test)
    assert points.shape[1:] == (len(train), 16) and queries.shape[1:] == (len(test), 16)
