"""Events from a marker stream, which are understood as a file's annotations are."""

import logging
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import mne
import numpy as np

from dci_torch.data.labelling.marks import sort_marks
from dci_torch.data.labelling.spans import Labelling, Labels
from dci_torch.data.source import Source, Span
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError, listing
from dci_torch.live.clock import Stamps

if TYPE_CHECKING:
    from dci_torch.live.lsl import Inlet

log = logging.getLogger(__name__)

_SEARCH = 2.0  # seconds between searches for a lost stream


class Markers:
    """Spans are in seconds from the first sample of the EEG, whose rate is `sfreq`."""

    def __init__(self, inlet: "Inlet", labelling: Labelling, sfreq: float) -> None:
        self._inlet, self._labelling, self._sfreq = inlet, labelling, sfreq
        self._early: list[Span] = []  # on LSL's clock, until the EEG has come so far
        self._searched = 0.0
        self._marks: list[Span] = []
        self.events: list[Span] = []

    def new_events(self, stamps: Stamps) -> Iterator[Span]:
        """Those that the EEG has reached, with their classes, and their own durations if any."""
        self._early += self._pull()
        reached = [mark for mark in self._early if mark.start <= stamps.last]
        self._early = [mark for mark in self._early if mark.start > stamps.last]
        for start, stop, label in reached:
            onset = stamps.sample_at(start) / self._sfreq
            self._marks.append(mark := Span(onset, onset + stop - start, label))
            if event := self._as_event(mark):
                self.events.append(event)
                yield event

    def states(self, n_times: int) -> list[Span]:
        """The labels of the whole run, in which an event without a duration lasts to the next."""
        if not self.events:
            return []
        spans = self._labels(self._marks, n_times).spans
        return [span._replace(start=max(0, span.start)) for span in spans if span.stop > 0]

    def warnings(self) -> list[str]:
        if self.events:
            return []
        seen = listing(sorted({mark.label for mark in self._marks})) or "none"
        return [f"{self._inlet.header.name} sent no event (markers: {seen}). Check data.events."]

    def _as_event(self, mark: Span) -> Span | None:
        """None if `data.events` does not name it."""
        n_times = round((self._labelling.event_duration or 0) * self._sfreq) + 1
        try:
            (event,) = self._labels([Span(0, mark.stop - mark.start, mark.label)], n_times).events
        except InputError:
            return None
        return Span(mark.start, mark.start + event.stop, event.label)

    def _labels(self, marks: list[Span], n_times: int) -> Labels:
        """As from a file of that length, with these annotations."""
        blank, info = np.broadcast_to(0.0, (1, n_times)), mne.create_info(1, self._sfreq)
        source = Source(mne.io.RawArray(blank, info, verbose="error"), events=marks)
        return self._labelling.find(source, sort_marks(source, {}), self._inlet.header.name)

    def _pull(self) -> Iterator[Span]:
        inlet, header = self._inlet, self._inlet.header
        if inlet.lost and time.monotonic() > self._searched + _SEARCH:
            self._searched = time.monotonic()
            if not inlet.reconnect():
                log.warning("The marker stream %s is gone. Waiting for it.", header.name)
        values, stamps = inlet.pull(0)
        for sample, stamp in zip(values.T, stamps.tolist(), strict=True):
            if header.kinds[0] == "annotations" and sample.dtype.kind == "f":
                # mne-lsl has a channel for each description, which holds the duration or −1.
                for row in np.flatnonzero(sample):
                    yield Span(stamp, stamp + max(0, float(sample[row])), header.names[row])
            elif label := plain_code(sample[0].item()):
                yield Span(stamp, stamp, label)
