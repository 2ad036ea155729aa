"""From resolved settings to the package's own objects."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from dci_torch.data.corrupt import Corruption
from dci_torch.data.files import load_bids, load_files, pick_subjects
from dci_torch.data.labels import Labelling
from dci_torch.data.physionet import DATASETS, load_physionet
from dci_torch.data.recording import Recording
from dci_torch.data.simulate import Simulation
from dci_torch.data.source import ReadOptions
from dci_torch.data.splits import Split
from dci_torch.data.study import keep_classes
from dci_torch.data.windows import Windowing
from dci_torch.decoding.recipe import Recipe
from dci_torch.errors import InputError, build, check_choice, check_number, listing
from dci_torch.features.conditioning import Preprocess
from dci_torch.selectors import SELECTORS
from dci_torch.storage import user_cache

Settings = Mapping[str, Any]
T = TypeVar("T")


def _make(section: str, kind: Callable[..., T], options: Settings) -> T:
    return build(section, {**options, "name": section}, {section: kind})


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
        recordings = _make("data", Simulation, options).recordings()
        kept = pick_subjects([recording.subject for recording in recordings], subjects)
        recordings = [recording for recording in recordings if recording.subject in kept]
    elif name in DATASETS:
        if options.get("seconds") is not None:
            check_number("data.seconds", options["seconds"], 0.1)
        recordings = _make("data", partial(load_physionet, name, root, subjects), options)
    else:
        reading, labelling = (
            kind(**{f.name: options.pop(f.name) for f in fields(kind) if f.name in options})
            for kind in (ReadOptions, Labelling)
        )
        load: Callable[..., list[Recording]] = load_bids if name == "bids" else load_files
        load = partial(load, root, reading, labelling, subjects, windowing)
        recordings = _make("data", load, options)
    return recordings if classes is None else keep_classes(recordings, classes)


def make_recipe(settings: Settings) -> Recipe:
    model = dict(settings["model"])
    if model["name"] in ("robust", "paper"):
        model["neighbours"] = settings["neighbours"]
    if model["name"] == "static":
        if not settings.get("selector"):
            raise InputError(
                f"model=static needs selector=NAME. Choose from: {listing(SELECTORS, 30)}."
            )
        model["selector"] = settings["selector"]
    elif settings.get("selector"):
        raise InputError(f"model={model['name']} takes no selector. Add model=static.")
    return Recipe(
        model,
        settings["features"],
        settings["groups"],
        _make("windows", Windowing, settings["windows"]),
        _make("preprocess", Preprocess, settings["preprocess"]),
        settings["per_subject"],
        settings["recentre"],
        settings["seed"],
    )


def make_split(settings: Settings) -> Split:
    options = {**settings["split"], "seed": settings["seed"]}
    return _make("split", partial(Split, options.pop("name")), options)


def make_corruption(settings: Settings) -> Corruption | None:
    options = {**settings["corrupt"], "seed": settings["seed"]}
    name = options.pop("name")
    return None if name == "none" else _make("corrupt", partial(Corruption, name), options)


def cache_folder(settings: Settings, kind: str) -> Path | None:
    """`cache` is true, false, or a folder."""
    cache = settings["cache"]
    if cache is None or cache is False:
        return None
    return (user_cache() if cache is True else Path(str(cache)).expanduser()) / kind
