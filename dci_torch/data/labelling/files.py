"""Labels in a file beside the recording: a hypnogram, MNE's events, or a table."""

import os
import re
from pathlib import Path

import mne

from dci_torch.data.readers import reading
from dci_torch.data.readers.edf_header import holds_no_signal, read_header
from dci_torch.data.source import Source, Span
from dci_torch.data.tables import cells, text
from dci_torch.errors import InputError, listing

_ROLE = re.compile(r"(?i)[-_. ](eve|events|annot\w*|hypno\w*|(sleep)?(stages?|scoring))$")
_SIGNAL_ROLE = re.compile(r"(?i)[-_. ](psg|raw|eeg)$")
_TABLES = (".txt", ".csv", ".tsv")
_LABEL_COLUMN = re.compile(
    r"(sleep[ _]?)?(stages?|scores?)|hypno\w*|labels?|class|state|description|trial_type|annotation"
)
_MOST_STAGES = 32


def label_file_for(recording: Path) -> Path | None:
    """`night-Hypnogram.edf` for `night-PSG.edf`, or `s1-eve.fif` for `s1_raw.fif`."""
    own = _SIGNAL_ROLE.sub("", _stem(recording))
    if not recording.parent.is_dir():
        return None
    # Names and not paths: this runs for each file of a folder that may hold thousands.
    names = [name for name in os.listdir(recording.parent) if name.startswith(own[:-1])]  # noqa: PTH208
    others = [recording.with_name(name) for name in names if name != recording.name]
    found = [path for path in others if _belongs_to(path, own)]
    return found[0] if len(found) == 1 else None


def is_named_for_labels(path: Path) -> bool:
    return bool(_ROLE.search(_stem(path)))


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _belongs_to(path: Path, recording: str) -> bool:
    key, suffix = _SIGNAL_ROLE.sub("", _ROLE.sub("", _stem(path))), path.suffix.lower()
    if suffix == ".edf":
        # Sleep-EDF puts the scorer's initial in place of the recording's final 0.
        scored = key[-1:].isalpha() and key[:-1] + "0" == recording
        return (key == recording or scored) and holds_no_signal(path)
    return key == recording and suffix in (".fif", *_TABLES) and is_named_for_labels(path)


def read_label_file(
    path: Path, source: Source, stage_seconds: float, encoding: str | None
) -> list[Span]:
    """The file's events and states, in seconds from the source's first sample."""
    text.check_file(path)
    with reading(path):
        if path.suffix.lower() in (".edf", ".bdf"):
            spans = _from_edf(path, source, encoding)
        elif path.suffix.lower() in (".fif", ".eve"):
            spans = _from_mne(path, source)
        else:
            spans = _from_table(path, source, stage_seconds, encoding)
    inside = [span for span in spans if span.stop >= 0 and span.start < source.duration]
    if not inside:
        raise InputError(
            f"{path}: none of its labels lies within the recording's {source.duration:g} s. "
            "Check that the two files belong together."
        )
    return [Span(max(0, a), min(b, source.duration), label) for a, b, label in inside if label]


def _from_edf(path: Path, source: Source, encoding: str | None) -> list[Span]:
    header, began = read_header(path), source.raw.info["meas_date"]
    late = (header.start - began).total_seconds() if header.start and began else 0
    # Clocks that are further apart than the recording lasts were made anonymous.
    late = late if abs(late) < source.duration else 0
    return [Span(a + late, b + late, label) for a, b, label in header.annotations(encoding)[1]]


def _from_mne(path: Path, source: Source) -> list[Span]:
    raw = source.raw
    if "annot" in path.stem.lower():
        return Source(raw.copy().set_annotations(mne.read_annotations(path))).annotations()
    events = mne.read_events(path)
    onsets = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    return [Span(at, at, str(code)) for at, code in zip(onsets.tolist(), events[:, 2], strict=True)]


def _from_table(path: Path, source: Source, seconds: float, encoding: str | None) -> list[Span]:
    rows = cells.read_rows(path, encoding)
    for index, row in enumerate(rows):
        header = [re.sub(r"^#\s*|\s*[(\[]s(ec)?[)\]]$", "", cell.lower()) for cell in row]
        if named := list(filter(_LABEL_COLUMN.fullmatch, header)):
            body = [dict(zip(header, each, strict=False)) for each in rows[index + 1 :]]
            if {"onset", "start"} & set(header):
                return [_timed(path, record, named[0]) for record in body]
            return _staged(path, [record.get(named[0], "") for record in body], source, seconds)
    body_rows = [row for row in rows if not row[0].startswith("#")]
    if any(any(row[1:]) for row in body_rows):
        raise InputError(
            f"{path}: no column of labels among {listing(rows[0])}. Call it `stage`, or give the "
            "columns onset, duration and label."
        )
    return _staged(path, [row[0] for row in body_rows], source, seconds)


def _timed(path: Path, record: dict[str, str], column: str) -> Span:
    def seconds(*names: str) -> float:
        cell = next(
            (record[name] for name in names if record.get(name, "") not in ("", "n/a")), "0"
        )
        if not text.NUMBER.fullmatch(cell):
            raise InputError(f"{path}: {names[0]} `{cell}` is no plain number. Give seconds.")
        return float(cell.replace(",", "."))

    start = seconds("onset", "start")
    stop = seconds("stop", "end") or start + seconds("duration")
    return Span(start, stop, record.get(column, ""))


def _staged(path: Path, stages: list[str], source: Source, seconds: float) -> list[Span]:
    if len(set(stages)) > _MOST_STAGES:
        raise InputError(f"{path}: {len(set(stages))} different values are no stages. Check it.")
    # Scorers often leave the night's end out, but a wrong epoch length shifts every stage.
    if (
        not 0.75 * source.duration - seconds
        <= len(stages) * seconds
        <= source.duration + 2 * seconds
    ):
        raise InputError(
            f"{path}: {len(stages)} stages of {seconds:g} s do not fit a recording of "
            f"{source.duration:g} s. Set data.stage_seconds, or add onset and duration columns."
        )
    return [Span(i * seconds, (i + 1) * seconds, stage) for i, stage in enumerate(stages)]
