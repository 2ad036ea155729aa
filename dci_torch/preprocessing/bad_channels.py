"""Which channels to trust in a window. Shapes are as in `measures`; `k` counts classes.

What is usual is learnt for each class, and a channel is distrusted only if no class explains it.
So a pattern that belongs to a class stays signal, though no label is read in use.
"""

import torch
from torch import Tensor

from dci_torch.fitted import Fitted
from dci_torch.preprocessing import measures, usual
from dci_torch.preprocessing.interpolation import by_pairs
from dci_torch.preprocessing.measures import across_channels
from dci_torch.reasons import Reason

# The channels that each is compared with: those most like it in training.
_PARTNERS = 12
# Robust standard deviations beyond which a gap is too wide: on average, and in any one band.
_ON_AVERAGE, _IN_ONE_BAND = 4.5, 8.0
# A likeness is too low this many of them below its median, and at least by these correlations.
_UNLIKE, _LEAST_DROP = 6.0, (0.65, 0.4)
# Fewer usable channels show no pattern.
_FEWEST = 6
# At least this share of the channels is taken to be sound.
_SOUND_SHARE = 0.2
# Below this correlation with every other channel, a band's signal is the electrode's own.
_ALONE = 0.3
# The share of training windows and channels that may count as bridged short of `_IDENTICAL`.
_RARELY = 0.003

