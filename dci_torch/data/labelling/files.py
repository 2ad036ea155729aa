"""Labels in a file beside the recording: a hypnogram, MNE's events, or a table."""

import os
import re
import warnings
from pathlib import Path

import mne

from dci_torch.data.readers.edf_header import holds_no_signal, read_header
from dci_torch.data.readers.errors import reading
from dci_torch.data.source import Source, Span, spans_of
from dci_torch.data.tables import cells, text
from dci_torch.errors import InputError, listing

_ROLE = re.compile(r"(?i)[-_. ](eve|events|annot\w*|hypno\w*|(sleep)?(stages?|scoring))$")
_SIGNAL_ROLE = re.compile(r"(?i)[-_. ](psg|raw|eeg)$")
_TABLES = (".txt", ".csv", ".tsv")
_LABEL_COLUMN = re.compile(
    r"(sleep[ _]?)?(stages?|scores?)|hypno\w*|labels?|class|state|description|trial_type|annotation"
)
_MOST_STAGES = 32
# How `Annotations.save` begins a text file, and a CSV file, whose onsets are dates.
_SAVED_BY_MNE = re.compile(r"# MNE-Annotations|onset,duration,description.*\n\d{4}-\d\d-\d\d ")
_NOT_GIVEN = ("", "n/a", "na", "nan")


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
    suffix, maybe_uncropped = path.suffix.lower(), False
    with reading(path):
        if suffix in (".edf", ".bdf"):
            spans = _from_edf(path, source, encoding)
        elif _holds_annotations(path, encoding):
            spans, maybe_uncropped = _from_annotations(path, source)
        elif suffix in (".fif", ".eve"):
            spans = _from_events(path, source)
        else:
            spans = _from_table(path, source, stage_seconds, encoding)
            # A table counts from the first sample, unless it is too long for that.
            maybe_uncropped = any(span.stop > source.duration + 1 for span in spans)
    if maybe_uncropped and source.raw.first_time and spans:
        spans = _after_cropping(path, spans, source)
    inside = [span for span in spans if span.stop >= 0 and span.start < source.duration]
    if not inside:
        raise InputError(
            f"{path}: none of its labels lies within the recording's {source.duration:g} s. "
            "Check that the two files belong together."
        )
    if 2 * len(inside) <= len(spans) and not source.raw.first_time:
        source.notes.append(
            f"{len(spans) - len(inside)} of the {len(spans)} labels in {path.name} lie outside the "
            "recording; check that their times are seconds"
        )
    return [Span(max(0, a), min(b, source.duration), label) for a, b, label in inside if label]


def _from_edf(path: Path, source: Source, encoding: str | None) -> list[Span]:
    header, began = read_header(path), source.raw.info["meas_date"]
    late = (header.start - began).total_seconds() if header.start and began else 0
    cropped = source.raw.first_time
    # Clocks that are further apart than the recording lasts were made anonymous.
    late = (late if abs(late) < cropped + source.duration else 0) - cropped
    return [Span(a + late, b + late, label) for a, b, label in header.annotations(encoding)[1]]


def _holds_annotations(path: Path, encoding: str | None) -> bool:
    if path.suffix.lower() not in (".txt", ".csv"):
        return path.suffix.lower() == ".fif" and "annot" in path.stem.lower()
    lines = text.read_lines(path, text.find_encoding(path, encoding), 2)
    return bool(_SAVED_BY_MNE.match("\n".join(lines)))


def _from_annotations(path: Path, source: Source) -> tuple[list[Span], bool]:
    """MNE's annotations, and whether they lack a date that says from when they count."""
    marks, began = mne.read_annotations(path), source.raw.info["meas_date"]
    origin = marks.orig_time
    if origin and began and (origin.year == 1970) == (began.year == 1970):
        return spans_of(marks, (origin - began).total_seconds() - source.raw.first_time), False
    if origin and origin.year != 1970 and path.suffix.lower() == ".csv":
        raise InputError(f"{path}: its onsets are dates, and the recording has none. Give seconds.")
    # In a CSV file, onsets without a date are written as seconds into 1970.
    return spans_of(marks, origin.timestamp() if origin and origin.year == 1970 else 0), True


def _after_cropping(path: Path, spans: list[Span], source: Source) -> list[Span]:
    """Undated onsets count from a cropped file's first sample, or as MNE's do, from before."""
    cropped, tolerance = source.raw.first_time, 1 / source.raw.info["sfreq"]
    lead = min(span.start for span in spans) - cropped
    excess = max(span.stop for span in spans) - source.duration
    if lead < -tolerance and excess <= tolerance:
        return spans
    is_uncropped = lead >= -tolerance or excess > cropped / 2
    is_clear = abs(lead) <= tolerance or (lead > 0 and tolerance < excess <= cropped + tolerance)
    origin = "the start before cropping" if is_uncropped else "the first sample that is left"
    note = f"{cropped:g} s were cropped from the recording; labels are taken to count from {origin}"
    source.notes.append(note)
    if not is_clear:
        warnings.warn(
            f"{path}: its onsets have no date, and {note}. "
            "To be sure, save them in the recording with raw.set_annotations.",
            stacklevel=2,
        )
    shift = cropped * is_uncropped
    return [Span(start - shift, stop - shift, label) for start, stop, label in spans]


def _from_events(path: Path, source: Source) -> list[Span]:
    raw = source.raw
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
                return _timed(path, body, named[0], source)
            return _staged(path, [record.get(named[0], "") for record in body], source, seconds)
    body_rows = [row for row in rows if not row[0].startswith("#")]
    if any(any(row[1:]) for row in body_rows):
        raise InputError(
            f"{path}: no column of labels among {listing(rows[0])}. Call it `stage`, or give the "
            "columns onset, duration and label."
        )
    return _staged(path, [row[0] for row in body_rows], source, seconds)


def _timed(path: Path, records: list[dict[str, str]], column: str, source: Source) -> list[Span]:
    def seconds(record: dict[str, str], *names: str) -> float | None:
        given = [record[name] for name in names if record.get(name, "").lower() not in _NOT_GIVEN]
        if given and not text.NUMBER.fullmatch(given[0]):
            raise InputError(f"{path}: {names[0]} `{given[0]}` is no plain number. Give seconds.")
        return float(given[0].replace(",", ".").replace("−", "-")) if given else None

    spans, untimed = [], []
    for record in records:
        label = record.get(column, "")
        if (start := seconds(record, "onset", "start")) is not None:
            stop = seconds(record, "stop", "end") or start + (seconds(record, "duration") or 0)
            if stop < start:
                raise InputError(f"{path}: the row at {start:g} s ends before it begins. Mend it.")
            spans.append(Span(start, stop, label))
        elif label:
            untimed.append(label)
    if untimed:
        source.notes.append(f"rows of {path.name} without an onset are skipped: {listing(untimed)}")
    return spans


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
