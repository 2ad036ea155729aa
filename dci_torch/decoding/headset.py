"""Narrowing a cap to the few channels that a model is to use."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dci_torch.budget import chunks
from dci_torch.decoding.extraction import Described
from dci_torch.decoding.frontend import CPU, FrontEnd
from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Grouping, dead_rows
from dci_torch.errors import InputError, Spec, check_count, split_spec
from dci_torch.features.cap import Cap, pack
from dci_torch.models.static import StaticClassifier
from dci_torch.preprocessing.measures import power
from dci_torch.selectors import choose_channels
from dci_torch.storage import Tensors

# What judges a subset for the selectors that try them out.
_HEADS = ("lda", "bayes")
# A channel that is dead in more of the training windows is not offered to the selector.
_MOST_DEAD = 0.5


@dataclass(frozen=True)
class Headset:
    """A few channels, chosen in the training windows. The model gets only those.

    Parameters
    ----------
    selector : str or dict
        The name of a static selector, or a dictionary of ``name`` and options.
    n_channels : int
        How many channels it takes.

    Examples
    --------
    >>> from dci_torch import Monitoring, Recipe, fit
    >>> recordings = Monitoring(hours=0.1).recordings()
    >>> len(fit(recordings, Recipe(headset=Headset("fisher", 4))).input_channels)
    4
    """

    selector: Spec = "forward"
    n_channels: int = 4

    def __post_init__(self) -> None:
        check_count("model.n_channels", self.n_channels)

    def choose(
        self, features: Tensor, statistics: Tensor | None, train: pd.DataFrame, **options: Any
    ) -> list[int]:
        """Run the selector.

        Parameters
        ----------
        features : Tensor, shape (len(train), n_channels, n_features)
            Of each channel by itself.
        statistics : Tensor, shape (len(train), n_channels, n_statistics), or None
            Of the signal, for the selectors that judge it.
        train : DataFrame
            The training windows, with their ``label``, ``block`` and ``stretch``.
        **options
            ``overlap``, as a model's ``fit`` takes it, and ``seed``.

        Returns
        -------
        list of int
            The channels' indices.
        """
        columns = (train["label"].to_numpy(str), train["block"], train["stretch"])
        examples = Examples.check(features, *columns, options.pop("overlap"))
        offered = np.arange(features.shape[1])
        if split_spec(self.selector)[0] != "manual":
            offered = offered[dead_rows(features).float().mean(0).numpy() <= _MOST_DEAD]
        if not len(offered):
            raise InputError("Every channel is dead in most windows. See experiment=quality.")
        options |= {"grouping": Grouping.check(offered[:, None], features), "heads": _HEADS}
        size = min(self.n_channels, len(offered))
        chosen = choose_channels(self.selector, size, examples, statistics, **options)
        return offered[chosen].tolist()


def with_reference(front: FrontEnd, chosen: Iterable[int]) -> tuple[str, ...]:
    """The names of the chosen channels and of any named reference, in the cap's order."""
    reference = [] if front.preprocess.reference == "average" else front.reference or []
    return tuple(front.channels[index] for index in sorted({*chosen, *reference}))


def static_channels(front: FrontEnd, models: Iterable[StaticClassifier]) -> tuple[str, ...]:
    """The channels in the groups that these fitted models chose."""
    groups = (front.groups[group] for model in models for group in model.subset_)
    return with_reference(front, (channel for group in groups for channel in group))


def pin_static(
    front: FrontEnd, models: Mapping[str, StaticClassifier]
) -> tuple[FrontEnd, dict[str, dict[str, Any]]]:
    """The front end that is enough for fitted models, and the options that repeat each's choice."""
    channels = static_channels(front, models.values())
    used = dict.fromkeys(int(group) for model in models.values() for group in model.subset_)
    moved = {g: tuple(channels.index(front.channels[c]) for c in front.groups[g]) for g in used}
    options: dict[str, dict[str, Any]] = {}
    for subject, model in models.items():
        own = {"name": "manual", "channels": [moved[group][0] for group in model.subset_]}
        options[subject] = {"selector": own if len(models) > 1 else None, "n_channels": 1}
    return replace(front, channels=channels, groups=tuple(moved.values())), options


def take_channels(described: Described, wide: FrontEnd, narrow: FrontEnd) -> Tensors | None:
    """What `narrow` would describe, cut out of what `wide` did; None if it cannot be."""
    if not wide.whole_cap and (wide.feature.grouped or wide.preprocess.reference == "average"):
        return None
    rows, parts = torch.tensor([wide.channels.index(name) for name in narrow.channels]), []
    for part in _chunks(described["features"].shape):
        whole = {name: tensor[part] for name, tensor in described.items()}
        taken = {name: tensor[:, rows] for name, tensor in whole.items()}
        if wide.whole_cap:
            cap = Cap.of(whole["features"], wide.n_steps)
            packed = pack(cap.covariances[:, :, rows][..., rows])
            packed = torch.cat([packed, cap.amplitudes[:, rows]], -1)
            taken["features"] = packed.masked_fill_(taken["dead"][..., None], torch.nan)
        parts.append(taken)
    return {name: torch.cat([part[name] for part in parts]) for name in described}


def of_each_channel(features: Tensor, front: FrontEnd) -> Tensor:
    """(n_windows, n_channels, n): log band powers and any time course; NaN where dead.

    features: (n_windows, n_channels, n_features) of the whole cap.
    """
    parts = []
    for part in _chunks(features.shape):
        cap = Cap.of(features[part], front.n_steps).rereferenced(front.reference)
        own = torch.cat([power(cap.covariances).mT, cap.amplitudes], -1)
        parts.append(own.where(cap.live[..., None], torch.nan))
    return torch.cat(parts)


def _chunks(shape: Sequence[int]) -> Iterable[slice]:
    """shape: n_windows, n_channels and n_features, which unpacking doubles."""
    return chunks(shape[0], 2 * shape[1] * shape[2], CPU)
