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
from dci_torch import Decoder
from dci_torch.aliases import MOVED
from tests.conftest import ROOT


@pytest.mark.parametrize("old", MOVED)
def test_released_import_paths_lead_to_the_modules_homes(old):
    assert import_module(f"dci_torch.{old}") is import_module(f"dci_torch.{MOVED[old]}")


@pytest.fixture
def folder(real):
    if not (found := real.parent / "released" / "80f6df3").is_dir():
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


@pytest.mark.parametrize("name", ["robust", "filtered", "paper", "static", "dag", "screening"])
def test_released_checkpoints_decide_alike_on_real_eeg(name, real, folder):
    decoder, expected = (
        Decoder.load(folder / f"{name}.ckpt"),
        pd.read_csv(folder / f"{name}.csv", na_filter=False),
    )
    recordings = load_physionet("eegmat", real / "eegmat", [1], seconds=60)
    found = pd.concat(decoder.predict(recording).table for recording in recordings)
    assert found["predicted"].tolist() == expected["predicted"].tolist()
    assert found["distrusted"].tolist() == expected["distrusted"].tolist()
    np.testing.assert_allclose(found["confidence"], expected["confidence"], atol=1e-3)
