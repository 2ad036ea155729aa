"""From resolved settings to the package's own objects."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from omegaconf import OmegaConf

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.recipe import MODELS, Recipe
from dci_torch.errors import InputError, build, check_choice, listing
from dci_torch.features.conditioning import Preprocess
from dci_torch.selectors import SELECTORS
from dci_torch.storage import user_cache
from dci_torch.studies.calibration import Calibration
from dci_torch.studies.splits import Split
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing

Settings = Mapping[str, Any]
T = TypeVar("T")


def make(section: str, kind: Callable[..., T], options: Settings) -> T:
    return build(section, {**options, "name": section}, {section: kind})


def as_text(settings: Settings) -> str:
    return OmegaConf.to_yaml(dict(settings))


def make_recipe(settings: Settings) -> Recipe:
    model = dict(settings["model"])
    check_choice("model", model["name"], MODELS)
    takes = inspect.signature(MODELS[model["name"]]).parameters
    if "neighbours" in takes:
        model["neighbours"] = settings["neighbours"]
    if "selector" in takes:
        if not settings.get("selector"):
            raise InputError(
                f"model={model['name']} needs selector=NAME. Choose from: {listing(SELECTORS, 30)}."
            )
        model["selector"] = settings["selector"]
    elif model["name"] == "robust":
        model["selector"] = settings.get("selector")
    elif settings.get("selector"):
        raise InputError(
            f"model={model['name']} takes no selector. Add model=static, or use model=robust."
        )
    return Recipe(
        model,
        settings["features"],
        settings["groups"],
        make("windows", Windowing, settings["windows"]),
        make("preprocess", Preprocess, settings["preprocess"]),
        settings["per_subject"],
        settings["recentre"],
        settings["seed"],
        make("calibration", Calibration, settings["calibration"]),
        windows_per_class=settings["windows_per_class"],
    )


def make_split(settings: Settings, study: Study) -> Split:
    options = {**settings["split"], "seed": settings["seed"]}
    if (name := options.pop("name")) == "auto":
        return make("split", Split, options).suited_to(study.windows)
    return make("split", partial(Split, name), options)


def make_corruption(settings: Settings) -> Corruption | None:
    options = {**settings["corrupt"], "seed": settings["seed"]}
    name = options.pop("name")
    return None if name == "none" else make("corrupt", partial(Corruption, name), options)


def cache_folder(settings: Settings, kind: str) -> Path | None:
    """`cache` is true, false, or a folder."""
    cache = settings["cache"]
    if cache is None or cache is False:
        return None
    return (user_cache() if cache is True else Path(str(cache)).expanduser()) / kind
