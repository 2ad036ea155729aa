"""The EEG in a source: which channels, under which names, where, and in what unit."""

import re
import warnings
from collections.abc import Collection
from typing import NamedTuple

import mne
import numpy as np

from dci_torch.data.channels import is_standard_cap, standard_name
from dci_torch.data.montages import builtin_name, read_montage
from dci_torch.data.sensors import is_beside_the_cap, is_other_sensor
from dci_torch.data.source import EEG_KINDS, ReadOptions, Source, check_size
from dci_torch.data.units import Scale, find_gains
from dci_torch.errors import InputError, listing

# Losing so many channels, and so large a share of those that are kept, earns a warning.
_FEWEST_LOST, _SHARE_LOST = 4, 0.25


class Scalp(NamedTuple):
    names: dict[str, str]  # the file's names to standard ones
    gains: np.ndarray  # (n_channels,) factors to volts
    scale: Scale
    positions: dict[str, np.ndarray]
    notes: list[str]


def standardise(source: Source, name: str, options: ReadOptions) -> Scalp:
    raw, sfreq = source.raw, source.raw.info["sfreq"]
    check_size(name, len(raw.ch_names), raw.n_times, sfreq)
    if options.sfreq and abs(options.sfreq / sfreq - 1) > 1e-3:
        raise InputError(
            f"{name}: the file says {sfreq:g} Hz and data.sfreq says {options.sfreq:g}. "
            "Drop data.sfreq; to change the rate, use preprocess.resample."
        )
    names = source.eeg or options.eeg_in(raw.info, source.typed)
    if not names:
        raise no_eeg(name, source.all_names)
    if not options.channels:
        warn_of_losses(raw.info, names, source.skipped, options.not_eeg)
    notes = []
    if not options.montage:
        positions = _own_positions(raw, names)
    else:
        places = read_montage(options.montage)
        if not builtin_name(options.montage) and _only_numbered(names.values(), places):
            names = _named_in_order(name, names, list(places))
            notes.append("its channels take their names from data.montage, in order")
        positions = _montage_positions(names, places, options.montage)
    gains, scale, unit_notes = find_gains(source, list(names), options.unit)
    return Scalp(names, gains, scale, positions, [*notes, *unit_notes, *scale.notes])


def no_eeg(name: object, channels: Collection[str]) -> InputError:
    return InputError(
        f"{name}: no EEG channel among {listing(channels)}. Name the EEG channels with data.rename."
    )


def warn_of_losses(
    info: mne.Info,
    kept: Collection[str],
    skipped: Collection[str] = (),
    not_eeg: Collection[str] = (),
    advice: str = "list all that you want in data.channels, or name them with data.rename",
) -> None:
    """Warn if many channels are left out of which neither name nor type says what they are."""
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    unknown = [
        name
        for name in (*info.ch_names, *skipped)
        if name not in (*kept, *not_eeg)
        and kinds.get(name, "eeg") in EEG_KINDS
        and not (is_other_sensor(name) or is_beside_the_cap(standard_name(name)))
    ]
    if len(unknown) >= max(_FEWEST_LOST, _SHARE_LOST * len(kept)):
        # Without the file's name, so that a study of many files is warned once.
        warnings.warn(
            f"{len(kept)} channels are read as EEG, and {len(unknown)} of unknown kind are left "
            f"out: {listing(unknown)}. If they are EEG, {advice}.",
            stacklevel=2,
        )


def _only_numbered(names: Collection[str], places: Collection[str]) -> bool:
    numbered = all(re.fullmatch(r"(?i)(ch[a-z]*|exg_channel)?[_-]?\d+", name) for name in names)
    return numbered and not set(names) & set(places)


def _named_in_order(file: str, names: dict[str, str], listed: list[str]) -> dict[str, str]:
    if len(listed) != len(names):
        raise InputError(
            f"{file}: it has {len(names)} unnamed channels, and data.montage lists {len(listed)}. "
            "Give the montage of this cap, or name the channels with data.rename."
        )
    ordered = sorted(names, key=lambda old: int(re.findall(r"\d+", names[old])[-1]))
    return dict(zip(ordered, listed, strict=True))


def _montage_positions(
    names: dict[str, str], places: dict[str, np.ndarray], montage: str
) -> dict[str, np.ndarray]:
    if not places.keys() & set(names.values()):
        raise InputError(
            f"data.montage={montage} has none of {listing(names.values(), 6)}. "
            "Match the names with data.rename."
        )
    return {new: places[new] for new in names.values() if _is_place(places.get(new))}


def _own_positions(raw: mne.io.BaseRaw, names: dict[str, str]) -> dict[str, np.ndarray]:
    """The file's positions, where the names do not give them."""
    if is_standard_cap(list(names.values())):
        return {}
    own = {names[c["ch_name"]]: c["loc"][:3] for c in raw.info["chs"] if c["ch_name"] in names}
    return {new: place for new, place in own.items() if _is_place(place)}


def _is_place(place: np.ndarray | None) -> bool:
    """place: (3,)."""
    return place is not None and bool(np.isfinite(place).all() and place.any())
