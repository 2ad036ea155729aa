"""Failures that show against the rest of the cap, with no past. Shapes are as in `measures`.

They are found even if they last through all training windows, which would make them usual.
"""

import torch
from torch import Tensor

from dci_torch.features.spectrum import FLOOR
from dci_torch.fitted import Fitted
from dci_torch.preprocessing import usual
from dci_torch.preprocessing.measures import Measures, across_channels, over_cap
from dci_torch.reasons import Reason

# Fewer channels lie too far apart to be alike, and show no pattern.
FEWEST = 6
# Correlations: a channel is unrelated below the first, on a cap that is mostly above the second.
_UNRELATED, _RELATED = 0.25, 0.55
# The mean correlation over windows that chance gives in one window, and that counts in many.
_CHANCE, _LEAST_BOND = 0.4, 0.07
# Below these, most of a channel's signal is its own, and nearly all; above the last, none.
_APART, _ALONE, _COMMON = 0.6, 0.45, 0.97
# The cap is bad as a whole if less than this share of it is sound.
_SOUND_SHARE = 0.2
# It splits in two if this share of it is far louder than another as large.
_PART = 0.33

# The constants below are natural logarithms of power.
# In amplitude: twice; three times in every band; 4.5 times in one; a seventh on average.
_LOUD, _AMPLIFIED, _NOISE, _FAINT = 1.5, 2.2, 3.0, -4.0
# EEG falls from the first band to the last. White noise rises by more than this.
_RISING = 0.5


class CapOutliers(Fitted):
    """Holds each channel against the others in its window. Unfitted, it finds nothing."""

    level: Tensor | None  # (k,) a sound channel's `size` in each of `k` classes
    remote: Tensor | None  # (n,) booleans: sound, though far from all others, like a mastoid

    def fit(self, seen: Measures, members: Tensor, plausible: tuple[float, float]) -> "CapOutliers":
        """members: (k, w) booleans, the windows of each class. plausible: limits of `level`."""
        sizes = -over_cap(-seen.size, seen.live, 0.5).where(seen.live.any(1, True), torch.nan)
        self.level = usual.by_class(sizes[..., None, None], members).flatten().clamp(*plausible)
        # Chance averages out over windows, and a weak but steady bond does not.
        steady, related = seen.correlation.mean(0).abs().amax(-1), seen.related.median(0).values
        chance = max(_LEAST_BOND, _CHANCE / len(seen.live) ** 0.5)
        self.remote = (chance < steady) & (steady < related) & (related < _UNRELATED)
        return self

    def forward(self, seen: Measures) -> Tensor:
        """(w, n) `Reason`s."""
        live = seen.live
        if self.level is None or self.remote is None:
            return ~live * Reason.MISSING
        sound = _sound_power(seen, self.level.mean())
        empty = sound.exp() < 2 * FLOOR  # a band above Nyquist
        amplified = ((seen.power - sound > _AMPLIFIED) | empty).all(1) & ~empty.all(1)
        faint = (seen.power - sound).mean(1) < _FAINT
        unrelated = _unrelated(seen) & ~self.remote
        noisy = amplified | _own_noise(seen, sound)
        noisy |= _whole_cap(seen, self.level.amax(), amplified)
        reasons = (unrelated * Reason.UNLIKE).masked_fill(faint, Reason.FAINT)
        return reasons.masked_fill(noisy, Reason.NOISY).where(live, Reason.MISSING)


def _is_dense(seen: Measures) -> Tensor:
    """(w, 1) booleans."""
    return seen.live.sum(1, keepdim=True) >= FEWEST


def _unrelated(seen: Measures) -> Tensor:
    """(w, n) booleans: moving with no other channel, where most channels do."""
    alike = _is_dense(seen) & (over_cap(seen.related, seen.live, 0.5) > _RELATED)
    return alike & (seen.related < _UNRELATED)


def _own_noise(seen: Measures, sound: Tensor) -> Tensor:
    """(w, n) booleans: loud and alone in the last band and another, as no rhythm is.

    sound: (w, b, 1).
    """
    louder = seen.power - sound
    several = ((louder > _LOUD) & (seen.company < _APART)).sum(1) > 1
    return several & (louder[:, -1] > _NOISE) & (seen.company[:, -1] < _ALONE)


def _sound_power(seen: Measures, level: Tensor) -> Tensor:
    """(w, b, 1) the cap's median. Of a cap that splits in two, the part nearer to `level`."""
    power, live = seen.power, seen.live
    low, high = across_channels(power, live, _PART), -across_channels(-power, live, _PART)
    nearer = low.where((low + high).median(1, keepdim=True).values / 2 > level, high)
    split = (high - low).mean(1, keepdim=True) > _AMPLIFIED
    return nearer.where(split, across_channels(power, live, 0.5))


def _whole_cap(seen: Measures, level: Tensor, amplified: Tensor) -> Tensor:
    """(w, 1) booleans: loud, and each channel's own, or the same noise in all, from the reference.

    A generalised seizure is loud too, but shared in part. On a small cap it may not be, so the
    spectrum must rise as well. level: (). amplified: (w, n) booleans.
    """
    louder, alone = seen.size - level, seen.related < _ALONE
    # An average reference spreads one electrode's noise over the cap.
    common = (seen.related > _COMMON) & ~amplified.any(1, keepdim=True)
    white = (louder > _AMPLIFIED) & (seen.power[:, -1] - seen.power[:, 0] > _RISING)
    failed = ((louder > _LOUD) & alone & _is_dense(seen)) | (white & (alone | common))
    return (seen.live & ~failed).sum(1, True) < _SOUND_SHARE * seen.live.sum(1, True)


def loud_and_alone(seen: Measures) -> Tensor:
    """(w, n) booleans: in most bands far louder than the cap, and moving with no other channel.

    Brain activity is a rhythm, or reaches several electrodes. This is neither.
    """
    loud = seen.power - across_channels(seen.power, seen.live, 0.25) > _LOUD
    return (loud & (seen.company < _APART)).to(torch.float32).mean(1) >= 0.5
