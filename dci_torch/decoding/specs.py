"""From what a user wrote into a recipe to the options that its model takes."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from dci_torch.data.channels import left_and_mirrored
from dci_torch.errors import InputError, Spec, listing, split_spec
from dci_torch.models.base import ChannelClassifier
from dci_torch.studies.groups import find_channels

T = TypeVar("T")


def as_part(option: str, kind: type[T], given: Any, by_name: bool = False) -> T:
    """A `kind`, from itself or a dictionary of its options; `by_name`, also from its first."""
    if isinstance(given, kind):
        return given
    takes = list(inspect.signature(kind).parameters)
    options = {takes[0]: given} if by_name and isinstance(given, str) else given
    if not isinstance(options, Mapping):
        raise InputError(
            f"{option}={given!r:.60} is impossible. Give a {kind.__name__}, or a dictionary of "
            f"its options: {listing(takes)}."
        )
    if unknown := [name for name in options if name not in takes]:
        raise InputError(f"{option} takes no {listing(unknown)}. Choose from: {listing(takes)}.")
    return kind(**options)


def with_indices(option: str, spec: Spec, channels: tuple[str, ...]) -> dict[str, Any]:
    """Turn the channel names in a spec into indices, and add what the cap's names tell."""
    name, options = split_spec(spec)
    for key in ("channels", "left"):
        if (names := options.get(key)) is not None:
            options[key] = find_channels(f"{option}.{key}", names, channels)
    if name == "asymmetry":
        sides = left_and_mirrored(channels)
        named = [
            find_channels("selector.pairs", pair, channels) for pair in options.get("pairs") or []
        ]
        options["pairs"] = named or [[a, b] for a, b in sides.items() if b is not None]
    for key, inner in (("filter", f"{option}.filter"), ("selector", "selector")):
        if isinstance(options.get(key), str | Mapping):
            options[key] = with_indices(inner, options[key], channels)
    return {"name": name, **options}


def chosen_options(model: ChannelClassifier) -> dict[str, Any]:
    """The options that differ from the defaults of the model's class."""
    defaults = inspect.signature(type(model)).parameters
    options = model.get_params(deep=False)
    return {name: own for name, own in options.items() if not same(own, defaults[name].default)}


def same(one: Any, other: Any) -> bool:
    """Whether two options are equal, be they lists, tuples or arrays."""
    if all(isinstance(own, list | tuple | np.ndarray) for own in (one, other)):
        return len(one) == len(other) and all(map(same, one, other))
    return (one == other) is True or (one == other) is np.True_
