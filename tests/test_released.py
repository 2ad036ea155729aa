"""What programs written against earlier releases rely on."""

from importlib import import_module

import pytest


@pytest.mark.parametrize(
    ("module", "name"),
    [("windows", "Windowing"), ("splits", "Split"), ("study", "Study"), ("groups", "make_groups")],
)
def test_released_import_paths_lead_to_the_same_objects(module, name):
    old, new = (import_module(f"dci_torch.{package}.{module}") for package in ("data", "studies"))
    assert getattr(old, name) is getattr(new, name)
