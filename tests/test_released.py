"""What programs written against earlier releases rely on."""

import inspect
import json
import re
from importlib import import_module
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from dci_torch.data.physionet import load_physionet

import dci_torch
from dci_torch import Corruption, Decoder, Recipe, Split
from dci_torch.aliases import MOVED
from dci_torch.studies.study import Study
from tests import simulated
from tests.conftest import ROOT


@pytest.mark.parametrize("old", MOVED)
def test_released_import_paths_lead_to_the_modules_homes(old):
    assert import_module(f"dci_torch.{old}") is import_module(f"dci_torch.{MOVED[old]}")


@pytest.fixture(params=["80f6df3", "8f5c5ec"])
def folder(real, request):
    if not (found := real.parent / "released" / request.param).is_dir():
        pytest.skip("DCI_DATA has no folder `released` beside it")
    return found


def test_released_calls_take_their_arguments_in_the_same_order(folder):
    for name, released in json.loads((folder / "names.json").read_text())["calls"].items():
        parameters = inspect.signature(attrgetter(name)(dci_torch)).parameters
        assert set(released) <= set(parameters), name
        by_place = [key for key, own in parameters.items() if own.kind is own.POSITIONAL_OR_KEYWORD]
        kept = [key for key in released if key in by_place]
        assert by_place[: len(kept)] == kept, name


def test_released_settings_are_still_there(folder):
    for name, released in json.loads((folder / "names.json").read_text())["settings"].items():
        assert set(released) <= set(re.findall(r"(\w+):", (ROOT / name).read_text())), name


def test_released_checkpoints_decide_alike_on_real_eeg(real, folder):
    recordings = load_physionet("eegmat", real / "eegmat", [1], seconds=60)
    checkpoints = sorted(folder.glob("*.ckpt"))
    assert len(checkpoints) >= 6
    for path in checkpoints:
        found = Decoder.load(path).predict(recordings).table
        expected = pd.read_csv(path.with_suffix(".csv"), na_filter=False)
        assert [name for name in found if name in expected] == list(expected), path.name
        for column in ("start", "predicted", "channels", "distrusted"):
            assert found[column].tolist() == expected[column].tolist(), (path.name, column)
        np.testing.assert_allclose(
            found["confidence"], expected["confidence"], atol=1e-3, err_msg=path.name
        )


def test_the_runner_and_window_data_of_released_notebooks_work():
    from dci_torch.training.datamodule import WindowData
    from dci_torch.training.runner import Runner

    recipe = Recipe({"name": "paper", "heads": ["lda"]})
    study = Study.align(simulated.recordings(2), recipe.windows)
    assert WindowData(study, recipe.front_end(study)).extract()["features"].numpy().shape[0] == 72
    results = Runner(study).cross_validate(recipe, Split("subjects", 2), [None, Corruption("flat")])
    assert [result.distrusted.any() for result in results] == [False, True]
