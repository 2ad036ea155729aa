"""Standard channel names, and where those channels lie on the scalp."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import product

import mne
import numpy as np

from dci_torch.errors import InputError, listing

NEUROSCAN_64 = tuple(
    """Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8
    T7 C5 C3 C1 Cz C2 C4 C6 T8 M1 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 M2
    P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2""".split()  # noqa: SIM905
)

# The centre of a standard cap in the head frame, in metres.
CAP_CENTRE = (0, 0.015, 0.04)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# Fewer names like A1 or E1 are the ears and eyes of a sleep lab, and no BioSemi or EGI cap.
FEWEST_LETTERED = 8
_REFERENCE = re.compile(r"REF\w*|LE|RE|AR|AVG?|CAR|CMS|GND|(?:[AM][12]\+?)+|A12", re.IGNORECASE)
_PREFIX = re.compile(r"^(?:[SI]?EEG|ECOG|RAW)(?:[\s._:-]+|(?=[A-Z]))", re.IGNORECASE)
UNIT_SUFFIX = re.compile(r"\s*(?:[(\[]\s*|[\s_])([uµμmn]?V)\s*[)\]]?$", re.IGNORECASE)


def montage_positions(montage: mne.channels.DigMontage) -> dict[str, np.ndarray]:
    """Each channel's (3,) position in the head frame, in metres."""
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


@cache
def standard_positions() -> dict[str, np.ndarray]:
    positions = montage_positions(mne.channels.make_standard_montage("colin27_1005"))
    # Neuroscan's cerebellar leads are in no montage. They lie below and outside O1 and O2.
    positions["CB1"] = (positions["PO9"] + positions["I1"] + positions["O1"]) / 3
    positions["CB2"] = (positions["PO10"] + positions["I2"] + positions["O2"]) / 3
    # Nor are the clinics' names for four others, and the ring below the ninth.
    for name, same in (("O9", "I1"), ("O10", "I2"), ("T1", "FT9"), ("T2", "FT10")):
        positions.setdefault(name, positions[same])
    for row, number in product(("F", "FT", "TP", "P", "PO"), (11, 12)):
        above, two_above = (positions[f"{row}{number - step}"] for step in (2, 4))
        positions[f"{row}{number}"] = 2 * above - two_above
    return positions


@cache
def _spellings() -> dict[str, str]:
    return {name.upper(): name for name in standard_positions()} | _OLD_NAMES


def bare_name(name: str) -> str:
    """A name without what says only that it is EEG, in some unit, against some reference."""
    bare = _PREFIX.sub("", UNIT_SUFFIX.sub("", name.strip(" .'\"\x00"))) or name
    return re.sub(r"(?i)-REF$", "", bare)


def _electrodes(name: str) -> list[str]:
    """The one or two electrodes that a name speaks of, in standard spelling where it is known."""
    bare = bare_name(name)
    parts = [part.strip(" .") for part in re.split(r"[-–:_/ ]+", bare, maxsplit=1)]
    if parts[0].upper() not in _spellings():
        return [re.sub(r"\s+", "_", bare)]
    return [_spellings().get(part.upper(), part.replace(" ", "_")) for part in parts if part]


def standard_name(name: str) -> str:
    """`EEG FP1-Ref` is Fp1, `T5.` is P7, and the bipolar `FP1-T3` is Fp1-T7."""
    first, *rest = _electrodes(name)
    referential = not rest or _REFERENCE.fullmatch(rest[0]) or rest[0].upper() == "EEG"
    return first if referential else f"{first}-{rest[0]}"


def reference_of(name: str) -> str:
    """`LE` for `EEG C3-LE`; empty if the name shows no reference."""
    electrodes = _electrodes(name)
    suffix = electrodes[1] if len(electrodes) > 1 else name.rpartition("-")[2].strip()
    is_named = _REFERENCE.fullmatch(suffix) or suffix in standard_positions()
    return suffix.upper() if is_named and suffix != electrodes[0] else ""


def names_electrode(name: str) -> bool:
    """Whether a name is that of a 10-05 electrode, or of a pair such as Fp1-F7 or C3A2."""
    return is_placed(re.sub(r"(?<=[\dzZ])[AM][12]$", "", standard_name(name)))


