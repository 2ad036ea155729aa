"""Labelled spans from annotations, a stimulus channel, a label column or button presses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dci_torch.data.source import Source, Span
from dci_torch.errors import InputError, check_choice, check_number, listing

SOURCES = ("auto", "none", "annotations", "stim", "column", "folders", "presses")
_SHORTEST_STATE = 1.0


@dataclass(frozen=True)
class Labelling:
    """Where a recording's labels come from when no manifest gives them.

    `events` maps codes or descriptions to class names, and drops the others. An event without a
    duration lasts `event_duration`, or else until the next one. After `silence` seconds without a
    press, the subject is taken to sleep.
    """

    labels: str = "auto"
    events: Mapping[Any, str] | None = None
    event_duration: float | None = None
    silence: float = 180.0

    def __post_init__(self) -> None:
        check_choice("data.labels", self.labels, SOURCES)
        check_number("data.silence", self.silence, 1)
        if self.event_duration is not None:
            check_number("data.event_duration", self.event_duration, 0.01)
        if not isinstance(self.events or {}, Mapping):
            raise InputError("data.events must be a map, such as {T1:left,T2:right}.")

    def spans(self, source: Source, annotations: Sequence[Span], name: str) -> list[Span]:
        if self.labels in ("none", "folders"):
            return []
        if self.labels == "column" or (self.labels == "auto" and source.labels):
            return self._named(source.labels, name, "label column")
        if self.labels == "auto" and not self.events:
            return [mark for mark in annotations if mark.stop - mark.start >= _SHORTEST_STATE]
        marks = [] if self.labels == "stim" else list(annotations)
        if self.labels != "annotations" and not any(map(self._class_of, marks)):
            marks += _stim_events(source)
        end = source.raw.n_times / source.raw.info["sfreq"]
        events = sorted(self._named(marks, name, "events"))
        if self.labels == "presses":
            return _held_presses(events, end, self.silence)
        onsets = np.array([*sorted(mark.start for mark in marks), np.inf])
        return [self._lasting(event, onsets, end) for event in events]

    def _class_of(self, mark: Span) -> str | None:
        """BrainVision writes the code 1 as `Stimulus/S  1`, Neuroscan as `KeyPad Response 1`."""
        if not self.events:
            return mark.label
        names = {str(code): str(name) for code, name in self.events.items()}
        code = re.sub(r"^(Stimulus/S|Response/R|Key\w+ Response)\s*|\.0$", "", mark.label)
        return names.get(mark.label, names.get(code))

    def _named(self, marks: Sequence[Span], name: str, what: str) -> list[Span]:
        named = [mark._replace(label=label) for mark in marks if (label := self._class_of(mark))]
        if not named:
            found = listing(sorted({mark.label for mark in marks})) or "none"
            raise InputError(
                f"{name}: no label comes from its {what} (found: {found}). "
                "Check data.labels, data.events and data.label_column."
            )
        return named

    def _lasting(self, event: Span, onsets: np.ndarray, end: float) -> Span:
        """onsets: (n_events + 1,) sorted seconds of all events, named or not, and infinity."""
        if self.event_duration:
            return event._replace(stop=event.start + self.event_duration)
        if event.stop - event.start >= _SHORTEST_STATE:
            return event
        return event._replace(stop=min(end, onsets[np.searchsorted(onsets, event.start, "right")]))


def runs_of(values: np.ndarray, sfreq: float) -> list[Span]:
    """The stretches of equal value, labelled with that value. values: (n_times,)."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    return [
        Span(edges[i] / sfreq, edges[i + 1] / sfreq, str(values[edges[i]]))
        for i in range(len(edges) - 1)
    ]


def _stim_events(source: Source) -> list[Span]:
    raw = source.raw
    if "stim" not in raw.get_channel_types():
        return []
    picks = [i for i, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    combined = [i for i in picks if raw.ch_names[i].replace(" ", "") in ("STI014", "STI101")]
    # BioSemi keeps the amplifier's state above the sixteen trigger bits.
    codes = np.nan_to_num(raw.get_data((combined or picks)[:1])[0]).round().astype(int) & 0xFFFF
    return [span for span in runs_of(codes, raw.info["sfreq"]) if span.label != "0"]


def _held_presses(presses: Sequence[Span], end: float, silence: float) -> list[Span]:
    spans = []
    for press, following in zip(presses, [*(p.start for p in presses[1:]), end], strict=True):
        asleep = press.start + silence
        spans.append(Span(press.start, min(following, asleep), press.label))
        if following > asleep:
            spans.append(Span(asleep, following, "sleep"))
    return spans
