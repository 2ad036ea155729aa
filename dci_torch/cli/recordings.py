"""From the settings under `data` to recordings."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from dci_torch.cli.settings import Settings, make
from dci_torch.data.files import load_bids, load_files, pick_subjects
from dci_torch.data.labels import Labelling
from dci_torch.data.physionet import DATASETS, load_physionet
from dci_torch.data.recording import Recording
from dci_torch.data.simulate import Simulation
from dci_torch.data.source import ReadOptions
from dci_torch.errors import check_choice, check_number
from dci_torch.studies.study import keep_classes
from dci_torch.studies.windows import Windowing


def _as_list(value: Any) -> list[Any] | None:
    return value if value is None or isinstance(value, list) else [value]


def make_recordings(settings: Settings, windowing: Windowing) -> list[Recording]:
    options = dict(settings["data"])
    name, classes = options.pop("name"), _as_list(options.pop("classes", None))
    check_choice("data", name, ["simulated", "files", "bids", *DATASETS])
    subjects = _as_list(options.pop("subjects", None))
    root = options.pop("root", None)
    root = None if root is None else Path(str(root)).expanduser()
    if name == "simulated":
        recordings = make("data", Simulation, options).recordings()
        kept = pick_subjects([recording.subject for recording in recordings], subjects)
        recordings = [recording for recording in recordings if recording.subject in kept]
    elif name in DATASETS:
        if options.get("seconds") is not None:
            check_number("data.seconds", options["seconds"], 0.1)
        recordings = make("data", partial(load_physionet, name, root, subjects), options)
    else:
        reading, labelling = (
            kind(**{f.name: options.pop(f.name) for f in fields(kind) if f.name in options})
            for kind in (ReadOptions, Labelling)
        )
        load: Callable[..., list[Recording]] = load_bids if name == "bids" else load_files
        load = partial(load, root, reading, labelling, subjects, windowing)
        recordings = make("data", load, options)
    return recordings if classes is None else keep_classes(recordings, classes)
