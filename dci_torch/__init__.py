"""Dynamic Channel Identification: classify EEG from the channels that can be trusted right now."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dci_torch.data.readers import read_recording as read_recording
    from dci_torch.data.recording import Recording as Recording
    from dci_torch.decoding.decoder import Decoder as Decoder
    from dci_torch.decoding.headset import Headset as Headset
    from dci_torch.decoding.quality import check_electrodes as check_electrodes
    from dci_torch.decoding.recipe import Recipe as Recipe
    from dci_torch.errors import InputError as InputError
    from dci_torch.features.fractal import correlation_dimension as correlation_dimension
    from dci_torch.models.dag import DAGClassifier as DAGClassifier
    from dci_torch.models.dci import DCIClassifier as DCIClassifier
    from dci_torch.models.robust import RobustClassifier as RobustClassifier
    from dci_torch.models.screening import ScreeningClassifier as ScreeningClassifier
    from dci_torch.models.static import StaticClassifier as StaticClassifier
    from dci_torch.models.temko import TemkoClassifier as TemkoClassifier
    from dci_torch.stream import Stream as Stream
    from dci_torch.studies.calibration import Calibration as Calibration
    from dci_torch.studies.groups import make_groups as make_groups
    from dci_torch.studies.loading import load_recordings as load_recordings
    from dci_torch.studies.splits import Split as Split
    from dci_torch.training.api import cross_validate as cross_validate
    from dci_torch.training.api import fit as fit

__version__ = "0.1.0"

# Names load on first use, so that `--help` does not wait for torch.
_HOMES = {
    "Calibration": "studies.calibration",
    "DAGClassifier": "models.dag",
    "DCIClassifier": "models.dci",
    "Decoder": "decoding.decoder",
    "Headset": "decoding.headset",
    "InputError": "errors",
    "Recipe": "decoding.recipe",
    "Recording": "data.recording",
    "RobustClassifier": "models.robust",
    "ScreeningClassifier": "models.screening",
    "Split": "studies.splits",
    "StaticClassifier": "models.static",
    "Stream": "stream",
    "TemkoClassifier": "models.temko",
    "check_electrodes": "decoding.quality",
    "correlation_dimension": "features.fractal",
    "cross_validate": "training.api",
    "fit": "training.api",
    "load_recordings": "studies.loading",
    "make_groups": "studies.groups",
    "read_recording": "data.readers",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dci_torch' has no attribute {name!r}")
    return getattr(import_module(f"dci_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
