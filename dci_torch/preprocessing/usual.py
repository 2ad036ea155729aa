"""What is usual in the training windows, by medians that failures do not move.

Values are (w, b, n, p), as in `measures`, and NaN where they do not count. `members` is (k, w)
booleans: the windows of each of `k` classes.
"""

import torch
from torch import Tensor

from dci_torch.ensemble.gate import MAD_TO_SD
from dci_torch.features.cap import pairs
from dci_torch.preprocessing.measures import median


def level(values: Tensor) -> Tensor:
    """(w, b, 1, 1): what all channels of a window share."""
    return median(values.flatten(2))[..., None, None]


def levelled_by_class(values: Tensor, members: Tensor) -> Tensor:
    """`by_class`, with each window's `level` taken off."""
    return by_class(values - level(values - values.nanmean(0)), members)


def by_class(values: Tensor, members: Tensor) -> Tensor:
    """(k, b, n, p) medians.

    What never counts in a class is taken from the other classes, or else from the other channels.
    """
    own = torch.stack([median(_of_class(values, member).movedim(0, -1)) for member in members])
    own = own.where(own.isfinite(), own.nanmean(0))
    return own.where(own.isfinite(), own.nanmedian(2, keepdim=True).values).nan_to_num(0)


def apart(broad: Tensor, sound: Tensor) -> Tensor:
    """(n, n) the usual of `Measures.broad`: (w, n, n). sound: (w, n) booleans, those that count."""
    counted = pairs(sound) & broad[:, None].isfinite()
    medians = levelled_by_class(
        broad[:, None].where(counted, torch.nan), torch.ones_like(sound.T[:1])
    )
    return ((medians[0, 0] + medians[0, 0].T) / 2).fill_diagonal_(torch.inf)


def centre_and_spread(values: Tensor, sound: Tensor, members: Tensor) -> tuple[Tensor, Tensor]:
    """Both (k, b, n). values: (w, b, n). sound: (w, n) booleans, those that count."""
    values = values.where(sound[:, None] & values.isfinite(), torch.nan)[..., None]
    centre = by_class(values, members)
    deviation = (values - centre[members.long().argmax(0)]).abs()
    return centre[..., 0], MAD_TO_SD * by_class(deviation, members)[..., 0]


def _of_class(values: Tensor, member: Tensor) -> Tensor:
    """The values of the windows in member: (w,) booleans. Picking them would stall a GPU."""
    if values.device.type == "cpu" and member.any():
        return values[member]
    return values.where(member[:, None, None, None], torch.nan)
