"""What the names of files and folders say about who was recorded, and what they leave open."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from dci_torch.data.loading.manifest import Row
from dci_torch.data.tables.text import bare_spelling
from dci_torch.errors import listing

_ADVICE = "A manifest with a `subject` column settles it"
_STATE = re.compile(
    r"rest(ing)?|task|base(line)?|eyes?|open|closed?|e[oc]|relax\w*|sleep|a?wake|pre|post|before"
    r"|after|left|right|easy|hard|calm|stress|focus\w*|concentrat\w*|medit\w*|drowsy|math\w*"
)
# Shorter words in front of a number, as in v131, are part of a code and nobody's name.
_WORD = re.compile(r"[^\W\d_]{3,}|[^\W\d_]{1,2}\d+|[^\W\d_]{2}|\d+")


def spell_alike(rows: Sequence[Row]) -> list[Row]:
    """In a folder, `S01`, `s01` and `S-1` are one person."""
    first: dict[str, str] = {}
    unified = []
    for row in rows:
        subject = first.setdefault(_bare(row.subject), row.subject)
        if subject != row.subject:
            row = row.noting(f"`{row.subject}` is taken to be the subject `{subject}`")
        unified.append(replace(row, subject=subject))
    return unified


def note_namesakes(rows: Sequence[Row]) -> list[Row]:
    """Note the subjects that count as several people, though their names suggest one."""
    labels = {word for row in rows for word in _words(row.label)}

    def person(row: Row) -> str:
        if row.subject_named:
            return _bare(row.subject)
        words = _words(PurePosixPath(row.subject).name.partition(".")[0])
        own = (word for word in words if word not in labels and not _STATE.fullmatch(word))
        return _bare(next(own, row.subject))

    namesakes = defaultdict(set)
    for row in rows:
        namesakes[person(row)].add(row.subject)
    return [
        row.noting(
            f"{listing(sorted(own), 3)} count as different people, but may be one. {_ADVICE}"
        )
        if len(own := namesakes[person(row)]) > 1
        else row
        for row in rows
    ]


def note_people_as_classes(rows: Sequence[Row]) -> list[Row]:
    """Notice `anna/rest.edf` beside `ben/task.edf`, whose folders are people and no classes."""
    classes = sorted({row.label for row in rows} - {""})
    subjects = sorted({row.subject for row in rows if row.label})
    if len(classes) < 2 or any(row.subject_named for row in rows) or _name_states(classes):
        return list(rows)
    if not _name_states(subjects) and len(rows) > len(classes):
        return list(rows)
    note = (
        f"the folders ({listing(classes, 4)}) are taken for classes and the file names "
        f"({listing(subjects, 4)}) for subjects. If the folders are people, the model only learns "
        f"who is who. {_ADVICE}"
    )
    return [row.noting(note) for row in rows]


def _name_states(names: Iterable[str]) -> bool:
    return any(_STATE.fullmatch(word) for name in names for word in _words(name))


def _words(name: str) -> list[str]:
    return _WORD.findall(name.casefold())


def _bare(name: str) -> str:
    """A name without its case, its punctuation and the zeros that pad its numbers."""
    return " ".join(
        part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", bare_spelling(name))
    )
