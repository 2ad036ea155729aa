"""From the settings under `data` to recordings."""

from functools import partial
from pathlib import Path
from typing import Any

from dci_torch.cli.settings import Settings, make
from dci_torch.data.loading.bids import check_bids
from dci_torch.data.loading.physionet import DATASETS, load_physionet
from dci_torch.data.recording import Recording
from dci_torch.data.selection import as_list, pick_subjects
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.data.simulation.monitoring import Monitoring
from dci_torch.errors import InputError, check_choice, check_number
from dci_torch.studies.loading import load_recordings, narrow
from dci_torch.studies.windows import Windowing

SIMULATORS: dict[str, Any] = {"simulated": Simulation, "monitoring": Monitoring}
_NOT_FOR_CALIBRATION = ("name", "root", "subjects", "sessions", "task", "classes")


def make_calibration(settings: Settings, windowing: Windowing) -> list[Recording]:
    """`calibration.root`, read with the options of `data` that say how files are read."""
    data = settings["data"] if settings["data"]["name"] in ("files", "bids") else {}
    options = {key: value for key, value in data.items() if key not in _NOT_FOR_CALIBRATION}
    return load_recordings(str(settings["calibration"]["root"]), windows=windowing, **options)


def make_recordings(settings: Settings, windowing: Windowing | None) -> list[Recording]:
    options = dict(settings["data"])
    name, root = options.pop("name"), options.pop("root", None)
    check_choice("data", name, [*SIMULATORS, "files", "bids", *DATASETS])
    root = None if root is None else Path(str(root)).expanduser()
    if name in ("files", "bids"):
        if root is None:
            raise InputError("data.root is needed. Add data.root=...")
        if name == "bids":
            check_bids(root)
        return load_recordings(root, windows=windowing, **options)
    classes, channels = options.pop("classes", None), options.pop("channels", None)
    subjects = as_list(options.pop("subjects", None))
    if name in SIMULATORS:
        recordings = make("data", SIMULATORS[name], options).recordings()
        kept = pick_subjects([recording.subject for recording in recordings], subjects)
        recordings = [recording for recording in recordings if recording.subject in kept]
    else:
        if options.get("seconds") is not None:
            check_number("data.seconds", options["seconds"], 0.1)
        recordings = make("data", partial(load_physionet, name, root, subjects), options)
    return narrow(recordings, classes, channels)
