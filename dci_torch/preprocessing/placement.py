"""Whether each channel is in its usual place, told by which others it is near to.

Shapes are as in `measures`. A channel in another's place is near to that one's neighbours, however
well it is connected.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from dci_torch.features.spectrum import FLOOR
from dci_torch.linalg import diagonal
from dci_torch.preprocessing.measures import over_cap

# Two channels are swapped if swapping them back mends this share of their misfit, and for what
# chance mends, this many times the share of the cap that one channel is.
_MENDED, _CHANCE = 0.3, 2.5


class Placement(NamedTuple):
    """Both are (w, n, n) log gaps less their rows' and columns' means; 0 unless both are usable."""

    seen: Tensor
    usual: Tensor
    usable: Tensor  # (w, n)

    @classmethod
    def of(cls, broad: Tensor, usual: Tensor, usable: Tensor) -> "Placement":
        """broad: as in `Measures`. usual: (n, n), likewise."""
        counted = usable.float()[:, None] * usable.float()[..., None]
        diagonal(counted).zero_()
        others = (usable.sum(1) - 1).clamp(min=1)[:, None, None]

        def centred(gaps: Tensor) -> Tensor:
            gaps = gaps.nan_to_num(0, 0, 0) * counted
            for axis in (1, 2):  # a loud channel is far from all, which says nothing about places
                gaps.addcmul_(gaps.sum(axis, keepdim=True) / others, counted, value=-1)
            return gaps

        return cls(centred(broad), centred(usual), usable)

    def match(self) -> Tensor:
        """(w, n) correlation of a channel's gaps with its usual ones, less the cap's median."""
        sizes = self.seen.norm(dim=-1).clamp(min=1e-8) * self.usual.norm(dim=-1).clamp(min=1e-8)
        match = torch.linalg.vecdot(self.seen, self.usual) / sizes
        return match - over_cap(match, self.usable, 0.5)

    def swapped(self) -> Tensor:
        """(w, n) booleans: pairs of channels that would each fit the other's place better."""
        misfit = (self.seen - self.usual).square_().sum(-1).where(self.usable, torch.inf)
        mended = self._swap_gains().div_(misfit[:, None] + misfit[..., None] + FLOOR)
        best, other = mended.max(-1)
        mutual = other.gather(1, other) == torch.arange(other.shape[1], device=other.device)
        return mutual & (best > _MENDED + _CHANCE / self.usable.sum(1, keepdim=True))

    def _swap_gains(self) -> Tensor:
        """(w, n, n) by how much a swap lowers two channels' squared misfit towards all others."""
        fits = self.seen @ self.usual.mT  # of each channel in each place
        gains = (fits - diagonal(fits)[..., None]).addcmul_(self.seen, self.usual)
        return (gains + gains.mT).mul_(2)
