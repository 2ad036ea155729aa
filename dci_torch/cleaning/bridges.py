"""Straight lines over lost packets, as the model draws them. Shapes are as in `windows`."""

from bisect import bisect

import numpy as np

from dci_torch.cleaning.marks import Change, Mark, among
from dci_torch.data.recording import Recording
from dci_torch.studies.losses import BRIDGED_SECONDS, losses
from dci_torch.studies.stretches import unbroken_ranges

_REASON = "lost samples"


class Bridges:
    """`marks` are the losses that are bridged, and `too_long` the others."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self.marks, self.too_long = recording, list[Mark](), list[Mark]()
        self._holds: list[tuple[int, int]] = []  # the samples on each side of a mark
        runs = unbroken_ranges(recording)
        for loss in losses(recording):
            first, last = (bisect(runs, n, key=lambda run: run.start) for n in (loss[0], loss[-1]))
            for run in runs[max(0, first - 1) : last]:
                if own := range(max(loss.start, run.start), min(loss.stop, run.stop)):
                    self._add(own, run)

    def _add(self, loss: range, run: range) -> None:
        holds = [sample for sample in (loss.start - 1, loss.stop) if sample in run]
        mark = Mark(loss.start, loss.stop, None, _REASON)
        if holds and len(loss) <= BRIDGED_SECONDS * self._recording.sfreq:
            self.marks.append(mark)
            self._holds.append((holds[0], holds[-1]))
        else:
            self.too_long.append(mark)

    def read(self, start: int, stop: int) -> np.ndarray:
        """(n, stop - start) volts, as `Recording.read`."""
        if not (near := among(self.marks, start, stop)):
            return self._recording.read(start, stop)
        first = min(start, self._holds[near[0]][0])
        samples = self._recording.read(first, max(stop, self._holds[near[-1]][1] + 1)).copy()
        for index in near:
            (begin, end, *_), (left, right) = self.marks[index], self._holds[index]
            lost = np.arange(max(begin, start), min(end, stop))
            share = (lost - left) / (right - left) if right > left else 0
            before, after = samples[:, [left - first]], samples[:, [right - first]]
            samples[:, lost - first] = before + share * (after - before)
        return samples[:, start - first : stop - first]

    def changes(self, start: int, stop: int) -> list[Change]:
        """The lines among these samples, on each channel that has something to hold on to."""
        near = [self.marks[index] for index in among(self.marks, start, stop)]
        samples = self.read(start, stop) if near else np.empty((0, 0))
        return [
            Change(channel, max(start, mark.start), line)
            for mark in near
            for channel, line in enumerate(
                samples[:, max(0, mark.start - start) : mark.stop - start]
            )
            if np.isfinite(line[0])
        ]
