"""Why a channel is distrusted."""

from enum import IntEnum


class Reason(IntEnum):
    """The values of `Result.reasons`: why a channel is bad in a window.

    Attributes
    ----------
    TRUSTED
        Zero: nothing is wrong.
    MISSING, FLAT, RAILED
        The channel is absent or NaN, stands still, or sits at its extremes.
    NOISY, FAINT
        It is far stronger or weaker than usual, or than the rest of the cap.
    BRIDGED
        It is all but the same as another channel.
    UNLIKE
        It does not move with its neighbours, or moves with another channel's, as after a swap.
    HUM
        It has far more mains hum, at 50 or 60 Hz, than the rest of the cap. A model goes on
        using such a channel where the hum lies outside its bands.

    Examples
    --------
    >>> from dci_torch import Reason
    >>> Reason(7).words
    'unlike its neighbours'
    """

    TRUSTED = 0
    MISSING = 1
    FLAT = 2
    RAILED = 3
    NOISY = 4
    FAINT = 5
    BRIDGED = 6
    UNLIKE = 7
    HUM = 8

    @property
    def words(self) -> str:
        """The reason as tables and reports give it."""
        return "unlike its neighbours" if self is Reason.UNLIKE else self.name.lower()
