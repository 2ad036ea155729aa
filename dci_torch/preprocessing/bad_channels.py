"""Which channels to trust in a window. Shapes are as in `measures`; `k` counts classes.

What is usual is learnt for each class, and a channel is distrusted only if no class explains it.
So a pattern that belongs to a class stays signal, though no label is read in use.
"""

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from dci_torch.fitted import Fitted
from dci_torch.preprocessing import measures, usual
from dci_torch.preprocessing.measures import Measures, across_channels, over_cap
from dci_torch.preprocessing.outliers import FEWEST, CapOutliers, loud_and_alone
from dci_torch.preprocessing.placement import Placement
from dci_torch.reasons import Reason

# The channels that each is compared with: those most like it in training.
_PARTNERS = 12
# Robust standard deviations beyond which a gap is too wide: on average, and in any one band.
_ON_AVERAGE, _IN_ONE_BAND = 4.5, 8.0
# A likeness is too low this many of them below its median, and at least by these correlations.
_UNLIKE, _LEAST_DROP = 6.0, (0.65, 0.4)
# At least this share of the channels is taken to be sound.
_SOUND_SHARE = 0.2
# Below this correlation with every other channel, a band's signal is the electrode's own.
_ALONE = 0.3
# Above this one with one of its nearest partners, it is in phase.
_IN_PHASE, _NEAREST = 0.7, 8
# The share of training windows and channels that may count as bridged short of `_IDENTICAL`.
_RARELY = 0.003

# The constants below are natural logarithms of power, against what is usual.
# One person's training windows vary far less than the next session will.
_LEAST_SPREAD = 0.3
# From `_OFF` a channel sets no level, and a distrusted one is called noisy or faint.
_OFF, _LOUD, _FAINT = 1.2, 3.0, -2.5
# An event raises a channel by the first, a partner by the second, and no band alone by the third.
_EVENT, _REACHED, _UNSHARED = 1.0, 0.5, 2.5
# A bridged channel's difference from its twin: against its own power, at most and in any case
# (10% and 1.5% in amplitude), and against the cap's other differences.
_CLOSE, _IDENTICAL, _NARROW = -4.6, -8.4, -2.0
# A person's own gaps may be this much wider than usual. More would adopt a failure.
_PERSONAL = 1.5


