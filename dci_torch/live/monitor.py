"""The loop of a live run: chunks go in, and records of decisions come out."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dci_torch.data.buffer import SampleBuffer
from dci_torch.data.recording import Recording
from dci_torch.data.source import GAP, Span
from dci_torch.errors import InputError
from dci_torch.live.checks import EXCERPT
from dci_torch.live.clock import Chunk, Stamps
from dci_torch.live.fitting import CapCheck
from dci_torch.live.header import Channels
from dci_torch.live.markers import Markers
from dci_torch.stream import Stream

if TYPE_CHECKING:
    from dci_torch.live.lsl import Inlet

log = logging.getLogger(__name__)

Record = dict[str, Any]
_BEHIND = 1.0  # seconds of waiting signal that are worth a warning


class Monitor:
    """Times count from the stream's first sample, gaps included."""

    def __init__(
        self, inlet: "Inlet", channels: Channels, stream: Stream | CapCheck, markers: Markers | None
    ) -> None:
        self._inlet, self._channels, self._stream, self._markers = inlet, channels, stream, markers
        self._sfreq, self.windows = inlet.header.sfreq, stream.windows
        self._stamps = Stamps(self._sfreq, 0)
        self._n_times, self._stalled = 0, False
        self._latest = SampleBuffer(round(EXCERPT * self._sfreq))
        self._gaps: list[Span] = []
        self._most_behind = self._told_behind = 0.0

    def run(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Record, float]]:
        """Each decision, with the LSL stamp of its last sample."""
        for chunk in chunks:
            self._stalled = not len(chunk.stamps)
            decisions = [] if self._stalled else self._decide(chunk)
            for decision in decisions:
                first, stop = (self._stamps.origin + round(t * self._sfreq) for t in decision[:2])
                record = {"start": first / self._sfreq, "stop": stop / self._sfreq}
                stamp = chunk.stamps[-1] - (chunk.stop - stop) / self._sfreq
                yield decision.to_dict() | record, float(stamp)
            if decisions:
                self._check_backlog()

    @property
    def recording(self) -> Recording:
        """The run so far, with its gaps and labels but without its samples."""
        labels, windows = [], self.windows
        if self._markers and windows.trials:
            events = self._markers.events
            labels = [e._replace(stop=max(e.stop, e.start + windows.length)) for e in events]
        elif self._markers:
            labels = self._markers.states(self._n_times)
        recording, gaps = self._channels.recording, tuple(self._gaps)
        return replace(recording, n_times=self._n_times, gaps=gaps, labels=tuple(labels))

    @property
    def excerpt(self) -> Recording | None:
        """The last seconds with their samples; None if there were too few since a gap."""
        now, size = self._latest.n_times, self._latest.keep
        if now < size:
            return None
        samples, whole = self._latest.read(now - size, now), self._channels.recording
        return replace(whole, n_times=size, read=lambda start, stop: samples[:, start:stop])

    def warnings(self) -> list[str]:
        found = self._markers.warnings() if self._markers else []
        if gaps := self._gaps:
            lost = sum(gap.stop - gap.start for gap in gaps)
            count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
            found.append(f"The stream had {count}, {lost:.1f} s in all, which no window crosses.")
        if self._stalled:
            end = self._n_times / self._sfreq
            found.append(f"The stream stalled at {end:.1f} s, and did not come back.")
        if self._most_behind > _BEHIND:
            found.append(f"Decisions were up to {self._most_behind:.1f} s behind the signal.")
        return found

    def _note_gap(self, first: int) -> None:
        self._gaps.append(gap := Span(self._n_times / self._sfreq, first / self._sfreq, GAP))
        log.warning("%.1f s: a gap of %.1f s. The history restarts.", gap[1], gap[1] - gap[0])
        self._stamps, self._latest = Stamps(self._sfreq, first), SampleBuffer(self._latest.keep)

    def _decide(self, chunk: Chunk) -> list[Any]:
        if after_gap := chunk.after_gap or chunk.first > self._n_times:
            self._stream.reset()
        samples = self._channels.in_volts(chunk.values)
        try:
            decisions: list[Any] = self._stream.push(samples)
        except InputError:  # an amplifier that swings from rail to rail must not end the run
            log.warning("Samples that swing by volts are left out. If all do, check data.unit.")
            return []
        if after_gap:
            self._note_gap(chunk.first)
        self._latest.append(samples)
        self._latest.trim()
        self._stamps.extend(chunk.stamps)
        self._n_times = chunk.stop
        for event in self._markers.new_events(self._stamps) if self._markers else ():
            decisions += self._trial(event)
        return decisions

    def _trial(self, event: Span) -> list[Any]:
        if not (isinstance(self._stream, Stream) and self._stream.events) or event.start < 0:
            return []
        onset = event.start - self._stamps.origin / self._sfreq
        try:
            return self._stream.add_event(onset, event.stop - event.start)
        except InputError:
            log.warning("%.1f s: the trial %s lacks samples, and is left out.", *event[::2])
            return []

    def _check_backlog(self) -> None:
        """Warn on falling behind, and again whenever the delay has doubled."""
        behind = self._inlet.backlog
        self._most_behind = max(self._most_behind, behind)
        if behind <= _BEHIND:
            self._told_behind = 0.0
        elif behind > 2 * self._told_behind:
            self._told_behind = behind
            message = "%.1f s: decisions are %.1f s behind. If that lasts, raise windows.step."
            log.warning(message, self._n_times / self._sfreq, behind)
