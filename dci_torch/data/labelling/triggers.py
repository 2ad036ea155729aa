"""Events from a channel or a column of codes."""

import re
from collections.abc import Collection

import mne
import numpy as np

from dci_torch.data.source import Source, Span

TRIGGER_NAME = re.compile(r"(?i)status|trig(ger)?s?|sti[ _]?(m|\d+)?|markers?|events?")
# A code that is held for less is a pulse: it marks a moment, and its width means nothing.
SHORTEST_STATE = 1.0
# BioSemi keeps the amplifier's state above the sixteen trigger bits.
_TRIGGER_BITS = 0xFFFF
# A cable of eight bits leaves the other inputs open, and those read as high.
_UPPER_BITS = 0xFF00
_GLITCH_SHARE = 0.01  # of the samples, in which even those may read as low


def runs_of(values: np.ndarray, sfreq: float) -> list[Span]:
    """The stretches of equal value, labelled with that value. values: (n_times,)."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [
        Span(edges[i] / sfreq, edges[i + 1] / sfreq, str(values[edges[i]]))
        for i in range(len(edges) - 1)
    ]


def as_event(run: Span) -> Span:
    return run if run.stop - run.start >= SHORTEST_STATE else run._replace(stop=run.start)


def trigger_events(source: Source, named: Collection[str]) -> list[Span]:
    """The codes on the trigger channel, less the bits that are high while it idles.

    A code in `named` is one that the user asked for, and stays as it is.
    """
    raw = source.open_trigger() if source.open_trigger else _trigger_of(source.raw)
    if raw is None:
        return []
    codes = np.nan_to_num(raw.get_data()[0]).round().astype(int) & _TRIGGER_BITS
    runs = runs_of(codes, raw.info["sfreq"])
    idle = _idle_level(codes, runs, named)
    stuck = _stuck_bits(codes, idle)
    events = []
    for run in runs:
        code = int(run.label) if run.label in named else int(run.label) & ~stuck
        if code and int(run.label) != idle:
            # A line cannot be seen to rise before the second sample, so that is the very start.
            start = 0.0 if round(run.start * raw.info["sfreq"]) == 1 else run.start
            events.append(as_event(Span(start, run.stop, str(code))))
    return events


def _trigger_of(raw: mne.io.BaseRaw) -> mne.io.BaseRaw | None:
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    typed = [name for name, kind in kinds.items() if kind == "stim"]
    combined = [name for name in typed if name.replace(" ", "") in ("STI014", "STI101")]
    if not (found := combined or typed or list(filter(TRIGGER_NAME.fullmatch, kinds))):
        return None
    codes = raw.get_data([raw.ch_names.index(found[0])])
    return mne.io.RawArray(codes, mne.create_info(1, raw.info["sfreq"]), verbose="error")


def _stuck_bits(codes: np.ndarray, idle: int) -> int:
    """The bits that every code has only because they never fall. codes: (n_times,)."""
    always_high = int(np.bitwise_and.reduce(codes[codes != 0]))
    if idle and always_high & idle == idle:
        return idle
    return always_high & _UPPER_BITS if np.mean(codes == 0) < _GLITCH_SHARE else 0


def _idle_level(codes: np.ndarray, runs: list[Span], named: Collection[str]) -> int:
    """The level to which the channel returns between pulses, or 0. codes: (n_times,)."""
    level = int(np.bincount(codes).argmax())
    widths = [run.stop - run.start for run in runs if run.label != str(level)]
    pulsed = bool(widths) and np.median(widths) < SHORTEST_STATE
    return level if pulsed and str(level) not in named else 0
