"""Which of a file's channels are the EEG, going by all their names and types together."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from dci_torch.data.channels import (
    FEWEST_LETTERED,
    bare_name,
    is_placed,
    is_standard_cap,
    names_electrode,
    standard_name,
    standard_positions,
)
from dci_torch.data.sensors import contacts, is_other_sensor, is_spare_input, without_spare_inputs

_EARS, _MASTOIDS = ("A1", "A2"), ("M1", "M2")
# Clinics leave up to five numbered inputs open for each electrode. With more, they are the cap.
_MOST_SPARE_INPUTS = 6
# MNE's types of electrodes inside the head, which may have any name.
INTRACRANIAL = ("seeg", "ecog", "dbs")


def scalp_channels(
    names: Sequence[str], rename: Mapping[str, str], kinds: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Map the EEG channels among `names` to their standard names, and leave out the rest.

    `kinds` are MNE's channel types, where somebody may have set them.
    """
    written = {name: _without_running_number(name, names) for name in names}
    renamed = {name: rename.get(name) or rename.get(written[name]) for name in names}
    found = {n: standard_name(renamed[n] or written[n]) for n in names if n.strip(" .-")}
    if {"P", "P8", "T7", "AF3"} <= set(found.values()) and "P7" not in found.values():
        found = {old: "P7" if new == "P" else new for old, new in found.items()}  # Emotiv
    own = {old: new for old, new in found.items() if not renamed[old]}
    possible = {old: new for old, new in found.items() if renamed[old] or not is_other_sensor(old)}
    standard = is_standard_cap(list(possible.values()))
    arrays = _in_arrays(own, kinds or {})
    cap = _cap({old: new for old, new in possible.items() if old in own}, standard)
    eeg = {*cap, *arrays, *_declared(own, kinds or {})}
    found = {old: new for old, new in found.items() if renamed[old] or old in eeg}
    # The third contact of an electrode T is no old name of T7.
    if not standard or {"T1", "T3", "T7"} <= set(map(bare_name, arrays)):
        found |= {old: bare_name(old) for old in arrays if re.search(r"\bT[3-6]\b", bare_name(old))}
    references = {new.partition("-")[2] for new in found.values()}
    if len(found) > 2 and len(references) == 1 and references <= standard_positions().keys():
        found = {old: new.partition("-")[0] for old, new in found.items()}  # all against Cz, say
    # Of C3 twice, or of T3 beside T7, one stays: the renamed, the newer name, or the first.
    kept: dict[str, str] = {}
    for old in sorted(found, key=lambda n: (not renamed[n], found[n].upper() not in n.upper())):
        kept.setdefault(found[old], old)
    return {old: new for old, new in found.items() if kept[new] == old}


def _without_running_number(name: str, names: Sequence[str]) -> str:
    """MNE reads an electrode that a file names twice as C3-0 and C3-1."""
    stem = re.sub(r"-\d$", "", name)
    return stem if f"{stem}-0" in names and names_electrode(stem) else name


def _in_arrays(names: Mapping[str, str], kinds: Mapping[str, str]) -> list[str]:
    """The contacts of implants and grids. `names` maps a file's names to standard spellings."""
    numbered = contacts(names.values(), [new for new in names.values() if names_electrode(new)])
    return [
        old
        for old, new in names.items()
        if new in numbered or kinds.get(old) in INTRACRANIAL or re.match(r"(?i)[SI]EEG|ECOG", old)
    ]


def _declared(names: Mapping[str, str], kinds: Mapping[str, str]) -> list[str]:
    """Those that are called or typed EEG, unless the file says so of other sensors too."""

    def believed(claimed: Collection[str]) -> list[str]:
        if any(map(is_other_sensor, claimed)):
            return []
        wired = without_spare_inputs(names[old] for old in claimed)
        return [old for old in claimed if names[old] in wired]

    called = [old for old in names if old.upper().startswith("EEG")]
    return believed(called) + believed([old for old in names if kinds.get(old) == "eeg"])


def _cap(names: Mapping[str, str], standard: bool) -> list[str]:
    """Those of a file's names that make up its cap. `names` maps them to standard spellings.

    No list of other sensors is ever complete, so the surest sign of EEG in the file decides.
    """

    def fitting(pattern: str) -> list[str]:
        return [old for old, new in names.items() if re.fullmatch(pattern, new)]

    biosemi, egi = fitting(r"[A-H]\d+"), fitting(r"E\d+")
    placed = [old for old, new in names.items() if names_electrode(new) and new not in _EARS]
    on_scalp = [old for old in placed if names[old] not in _MASTOIDS]
    stems = Counter(re.sub(r"\d+$", "", new) for new in names.values() if new[-1:].isdigit())
    series = fitting(re.escape(stems.most_common(1)[0][0]) + r"\d+") if stems else []
    if len(biosemi) > FEWEST_LETTERED and "A3" in names.values():
        return biosemi
    if len(egi) > max(FEWEST_LETTERED, len(placed)):
        return egi + fitting(r"(?i)V?REF|Vertex_Reference|Cz")
    if standard or (on_scalp and len(series) <= _MOST_SPARE_INPUTS * len(on_scalp)):
        return placed
    oddly_referenced = [old for old, new in names.items() if is_placed(new.partition("-")[0])]
    wired = without_spare_inputs(names[old] for old in series)
    if len(oddly_referenced) > max(len(placed), len(wired)):
        return oddly_referenced
    called_eeg = [old for old in names if "EEG" in old.upper()]
    numbered = series if 2 * len(series) > len(names) else []
    rest = [old for old, new in names.items() if not is_spare_input(new)] or names
    return [*(called_eeg or numbered or rest), *placed]
