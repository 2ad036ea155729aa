"""Why a channel is distrusted."""

from enum import IntEnum


class Reason(IntEnum):
    """The first three show in a channel's own samples; the others only beside other channels."""

    TRUSTED = 0
    MISSING = 1
    FLAT = 2
    RAILED = 3
    NOISY = 4
    FAINT = 5
    BRIDGED = 6
    UNLIKE = 7

    @property
    def words(self) -> str:
        return "unlike its neighbours" if self is Reason.UNLIKE else self.name.lower()