class BadChannelDetector(Fitted):
    apart: Tensor  # (n, n) the usual gaps over all bands
    partners: Tensor  # (n, p) channel indices, nearest first
    closest: Tensor  # () how close two channels may be; some caps always have bridges
    gaps: Tensor  # (k, b, n, p) usual in each class, less the window's level
    power: Tensor  # (k, b, n), likewise
    centre: Tensor  # (k, b, n) of the excess over the usual gaps
    spread: Tensor  # (k, b, n)
    least_alike: Tensor  # (2, n) the limits of `_likeness`

    def __init__(self) -> None:
        super().__init__()
        self.outliers = CapOutliers()

    @property
    def _is_format_2(self) -> bool:
        """Those checkpoints decide as they did: without the rules for the cap, events and swaps."""
        return self.outliers.level is None

    def fit(
        self,
        covariances: Tensor,
        live: Tensor,
        members: Tensor,
        plausible: tuple[float, float] = (-torch.inf, torch.inf),
    ) -> "BadChannelDetector":
        """members: (k, w) booleans, the windows of each class. plausible: see `CapOutliers`."""
        seen = Measures.of(covariances, live)
        sound = (self.outliers.fit(seen, members, plausible)(seen) == 0) & ~loud_and_alone(seen)
        self.apart = usual.apart(seen.broad, sound)
        count = max(1, min(_PARTNERS, len(self.apart) - 1))
        self.partners = self.apart.argsort(stable=True)[:, :count].clone()
        twins = (seen.twin - seen.own).where(live, torch.inf).flatten().sort().values
        self.closest = twins[int(_RARELY * len(twins))].clamp(_IDENTICAL, _CLOSE)
        gaps = measures.gaps(covariances, self.partners)
        # Pairs fail more often than channels do, so their medians are taken again without those.
        self._learn_usual(seen, gaps, sound, members)
        sound &= self._reasons(covariances, seen, gaps) == 0
        self._learn_usual(seen, gaps, sound, members)
        return self

    def _learn_usual(self, seen: Measures, gaps: Tensor, sound: Tensor, members: Tensor) -> None:
        """gaps: (w, b, n, p). members: (k, w)."""
        self.gaps = usual.levelled_by_class(self._of_sound(gaps, sound), members)
        power = seen.power.where(sound[:, None], torch.nan)[..., None]
        self.power = usual.levelled_by_class(power, members)[..., 0]
        excess = self._excess(gaps - self.gaps[members.long().argmax(0)], sound, sound)
        self.centre, spread = usual.centre_and_spread(excess, sound, members)
        # Where a class has a large rhythm of its own, its gaps depend on size and phase.
        rhythm = self.power - self.power.amin(0) > _LOUD
        self.spread = spread.clamp(min=_LEAST_SPREAD).masked_fill(rhythm, torch.inf)
        likeness = _likeness(seen, Placement.of(seen.broad, self.apart, sound))
        centre, spread = usual.centre_and_spread(likeness, sound, members)
        limits = centre - (_UNLIKE * spread).maximum(spread.new_tensor(_LEAST_DROP)[:, None])
        self.least_alike = limits.masked_fill(rhythm.any(1, keepdim=True), -torch.inf).amin(0)

    def personal(self, covariances: Tensor, live: Tensor) -> Tensor:
        """(b, n, p) by how much one person's gaps differ from the usual ones."""
        sound = live & ~loud_and_alone(Measures.of(covariances, live))
        gaps = self._of_sound(measures.gaps(covariances, self.partners), sound) - self.gaps.mean(0)
        own = (gaps - usual.level(gaps)).nanmedian(0).values
        return own.nan_to_num(0).clamp(-_PERSONAL, _PERSONAL)

    def forward(self, covariances: Tensor, live: Tensor, personal: Tensor | float = 0) -> Tensor:
        """(w, n) `Reason`s. A channel that is not `live` is missing. personal: (b, n, p)."""
        gaps = measures.gaps(covariances, self.partners).sub_(personal)
        return self._reasons(covariances, Measures.of(covariances, live), gaps)

    def _reasons(self, covariances: Tensor, seen: Measures, gaps: Tensor) -> Tensor:
        """(w, n). gaps: (w, b, n, p)."""
        plain = self.outliers(seen)
        louder, calm = self._louder(seen.power, plain == 0)
        # Each is measured against the class that excuses it most.
        loudness, faintness = louder.mean(2).amin(0), louder.mean(2).amax(0)
        event = self._in_event(covariances, louder.amin(0), plain == 0)
        noisy = (loudness > _LOUD) | ((louder > _LOUD) & (seen.company < _ALONE)).any(2).all(0)
        faint, ordinary = faintness < _FAINT, calm & (loudness < _OFF)
        bridged = self._bridged(seen, ordinary)
        usable = (plain == 0) & ~(noisy | faint | bridged | event)
        unlike = self._unlike(seen, gaps, usable, ordinary) & ~event
        reasons = torch.where(unlike, Reason.UNLIKE, Reason.TRUSTED)
        for reason, applies in (
            (Reason.BRIDGED, bridged),
            (Reason.NOISY, (noisy & ~event) | (unlike & (louder.amax(2).amin(0) > _OFF))),
            (Reason.FAINT, faint | (unlike & (faintness < -_OFF))),
        ):
            reasons = reasons.masked_fill(applies, reason)
        return plain.where(plain > 0, reasons).to(torch.int8)

    def _in_event(self, covariances: Tensor, louder: Tensor, live: Tensor) -> Tensor:
        """(w, n) booleans: what makes a channel louder reaches a neighbour too, in phase.

        louder: (w, b, n) than usual.
        """
        if self._is_format_2:
            return torch.zeros_like(live)
        louder, nearest = louder * live[:, None], self.partners[:, :_NEAREST]
        shared = measures.shared_rise(covariances, louder, nearest, _REACHED) > _IN_PHASE
        most, unshared = louder.amax(1), (louder * ~shared).amax(1)
        return (most > _EVENT) & (unshared < most.clamp(max=_UNSHARED))

    def _louder(self, power: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
        """(k, w, b, n) power over the usual, less that of the (w, n) calm channels; and those."""
        louder = power - self.power[:, None]
        least = louder.amin(0)
        quiet = self._shared(least, live, _SOUND_SHARE)
        calm = live & ((least - quiet).amax(1) < _LOUD)
        return louder - self._shared(louder, calm, 0.5), calm

    def _shared(self, louder: Tensor, counted: Tensor, quantile: float) -> Tensor:
        """(..., w, b, 1) `across_channels`, but not below both the usual and the upper median.

        Else a faint channel on a small cap would make the others loud. louder: (..., w, b, n).
        """
        low = across_channels(louder, counted, quantile)
        if self._is_format_2:
            return low
        return low.maximum(-across_channels(-louder, counted, 0.5).clamp(min=0))

    def _bridged(self, seen: Measures, ordinary: Tensor) -> Tensor:
        """(w, n) booleans."""
        # A loud reference makes all channels alike too, but narrows no gap.
        narrow = seen.twin - over_cap(seen.twin, ordinary, 0.75) < _NARROW
        return narrow & (seen.twin - seen.own < self.closest)

    def _unlike(self, seen: Measures, gaps: Tensor, usable: Tensor, ordinary: Tensor) -> Tensor:
        """(w, n) booleans. gaps: (w, b, n, p)."""
        placement = Placement.of(seen.broad, self.apart, usable)
        # Far from a channel's own neighbours, neither likeness can be told.
        placed = usable[:, self.partners[:, : _PARTNERS // 3]].sum(-1) > 1
        stray = (_likeness(seen, placement) < self.least_alike).any(1) & placed
        if not self._is_format_2:
            stray |= placement.swapped()
        stray &= usable.sum(1, True) >= FEWEST
        wider = gaps - self.gaps[:, None]
        suspect = self._too_wide(wider, usable & ~stray, usable & ordinary)
        # A sound channel whose nearest partners all failed is cleared by the next ones.
        return stray | self._too_wide(wider, usable & ~stray & ~suspect, usable & ordinary)

    def _too_wide(self, wider: Tensor, vouching: Tensor, counted: Tensor) -> Tensor:
        """(w, n) booleans: too wide whatever the class. wider: (k, w, b, n, p)."""
        excess = self._excess(wider, vouching, counted)
        spreads = ((excess - self.centre[:, None]) / self.spread[:, None]).nan_to_num(0, 0, 0)
        return ((spreads.mean(2) > _ON_AVERAGE) | (spreads.amax(2) > _IN_ONE_BAND)).all(0)

    def _excess(self, wider: Tensor, vouching: Tensor, counted: Tensor) -> Tensor:
        """(..., w, b, n) excess over the usual gaps, less that of most `counted` channels.

        wider: (..., w, b, n, p). It is the median over three partners that are `vouching`, the
        least over fewer, and infinite without any.
        """
        present = vouching[:, self.partners]
        places = present.argsort(stable=True, descending=True)[..., :3]
        asked = present.gather(-1, places)[:, None]
        answers = wider.gather(-1, places[:, None].expand(*wider.shape[:-1], -1))
        excess = _middle(answers.unbind(-1), asked.unbind(-1))
        # Above the median, since near-bridges narrow many gaps at once.
        return excess - across_channels(excess, counted & present.any(-1), 0.7)

    def _of_sound(self, gaps: Tensor, sound: Tensor) -> Tensor:
        """gaps: (w, b, n, p), with NaN unless both channels are sound."""
        return gaps.where((sound[..., None] & sound[:, self.partners])[:, None], torch.nan)


def _likeness(seen: Measures, placement: Placement) -> Tensor:
    """(w, 2, n): how well a channel fits its place, and moves with any other."""
    return torch.stack([placement.match(), seen.company.mean(1)], 1)


def _middle(values: Sequence[Tensor], counted: Sequence[Tensor]) -> Tensor:
    """The median of three values if all are `counted`, and else the least of those that are.

    They come one by one, the counted first, since torch is slow to reduce so short an axis.
    """
    kept = (value.where(own, torch.inf) for value, own in zip(values, counted, strict=True))
    lowest = reduce(torch.minimum, kept)
    if len(values) < 3:
        return lowest
    middle = reduce(torch.add, values) - lowest - reduce(torch.maximum, values)
    return middle.where(counted[-1], lowest)
