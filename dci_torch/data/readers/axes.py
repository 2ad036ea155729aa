"""Which axis of an array holds the trials, the channels and the times."""

from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from dci_torch.data.source import AXES, MOST_CHANNELS
from dci_torch.errors import InputError

_SHORTEST_TRIAL = 0.25  # seconds, as the shortest window


def arrange(
    path: Path, data: np.ndarray, given: Sequence[str] | None, counts: dict[str, int], sfreq: float
) -> np.ndarray:
    """Return `data` as (n_channels, n_times) or (n_trials, n_channels, n_times).

    data: 2 or 3 axes in any order. `counts` holds the lengths that names and labels demand.
    """
    usual = AXES[-data.ndim :]
    sizes = {order: dict(zip(order, data.shape, strict=True)) for order in permutations(usual)}
    if given and tuple(given) not in sizes:
        raise InputError(f"{path}: its data have {data.ndim} axes. Give as many in data.axes.")
    orders = [tuple(given)] if given else list(sizes)
    named = counts.get("channels")
    if not (orders := [order for order in orders if named in (None, sizes[order]["channels"])]):
        raise InputError(
            f"{path}: {named} channel names do not fit data of shape {data.shape}. "
            "Save it as (channels, times) or (trials, channels, times)."
        )
    for fits in (
        lambda size: size.get("trials") == counts.get("trials"),
        lambda size: size["channels"] <= min(size["times"], MOST_CHANNELS),
        lambda size: size["times"] >= _SHORTEST_TRIAL * sfreq,
    ):
        orders = [order for order in orders if fits(sizes[order])] or orders
    if usual in orders:
        return data
    orders = [order for order in orders if sizes[order]["times"] == max(data.shape)] or orders
    if len(orders) > 1:
        choices = " or ".join(f"data.axes=[{','.join(order)}]" for order in orders[:2])
        raise InputError(
            f"{path}: which axis of its shape {data.shape} holds the channels, and which the "
            f"trials? Set {choices}, or add `ch_names`."
        )
    return data.transpose([orders[0].index(axis) for axis in usual])
