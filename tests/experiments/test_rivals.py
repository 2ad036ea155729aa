"""The rivals share our loop, and the benchmark sets them beside our model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyriemann.tangentspace import TangentSpace

from dci_torch import Calibration, InputError, Recipe, Split, cross_validate, fit
from dci_torch.data.channels import cap_order, locate
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.experiments.benchmark import RIVALS
from dci_torch.experiments.interpolation import interpolating_rival
from dci_torch.experiments.rivals import Rival, TangentLogistic, TangentSVM
from dci_torch.experiments.tasks import read_tasks
from dci_torch.features.cap import Cap, pack, shrink
from dci_torch.model_selection.runner import Runner
from tests.simulated import CAP, covariances, recording, samples, study, write_study

SPLIT = Split("subjects", 2)
TWO_BANDS = {"name": "covariance", "bands": [[1, 8], [8, 13]]}


@pytest.mark.parametrize("name", [name for name in RIVALS if isinstance(RIVALS[name], Rival)])
def test_a_rival_learns_a_rhythm_and_nothing_from_its_test_windows(name):
    recipe = Recipe(RIVALS[name], TWO_BANDS)
    assert cross_validate(study(4, seconds=20), recipe, SPLIT).accuracy > 0.9
    assert cross_validate(study(16, "ab", seconds=9), recipe, SPLIT).accuracy < 0.75


def test_the_tangent_vectors_are_pyriemanns():
    matrices = covariances(30)
    model = Rival(TangentLogistic()).fit(pack(matrices), np.arange(30) % 2)
    space = TangentSpace({"mean": "logeuclid", "map": "riemann"})
    expected = space.fit_transform(shrink(matrices[:, 0].double(), 0.01).numpy())
    np.testing.assert_allclose(model.method_.vectors(matrices)[:, 0, :21], expected, atol=1e-4)


@pytest.mark.parametrize("option", [{"recentre": True}, {"calibration": Calibration(7)}])
def test_a_rival_gets_the_same_help_on_new_people(option):
    people, recipe = (
        study(6, personal=True, seconds=20),
        Recipe(Rival(TangentLogistic()), TWO_BANDS),
    )
    plain, helped = (cross_validate(people, r, SPLIT) for r in (recipe, replace(recipe, **option)))
    assert helped.accuracy > plain.accuracy + 0.1


def test_a_rival_gets_a_model_for_each_subject():
    recipe = Recipe(Rival(TangentLogistic()), TWO_BANDS, per_subject=True)
    assert set(fit(study(2, seconds=20), recipe).models) == {"s0", "s1"}


def test_interpolation_rescues_the_rival_from_noise():
    places = tuple(map(tuple, locate(cap_order(CAP)).tolist()))
    noise = Corruption(share=0.3, strength=30)
    plain, repaired = (
        cross_validate(study(4, seconds=20), Recipe(model), SPLIT, noise).scored
        for model in (Rival(TangentSVM()), interpolating_rival(places))
    )
    assert plain["right"].mean() < 0.8 and repaired["right"].mean() > 0.9


def test_interpolation_restores_a_channels_power():
    model = interpolating_rival(tuple(map(tuple, locate(cap_order(CAP)).tolist())))
    decoder, eeg = fit(study(2, seconds=20), Recipe(model)), samples("closed", seed=9)
    fitted, row = decoder.model_for(None), decoder.front.channels.index("Pz")
    clean = decoder.front.extract(recording(eeg), np.arange(1))["features"]
    lost = clean.clone()
    lost[:, row] = np.nan
    before, after = (fitted._cleaned(Cap.of(x)).covariances[0, :, row, row] for x in (clean, lost))
    assert ((after / before).log().abs() < 1).all() and not after.equal(before)


def test_the_benchmark_tables_every_task_and_resumes(cli, tmp_path, monkeypatch):
    write_study(tmp_path / "data", 8, seconds=20)
    (tmp_path / "data/tasks.yaml").write_text(
        "new: &new {data.root: manifest.csv, split: subjects, split.folds: 2}\n"
        "trials: {<<: *new, windows.trials: true, data.channels: [C3, Cz, C4, O1]}\n"
    )
    command = ["experiment=benchmark", "experiment.tasks=data/tasks.yaml", "out=a"]
    command += ["experiment.rivals=[tangent_logistic,csp_lda]", "experiment.seconds=[5]"]
    cli("train", *command)
    table = pd.read_csv("a/results.csv").set_index("task")
    assert list(table.index) == ["new", "trials", "mean"] and (table["chance"] == 0.5).all()
    assert (table[["ours", "tangent_logistic"]] > 0.7).all(axis=None)
    assert table["csp_lda"].isna().tolist() == [True, False, True]
    assert pd.read_csv("a/calibration.csv")["calibration (s)"].tolist() == [0, 5, 0, 5]
    assert set(pd.read_csv("a/differences.csv")["people"]) == {8}
    monkeypatch.delattr(Runner, "cross_validate")
    cli("train", *command, "overwrite=true")
    assert pd.read_csv("a/results.csv").set_index("task").equals(table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("- a", "names no task"),
        ("a: {split: subjects}", "`a` has no data.root"),
        ("a: {data: {root: x}}", "nests"),
        ("a: {data.root: x}\na: {data.root: y}", "line 2: `a` stands twice"),
        ("a: {data.root: [", "line 1"),
    ],
)
def test_a_bad_file_of_tasks_is_refused(content, message, tmp_path):
    (tmp_path / "tasks.yaml").write_text(content)
    with pytest.raises(InputError, match=message):
        read_tasks(tmp_path / "tasks.yaml")