# The constants below are natural logarithms of power, against what is usual.
# One person's training windows vary far less than the next session will.
_LEAST_SPREAD = 0.3
# From `_OFF` a channel sets no level, and a distrusted one is called noisy or faint.
_OFF, _LOUD, _FAINT = 1.2, 3.0, -2.5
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

    def fit(self, covariances: Tensor, live: Tensor, members: Tensor) -> "BadChannelDetector":
        """members: (k, w) booleans, the windows of each class."""
        sound = live & ~measures.loud_and_alone(covariances, live)
        typical = by_pairs(covariances, sound)[None]
        self.apart = measures.broad_gaps(typical, torch.ones_like(live[:1]))[0][0].log()
        count = max(1, min(_PARTNERS, len(self.apart) - 1))
        self.partners = self.apart.argsort(stable=True)[:, :count].clone()
        broad, own = measures.broad_gaps(covariances, live)
        twins = (broad.amin(-1) / own).log().where(live, torch.inf).flatten().sort().values
        self.closest = twins[int(_RARELY * len(twins))].clamp(_IDENTICAL, _CLOSE)
        # Pairs fail more often than channels do, so their medians are taken again without those.
        self._learn_usual(covariances, broad, sound, members)
        self._learn_usual(covariances, broad, sound & (self(covariances, live) == 0), members)
        return self

    def _learn_usual(
        self, covariances: Tensor, broad: Tensor, sound: Tensor, members: Tensor
    ) -> None:
        """broad: (w, n, n). members: (k, w)."""
        gaps, power = measures.gaps(covariances, self.partners), measures.power(covariances)
        self.gaps = usual.levelled_by_class(self._of_sound(gaps, sound), members)
        power = power.where(sound[:, None], torch.nan)[..., None]
        self.power = usual.levelled_by_class(power, members)[..., 0]
        excess = self._excess(gaps - self.gaps[members.long().argmax(0)], sound, sound)
        self.centre, spread = usual.centre_and_spread(excess, sound, members)
        # Where a class has a large rhythm of its own, its gaps depend on size and phase.
        rhythm = self.power - self.power.amin(0) > _LOUD
        self.spread = spread.clamp(min=_LEAST_SPREAD).masked_fill(rhythm, torch.inf)
        likeness = self._likeness(measures.best_correlation(covariances), broad, sound)
        centre, spread = usual.centre_and_spread(likeness, sound, members)
        limits = centre - (_UNLIKE * spread).maximum(spread.new_tensor(_LEAST_DROP)[:, None])
        self.least_alike = limits.masked_fill(rhythm.any(1, keepdim=True), -torch.inf).amin(0)

    def personal(self, covariances: Tensor, live: Tensor) -> Tensor:
        """(b, n, p) by how much one person's gaps differ from the usual ones."""
        sound = live & ~measures.loud_and_alone(covariances, live)
        gaps = self._of_sound(measures.gaps(covariances, self.partners), sound) - self.gaps.mean(0)
        own = (gaps - usual.level(gaps)).nanmedian(0).values
        return own.nan_to_num(0).clamp(-_PERSONAL, _PERSONAL)

    def forward(self, covariances: Tensor, live: Tensor, personal: Tensor | float = 0) -> Tensor:
        """(w, n) `Reason`s. A channel that is not `live` is missing. personal: (b, n, p)."""
        louder, calm = self._louder(covariances, live)
        # Each is measured against the class that excuses it most.
        loudness, faintness = louder.mean(2).amin(0), louder.mean(2).amax(0)
        company = measures.best_correlation(covariances)
        noisy = (loudness > _LOUD) | ((louder > _LOUD) & (company < _ALONE)).any(2).all(0)
        faint, ordinary = faintness < _FAINT, calm & (loudness < _OFF)
        broad, own = measures.broad_gaps(covariances, live)
        bridged = self._bridged(broad, own, ordinary)
        usable = live & ~(noisy | faint | bridged)
        unlike = self._unlike(
            covariances, self._likeness(company, broad, usable), usable, ordinary, personal
        )
        reasons = torch.where(unlike, Reason.UNLIKE, Reason.TRUSTED)
        for reason, applies in (
            (Reason.BRIDGED, bridged),
            (Reason.NOISY, noisy | (unlike & (louder.amax(2).amin(0) > _OFF))),
            (Reason.FAINT, faint | (unlike & (faintness < -_OFF))),
            (Reason.MISSING, ~live),
        ):
            reasons = reasons.masked_fill(applies, reason)
        return reasons.to(torch.int8)

    def _louder(self, covariances: Tensor, live: Tensor) -> tuple[Tensor, Tensor]:
        """(k, w, b, n) power over the usual, less that of the (w, n) calm channels; and those."""
        louder = measures.power(covariances) - self.power[:, None]
        least = louder.amin(0)
        calm = live & ((least - across_channels(least, live, _SOUND_SHARE)).amax(1) < _LOUD)
        return louder - across_channels(louder, calm, 0.5), calm

    def _bridged(self, broad: Tensor, own: Tensor, ordinary: Tensor) -> Tensor:
        """(w, n) booleans. broad, own: from `broad_gaps`."""
        twin = broad.amin(-1).log()
        # A loud reference makes all channels alike too, but narrows no gap.
        narrow = twin - across_channels(twin[:, None], ordinary, 0.75)[:, 0] < _NARROW
        return narrow & (twin - own.log() < self.closest)

    def _likeness(self, company: Tensor, broad: Tensor, usable: Tensor) -> Tensor:
        """(w, 2, n): how well a channel fits its place, and moves with any other.

        company: from `best_correlation`. broad: from `broad_gaps`.
        """
        return torch.stack([measures.pattern_match(broad, self.apart, usable), company.mean(1)], 1)

    def _unlike(
        self,
        covariances: Tensor,
        likeness: Tensor,
        usable: Tensor,
        ordinary: Tensor,
        personal: Tensor | float,
    ) -> Tensor:
        """(w, n) booleans. likeness: (w, 2, n)."""
        # Far from a channel's own neighbours, neither likeness can be told.
        placed = usable[:, self.partners[:, : _PARTNERS // 3]].sum(-1) > 1
        stray = (likeness < self.least_alike).any(1) & placed & (usable.sum(1, True) >= _FEWEST)
        wider = measures.gaps(covariances, self.partners) - personal - self.gaps[:, None]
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
        lowest = answers.where(asked, torch.inf).amin(-1)
        excess = (answers.sum(-1) - lowest - answers.amax(-1)).where(asked.sum(-1) == 3, lowest)
        # Above the median, since near-bridges narrow many gaps at once.
        return excess - across_channels(excess, counted & present.any(-1), 0.7)

    def _of_sound(self, gaps: Tensor, sound: Tensor) -> Tensor:
        """gaps: (w, b, n, p), with NaN unless both channels are sound."""
        return gaps.where((sound[..., None] & sound[:, self.partners])[:, None], torch.nan)
