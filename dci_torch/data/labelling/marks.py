"""A recording's annotations, sorted into breaks in time, bad spans and events."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dci_torch.data.source import GAP, OF_CHANNEL, Source, Span, is_bad

# ANT's recorder stops for every measurement of impedance, and leaves the time out.
_BREAK = re.compile(r"(EDGE |BAD )?boundary|New Segment.*|impedance", re.IGNORECASE)
# BrainVision has no place for MNE's own marks, so they are exported as comments.
_EXPORTED = re.compile(r"^Comment/(?=BAD|EDGE boundary)")


class Marks(NamedTuple):
    gaps: list[Span]  # what no window may cross
    joins: list[float]  # the gaps that lie between two runs, and end a state
    bad: list[Span]  # of all channels
    dead: list[Span]  # of one channel, which is the label
    events: list[Span]


def sort_marks(source: Source, eeg: Mapping[str, str]) -> Marks:
    """`eeg` maps the file's names to standard ones. Another file's events replace only events."""
    own, marks = source.annotations(), Marks([], [], [], [], [])
    hit: dict[Span, set[str]] = {}
    for index, written in enumerate([*own, *(source.events or ())]):
        label, _, channel = _EXPORTED.sub("", written.label).partition(OF_CHANNEL)
        mark = written._replace(label=label)
        if label.upper() == GAP:
            marks.gaps.append(mark)
        elif _BREAK.fullmatch(label):
            # EEGLAB's boundary lasts as long as the data that were cut out, which are not there.
            marks.gaps.append(mark._replace(stop=mark.start))
            if label != "boundary" or source.is_moment(mark):
                marks.joins.append(mark.start)
        elif is_bad(label):
            named = [eeg.get(channel, channel)] if channel else eeg.values()
            hit.setdefault(mark, set()).update(named)
        elif source.events is None or index >= len(own):
            marks.events.append(mark)
    for mark, channels in hit.items():
        if channels.issuperset(eeg.values()):
            marks.bad.append(mark)
        else:
            marks.dead.extend(mark._replace(label=c) for c in eeg.values() if c in channels)
    return marks._replace(gaps=list(dict.fromkeys(marks.gaps)), joins=sorted(set(marks.joins)))
