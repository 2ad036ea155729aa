"""The novelty gate: which groups are far from all training windows, and who is to blame."""

import torch
from torch import Tensor

# At least this share of the groups is taken to be free of faults.
_CLEAN_SHARE = 0.1
# The standard deviation of a normal distribution, in median absolute deviations.
MAD_TO_SD = 1.4826


def novelty_limits(distance: Tensor, valid: Tensor) -> Tensor:
    """(2, n_groups): the centre and the spread of held-out training windows' log distances.

    distance, valid: (n_windows, n_groups).
    """
    logs = distance.clamp(min=1e-6).log().where(valid, torch.nan)
    centre = logs.nanmedian(0).values
    spread = MAD_TO_SD * (logs - centre).abs().nanmedian(0).values
    return torch.stack([centre, spread.clamp(min=0.02)]).nan_to_num(1)


def novelty(distance: Tensor, valid: Tensor, limits: Tensor, gate: float) -> Tensor:
    """(n_windows, n_groups): by how many spreads a group's neighbours lie beyond `gate`; else 0.

    distance, valid: (n_windows, n_groups). limits: (2, n_groups).
    """
    spreads = (distance.clamp(min=1e-6).log() - limits[0]) / limits[1]
    # A new person or day moves all groups away at once, which is no electrode's fault.
    common = spreads.where(valid, torch.nan).nanquantile(_CLEAN_SHARE, 1, keepdim=True)
    return (spreads - common.clamp(0, gate) - gate).clamp(min=0).where(valid, 0)


def blame(distrusted: Tensor, members: Tensor) -> Tensor:
    """(n_windows, n_channels): the channels that account for the distrusted groups.

    distrusted: (n_windows, n_groups) booleans. members: (n_groups, n_channels) ones and zeros.
    A channel is suspect when all its groups are distrusted. It is cleared if another suspect is
    in all of those groups and more.
    """
    sizes = members.sum(0)
    suspect = ((~distrusted).float() @ members == 0) & (sizes > 0)
    covers = (members.T @ members == sizes) & (sizes[:, None] > sizes)
    return suspect & (suspect.float() @ covers.float() == 0)
