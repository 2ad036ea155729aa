"""What programs written against earlier releases rely on."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from dci_torch import Decoder
from dci_torch.data.physionet import load_physionet


@pytest.mark.parametrize(
    ("module", "name"),
    [("windows", "Windowing"), ("splits", "Split"), ("study", "Study"), ("groups", "make_groups")],
)
def test_released_import_paths_lead_to_the_same_objects(module, name):
    old, new = (import_module(f"dci_torch.{package}.{module}") for package in ("data", "studies"))
    assert getattr(old, name) is getattr(new, name)


@pytest.mark.parametrize("name", ["robust", "filtered", "paper", "static", "dag", "screening"])
def test_released_checkpoints_decide_alike_on_real_eeg(name, real):
    folder = real.parent / "released" / "80f6df3"
    if not folder.is_dir():
        pytest.skip("DCI_DATA has no folder `released` beside it")
    decoder, expected = (
        Decoder.load(folder / f"{name}.ckpt"),
        pd.read_csv(folder / f"{name}.csv", na_filter=False),
    )
    recordings = load_physionet("eegmat", real / "eegmat", [1], seconds=60)
    found = pd.concat(decoder.predict(recording).table for recording in recordings)
    assert found["predicted"].tolist() == expected["predicted"].tolist()
    assert found["distrusted"].tolist() == expected["distrusted"].tolist()
    np.testing.assert_allclose(found["confidence"], expected["confidence"], atol=1e-3)
