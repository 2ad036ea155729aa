"""Released import paths, which lead to the modules' homes."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "data.corrupt": "data.simulation.corruption",
    "data.files": "data.loading.files",
    "data.groups": "studies.groups",
    "data.labels": "data.labelling.spans",
    "data.physionet": "data.loading.physionet",
    "data.simulate": "data.simulation.alertness",
    "data.splits": "studies.splits",
    "data.study": "studies.study",
    "data.windows": "studies.windows",
    "training.api": "model_selection.api",
    "training.datamodule": "model_selection.window_data",
    "training.runner": "model_selection.runner",
    "voting": "ensemble",
    "voting.history": "ensemble.history",
    "voting.people": "preprocessing.alignment",
}
_PREFIX = "dci_torch."


class Aliases(MetaPathFinder, Loader):
    """Imports a module by its earlier path on first use, so that no alias costs time."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(_PREFIX + home)
