"""One scale for a whole study, and the same again when its model is used.

A guess made for each file can fall either way where amplitudes lie near a threshold.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median_low, mode

import numpy as np

from dci_torch.data.recording import Recording
from dci_torch.data.source import VOLTS
from dci_torch.data.units import Scale, guess_scale, is_near, nearest_unit
from dci_torch.errors import listing

UnitFacts = Mapping[str, str | float]
# People and amplifiers differ by a factor of two or three.
_FAR_RATIO = 5


def unit_facts(recordings: Sequence[Recording]) -> dict[str, str | float]:
    """Plain values for a checkpoint: the typical amplitude, and how units were understood.

    `read_none_as: uV` says that files which name no unit were read as µV.
    """
    facts: dict[str, str | float] = {}
    groups = _by_named_unit(recordings)
    for named, scales in groups.items():
        if (unit := mode(scale.unit for scale in scales)) != named:
            facts[_key(named)] = unit
    if volts := [scale.volts for scales in groups.values() for scale in scales if scale.size]:
        facts["volts"] = float(np.median(volts))
    return facts


def share_units(
    recordings: Sequence[Recording], training: UnitFacts | None = None
) -> list[Recording]:
    """Guess once for all files that name the same unit, or follow `unit_facts` of training."""
    shared = {
        named: _shared_scale(named, scales, training or {})
        for named, scales in _by_named_unit(recordings).items()
    }
    return [
        _rescaled(recording, own, shared[own.named])
        if (own := recording.scale) and not own.given
        else recording
        for recording in recordings
    ]


def scale_warning(recordings: Sequence[Recording], training: UnitFacts | None) -> str | None:
    """A sentence on the recordings whose amplitude is far from training's, if there are any."""
    usual = float((training or {}).get("volts", 0))
    far = {
        recording.name: recording.scale.volts
        for recording in recordings
        if recording.scale and not is_near(recording.scale.volts, usual, _FAR_RATIO)
    }
    if not far:
        return None
    return (
        f"{listing(far, 3)}: the scale is far from training's, with an amplitude of "
        f"{1e6 * median_low(far.values()):.3g} µV against {1e6 * usual:.3g} µV, so the decisions "
        "may be wrong. Check data.unit and the amplifier's gain."
    )


def _key(named: str) -> str:
    return f"read_{named or 'none'}_as"


def _by_named_unit(recordings: Sequence[Recording]) -> dict[str, list[Scale]]:
    groups = defaultdict(list)
    for recording in recordings:
        if recording.scale:
            groups[recording.scale.named].append(recording.scale)
    return groups


def _shared_scale(named: str, scales: Sequence[Scale], training: UnitFacts) -> Scale:
    if (unit := str(training.get(_key(named)))) in VOLTS:
        size = float(training.get("volts", 0)) / VOLTS[unit]
        return Scale(named, unit, size, "as in training (data.unit overrides)")
    return guess_scale(named, median_low([scale.size for scale in scales if scale.size] or [0.0]))


def _rescaled(recording: Recording, own: Scale, shared: Scale) -> Recording:
    scale = shared._replace(size=own.size)
    undisputed = own.named == own.unit == shared.unit
    unit = shared.unit if is_near(own.size, shared.size) else nearest_unit(own.size, shared.volts)
    if unit != shared.unit and not undisputed:  # so far apart that the files do differ in unit
        reason = (
            f"since {shared.unit} would put it far from the study's scale (data.unit overrides)"
        )
        scale = own._replace(unit=unit, reason="" if unit == own.named else reason)
    notes = (*(note for note in recording.notes if note not in own.notes), *scale.notes)
    if scale.unit == own.unit:
        return replace(recording, scale=scale, notes=notes)
    factor = VOLTS[scale.unit] / VOLTS[own.unit]

    def read(start: int, stop: int) -> np.ndarray:
        return factor * recording.read(start, stop)

    identity = recording.identity and (*recording.identity, factor)
    return replace(recording, read=read, identity=identity, scale=scale, notes=notes)