def requested_channels(
    wanted: Iterable[object], known: Sequence[str], in_files: Iterable[tuple[str, str]]
) -> list[str]:
    """Those of `known` that `data.channels` names. `in_files` pairs them with files' own names."""
    spellings = {old.casefold(): new for new, old in in_files}
    spellings |= {name.casefold(): name for name in known}
    found = {
        name: spellings.get(name.casefold()) or spellings.get(standard_name(name).casefold())
        for name in map(str, wanted)
    }
    unknown = [name for name, own in found.items() if own is None]
    if unknown or not found:
        cause = f"no recording has {listing(unknown)}" if unknown else "it is empty"
        raise InputError(f"data.channels: {cause}. Choose from {listing(known, 64)}.")
    return [name for name in known if name in found.values()]


def is_placed(name: str) -> bool:
    """Whether a standard name, or both ends of a pair, has a standard position."""
    return all(part in standard_positions() for part in name.split("-")[:2])


def is_standard_cap(names: Sequence[str]) -> bool:
    """Whether names follow the 10-05 system. BioSemi's A1 to H32 match it only here and there."""
    lettered = len(names) > FEWEST_LETTERED and all(
        re.fullmatch(r"[A-H]\d+", name) for name in names
    )
    biosemi = lettered and "A3" in names
    return not biosemi and 2 * sum(map(is_placed, names)) >= len(names)


def locate(names: Sequence[str], known: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
    """(n_channels, 3) positions, NaN where unknown. `known` goes before the standard ones."""
    table = {**(standard_positions() if is_standard_cap(names) else {}), **(known or {})}
    return np.array([table.get(name, np.full(3, np.nan)) for name in names]).reshape(-1, 3)


def placed_info(names: Sequence[str], positions: np.ndarray) -> mne.Info:
    """What MNE needs to draw or interpolate channels. positions: (n_channels, 3), all known."""
    places = dict(zip(names, positions, strict=True))
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return mne.create_info(list(names), 1.0, "eeg").set_montage(montage, verbose="error")


_ROWS = {"Fp": 0, "AF": 1, "F": 2, "FT": 3, "FC": 3, "T": 4, "C": 4, "TP": 5, "CP": 5}
_ROWS |= {"P": 6, "PO": 7, "O": 8, "I": 9}
_OFF_GRID = {"M1": (5, -5), "M2": (5, 5), "CB1": (8, -2), "CB2": (8, 2)}
_OFF_GRID |= {"T1": (3, -5), "T2": (3, 5), "O9": (9, -1), "O10": (9, 1)}


def grid_cell(name: str) -> tuple[int, int] | None:
    """A 10-10 channel's row, from the front, and column, negative on the left."""
    match = re.fullmatch(r"([A-Za-z]+?)(z|10|[1-9])", name)
    if not match or match[1] not in _ROWS or name in _OFF_GRID:
        return _OFF_GRID.get(name)
    number = 0 if match[2] == "z" else int(match[2])
    return _ROWS[match[1]], -(number + 1) // 2 if number % 2 else number // 2


def cap_order(names: Sequence[str]) -> list[str]:
    """Front to back and left to right, else by name: a file's own order must change nothing."""
    standard = is_standard_cap(names)

    def key(name: str) -> tuple[tuple[int, int], str, str]:
        cell = grid_cell(name) if standard else None
        return cell or (99, 0), re.sub(r"\d+", lambda digits: digits[0].zfill(6), name), name

    return sorted(names, key=key)


def left_and_mirrored(names: Sequence[str]) -> dict[int, int | None]:
    """Each left channel's index, with that of its twin on the right if the cap has it."""

    def twin(name: str) -> int | None:
        mirrored = re.sub(r"\d+", lambda digits: str(int(digits[0]) + 1), name)
        return names.index(mirrored) if mirrored in names else None

    return {
        index: twin(name)
        for index, name in enumerate(names)
        if is_placed(name) and all(int(digits) % 2 for digits in re.findall(r"\d+", name) or ["0"])
    }
