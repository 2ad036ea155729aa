"""Labelled spans from annotations, a stimulus channel, a label column or button presses."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dci_torch.data.labelling.marks import Marks
from dci_torch.data.labelling.triggers import SHORTEST_STATE, trigger_events
from dci_torch.data.source import Source, Span
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError, check_choice, check_number, listing

# Labels that come from where a file lies, or what it is called, and not from its content.
OUTSIDE = ("folders", "task", "participants")
SOURCES = ("auto", "none", "annotations", "stim", "column", "presses", *OUTSIDE)
# What recorders and scorers write about their own work.
_HOUSEKEEPING = re.compile(
    r"""(?:comment/)?(?:syncstatus/.*|sync.(?:on|off|pulse)|.*impedance.*|.*buffer.overflow.*
    |dc.?correction.*|time.0/.*|acticap.*|rec(?:ording)?.start.*|start(?:ing)?.(?:of.)?record.*
    |battery.low|low.battery|.*usb.power.*|keep.?alive
    |repaired.*|sleep.stage.\?|\?|unscored|movement.time)""",
    re.IGNORECASE | re.VERBOSE,
)
_ENDING = re.compile(r"(?i)(?<![a-z])(end|stop|pause|break|finish)")
# BrainVision writes the code 1 as `Stimulus/S  1`, Neuroscan a press as `KeyPad Response 1`.
_STIMULUS = re.compile(r"^(Stimulus/)?S\s*(?=\d+$)")
_RESPONSE = re.compile(r"^(Response/R|R\s|Key\w+ Response)\s*(?=\d+$)")
# Annotations that recur are taken for stimuli; rarer ones are remarks.
_FEWEST_REPEATS = 5
_SAME_MOMENT = 1e-3  # seconds: FIF rounds onsets to float32


class Labels(NamedTuple):
    """The labelled spans, and the events that they come from, with only their own durations.

    An event's label is empty if it is known to be a trial, and its class is not.
    """

    spans: Sequence[Span] = ()
    events: Sequence[Span] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Labelling:
    """Where a recording's labels come from when no manifest gives them.

    `events` maps codes or descriptions to class names, and drops the others; None ignores an event
    altogether. An event without a duration lasts `event_duration`, or else until the next one of
    its kind. After `silence` seconds without a press, the subject is taken to sleep. A column of
    stages has one for every `stage_seconds`.
    """

    labels: str = "auto"
    events: Mapping[Any, str | None] | None = None
    event_duration: float | None = None
    silence: float = 180.0
    stage_seconds: float = 30.0

    def __post_init__(self) -> None:
        check_choice("data.labels", self.labels, SOURCES)
        check_number("data.silence", self.silence, 1)
        check_number("data.stage_seconds", self.stage_seconds, 0.01)
        if self.event_duration is not None:
            check_number("data.event_duration", self.event_duration, 0.01)
        if not isinstance(self.events, Mapping | None):
            raise InputError("data.events must be a map, such as {T1:left,T2:right}.")

    @cached_property
    def _classes(self) -> dict[str, str]:
        """Events to their classes, which are empty for the ignored ones."""
        pairs = (self.events or {}).items()
        return {plain_code(code): "" if name is None else plain_code(name) for code, name in pairs}

    def renamed(self, label: str) -> str:
        """The class of a label that stands for a whole file; empty if `events` drops it."""
        return self._classes.get(label, "") if self.events else label

    def find(self, source: Source, marks: Marks, name: str) -> Labels:
        """The labels of a source, whose annotations are `marks`."""
        if self.labels in OUTSIDE:
            return Labels()
        if self.labels == "none":
            with suppress(InputError):  # trials are cut alike with and without labels
                found = replace(self, labels="auto").find(source, marks, name)
                return Labels(events=[event._replace(label="") for event in found.events])
            return Labels()
        # In BIDS the label column is one of events.tsv.
        from_column = self.labels == "column" and source.events is None
        if from_column or (self.labels == "auto" and source.labels):
            spans = _labelled(self._classify(source.labels, source), name, "label column")
            return Labels(spans, spans)
        if self.labels == "auto" and not self.events:
            return self._from_states(source, marks.events)
        return self._from_events(source, marks, name)

    def _from_states(self, source: Source, annotations: Sequence[Span]) -> Labels:
        """Annotations that last are states. Without any, recurring ones are unlabelled trials."""
        named = [
            mark._replace(label=own) for mark, own in self._classify(annotations, source) if own
        ]
        if states := [span for span in named if span.stop - span.start >= SHORTEST_STATE]:
            return Labels(states, states)
        counts = Counter(span.label for span in named)
        onsets = [span.start for span in named if counts[span.label] >= _FEWEST_REPEATS]
        return Labels(events=[Span(onset, onset) for onset in onsets])

    def _from_events(self, source: Source, marks: Marks, name: str) -> Labels:
        found = self._classify([] if self.labels == "stim" else marks.events, source)
        if self.labels != "annotations" and not any(label for _, label in found):
            found += self._classify(trigger_events(source, self._classes), source)
        events = sorted(_labelled(found, name, "events"))
        ends = [*marks.joins, np.inf]

        def end_of_run(event: Span) -> float:
            return min(ends[bisect_right(ends, event.start + _SAME_MOMENT)], source.duration)

        if self.labels == "presses":
            return Labels(_held_presses(events, end_of_run, self.silence))
        if seconds := self.event_duration:
            spans = [e._replace(stop=min(e.start + seconds, end_of_run(e))) for e in events]
            return Labels(spans, spans)
        events = [e._replace(stop=e.start) if source.is_moment(e) else e for e in events]
        return _until_the_next(events, _state_changes(found), end_of_run)

    def _classify(self, marks: Sequence[Span], source: Source) -> list[tuple[Span, str | None]]:
        """Each mark with its class: None if it has none, and empty if it is to be ignored."""
        found = [(mark, self._class_of(mark, source, _STIMULUS)) for mark in marks]
        # A bare code means a response only where it means no stimulus.
        if self.labels == "presses" or not any(label for _, label in found):
            return [(m, label or self._class_of(m, source, _RESPONSE)) for m, label in found]
        return found

    def _class_of(self, mark: Span, source: Source, prefix: re.Pattern[str]) -> str | None:
        # As in MNE, `auditory/left` answers to each of its parts.
        spellings = (mark.label, *source.aliases.get(mark, ()), prefix.sub("", mark.label))
        for spelling in map(plain_code, (*spellings, *mark.label.split("/"))):
            if spelling in self._classes:
                return self._classes[spelling]
        if _HOUSEKEEPING.fullmatch(mark.label):
            return ""
        return None if any(self._classes.values()) else plain_code(mark.label)


def _labelled(marks: Sequence[tuple[Span, str | None]], name: str, what: str) -> list[Span]:
    if not (named := [mark._replace(label=label) for mark, label in marks if label]):
        found = listing(sorted({mark.label for mark, _ in marks})) or "none"
        raise InputError(
            f"{name}: no label comes from its {what} (found: {found}). "
            "Check data.labels, data.events and data.label_column."
        )
    return named


def _kind(label: str) -> str:
    """Stimulus codes, responses and free text are written by different hands."""
    if _RESPONSE.match(label):
        return "response"
    return "code" if plain_code(_STIMULUS.sub("", label)).isdigit() else "text"


def _state_changes(marks: Sequence[tuple[Span, str | None]]) -> list[tuple[Span, str | None]]:
    """The marks that end a state: those with a class, their like, and those that say so."""
    kinds = {_kind(mark.label) for mark, label in marks if label}
    changes = [
        (mark, label)
        for mark, label in marks
        if label or (label is None and (_kind(mark.label) in kinds or _ENDING.search(mark.label)))
    ]
    return sorted(changes, key=lambda change: (change[0].start, not change[1]))


def _until_the_next(
    events: Sequence[Span],
    changes: Sequence[tuple[Span, str | None]],
    end_of_run: Callable[[Span], float],
) -> Labels:
    """Let the events that have no duration last until the next change of state in their run."""
    onsets = np.array([*(mark.start for mark, _ in changes), np.inf])
    spans, strangers = [], set()
    for event in events:
        if event.stop == event.start:
            following = int(np.searchsorted(onsets, event.start, "right"))
            event = event._replace(stop=min(end_of_run(event), float(onsets[following])))
            if event.stop == onsets[following] and not changes[following][1]:
                strangers.add(changes[following][0].label)
        spans.append(event)
    note = (
        f"a state also ends at {listing(sorted(strangers), 6)}, unless data.events maps it to null"
    )
    return Labels(spans, events, [note] if strangers else [])


def _held_presses(
    presses: Sequence[Span], end_of_run: Callable[[Span], float], silence: float
) -> list[Span]:
    spans = []
    for press, later in zip(presses, [*(p.start for p in presses[1:]), np.inf], strict=True):
        following, asleep = min(later, end_of_run(press)), press.start + silence
        spans.append(Span(press.start, min(following, asleep), press.label))
        if following > asleep:
            spans.append(Span(asleep, following, "sleep"))
    return spans
