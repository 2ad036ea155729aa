"""What a channel is, as far as its name tells: another sensor, a spare input, or a contact."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

# Whole words that mark a channel or a table's column as something other than EEG.
_OTHER = re.compile(
    r"""(?:^|[^A-Z])(?:
    [VHLR]?EOG\w*|[VH]EO[ULR]?|[LR]OC|LUC|RLC|E[CK]G\w*|EMG\w*|CHIN|LEG|EAR|NOSE|POL|S[AP]O2|RESP\w*
    |PLETH?|PULSE|PPG|HR|GSR|EDA|ERG|TEMP\w*|FLOW|SNORE|THOR\w*|ABD\w*|PHOTIC|DC|AUX\w*|MISC|STATUS
    |AIR\w*|CANNULA|NASAL|THERM\w*|PRESSURE|CHEST|BELT|BODY|POSITION|LIGHT|MIC|SOUND|PHOTO\w*|OPTICS
    |STI\w*|TRIG\w*|MARK\w*|EVENTS?|ANNOTATIONS?|ACC\w*|GYRO\w*|MAG\w*|MOT|ANALOG|DIGITAL|OTHER|USED
    |\w*COUNTER|COUNT|INDEX|IDX|SAMPLES?|PACKETS?|PACKAGE|ID|ROW|UNNAMED|\w*TIME\w*|DATE|BATTERY\w*
    |INTERPOLATED|\w*CQ|EQ|PM|POW|HSI|QUALITY|HEADBANDON|ELEMENTS|DELTA|THETA|ALPHA|BETA|GAMMA
    |TIB\w*|(?:SUB)?MENT\w*|MASSETER|ARM|FOOT|PLM|RIP|EFFORT|[CB]?PAP
    |SUBJECT|TRIAL|SESSION|RUN|EPOCH|SYNC|VALID\w*
    )(?:$|[^A-Z])|^[AGM]?_?[XYZ]$""",
    re.IGNORECASE | re.VERBOSE,
)
# The ears, a sleep lab's eyes, and the reference and ground.
_AROUND_THE_CAP = re.compile(r"(?i)[AE][12](-[AM][12])?|REF|GND|CMS|DRL|[LR]PA")
# What amplifiers call inputs that may be anything, or open. The first few may be the cap itself.
_NUMBERED = re.compile(r"(?i)(?:EEG|CH(?:AN(?:NEL)?)?|E)?[_-]?(\d+)")
_INPUT = re.compile(
    r"(?i)(X|V|LEAD|BIP|EX[GT]?|[AD]?IN|INPUT|[AD]I|D?IO|TTL|SP|PG|SENS(OR)?)[_-]?\d+"
)
# LA3, L_OFC3, A'3, L4a and the pairs LA3-LA4 and LA3-4; ANT's 3LA; ELA in the ear. Nihon Kohden
# puts POL in front.
_CONTACT = re.compile(
    r"(?:POL_)?((?:[LR][_-])?[A-Za-z]+'?)[_-]?\d+[ab]?(?:-\1?[_-]?\d+)?"
    r"|\d+([A-Z]{1,3})|(E[LR])[A-T]|([LR])[Mm]"
)
# In an implant these name regions of the brain, or are just the next letter.
_AMBIGUOUS = re.compile(r"E|X|V|ACC\w*|TEMP\w*|MOT|[LR]OC|PM")
_FEWEST_IN_ARRAY, _FEWEST_CONTACTS = 3, 6


def is_other_sensor(name: str) -> bool:
    return bool(_OTHER.search(name))


def is_beside_the_cap(name: str) -> bool:
    """Whether a name, in standard spelling, is known not to be of the cap."""
    return is_other_sensor(name) or bool(_AROUND_THE_CAP.fullmatch(name))


def is_spare_input(name: str) -> bool:
    """Whether a name is what an amplifier calls an input for other sensors, such as BIP3."""
    return bool(_INPUT.fullmatch(name))


def without_spare_inputs(names: Iterable[str]) -> set[str]:
    """Of names in standard spelling, all but the inputs that are left over beside a cap.

    Those are numbered on from the cap's, as 27 and 28 are. A series from 0 or 1 is part of it.
    """
    kept = {name for name in names if not (is_beside_the_cap(name) or is_spare_input(name))}
    numbers = {name: int(match[1]) for name in kept if (match := _NUMBERED.fullmatch(name))}
    return kept if min(numbers.values(), default=0) <= 1 else kept - numbers.keys()


def contacts(names: Collection[str], on_scalp: Collection[str]) -> set[str]:
    """The names that number the contacts of arrays: depth electrodes, ear grids, ANT's dense caps.

    `on_scalp` are those of `names` that spell a 10-05 electrode, as a contact may by chance.
    """
    arrays: dict[str, set[str]] = defaultdict(set)
    for name in names:
        if match := _CONTACT.fullmatch(name):
            arrays[next(filter(None, match.groups())).upper()].add(name)
    plain = {stem: own for stem, own in arrays.items() if _may_name_array(stem)}
    sure = [own for own in plain.values() if len(own - set(on_scalp)) >= _FEWEST_IN_ARRAY]
    found = set().union(*sure)
    if len(found) < _FEWEST_CONTACTS:
        return set()
    if len(sure) == 1 or len(found) < len(set(on_scalp) - found) / 2:  # beside a cap on the scalp
        return found
    long = [own for stem, own in arrays.items() if _AMBIGUOUS.fullmatch(stem)]
    return found.union(*plain.values(), *(own for own in long if len(own) > _FEWEST_IN_ARRAY))


def _may_name_array(stem: str) -> bool:
    first = f"{stem}1"
    taken = is_other_sensor(first) or is_spare_input(first) or _NUMBERED.fullmatch(first)
    return stem == "EAR" or not taken
