"""One file as a recording, labelled by its rows, by itself, or by a file beside it."""

from collections.abc import Sequence
from dataclasses import replace

from dci_torch.data.labelling.files import read_label_file
from dci_torch.data.labelling.spans import OUTSIDE, Labelling
from dci_torch.data.loading.manifest import Row
from dci_torch.data.readers import open_source
from dci_torch.data.recording import Recording
from dci_torch.data.source import ReadOptions, Source, Span
from dci_torch.errors import InputError


def open_recording(
    file: Row, rows: Sequence[Row], options: ReadOptions, labelling: Labelling | None, trials: bool
) -> Recording:
    """`file` holds what the `rows` agree on. Without `labelling`, they give the labels.

    Rows that are `trials` may overlap, whatever their labels.
    """
    source = open_source(file.path, options)
    source.notes += file.notes
    if labelling and labelling.labels not in ("none", "stim", "column", *OUTSIDE):
        labelling = _add_label_file(source, file, options, labelling)
    elif file.annotations:
        source.notes.append("its file of annotations is not used, since its labels are given")
    recording = Recording.from_source(source, file.name, file.subject, options, labelling)
    recording = replace(recording, session=file.session, subject_named=file.subject_named)
    end = recording.duration
    if late := [row.start for row in rows if row.start and row.start >= end]:
        raise InputError(
            f"{file.name}: a row starts at {late[0]:g} s, and the file ends at {end:g} s. "
            "Give times in seconds from the file's start."
        )
    if any(row.stop and row.stop > end + 1 for row in rows):
        recording = recording.noting("ends before the manifest's stop")
    spans = sorted(Span(row.start or 0, min(row.stop or end, end), row.label) for row in rows)
    crop = (spans[0].start, max(span.stop for span in spans))
    labels = tuple(span for span in spans if span.label)
    timed = tuple(spans) if any(row.start is not None for row in rows) else ()
    if labelling:
        # One row only says which part of the file to use.
        own = recording.labels or len(timed) < 2
        events = recording.events if own else tuple(span._replace(label="") for span in timed)
        return replace(recording, crop=crop, events=events)
    if not trials:
        _check_consistent(file.name, labels)
    return replace(recording, labels=labels, crop=crop, events=timed)


def _add_label_file(
    source: Source, file: Row, options: ReadOptions, labelling: Labelling
) -> Labelling:
    """Give the source the events of its label file, and return the labelling that suits them."""
    found_beside = source.events is None and not source.labels and file.beside
    if not (path := file.annotations or found_beside):
        return labelling
    try:
        spans = read_label_file(path, source, labelling.stage_seconds, options.encoding)
    except InputError as error:
        if file.annotations:
            raise
        source.notes.append(f"a file beside it is skipped. {str(error).removesuffix('.')}")
        return labelling
    source.notes.append("takes events from a file beside it")
    if not file.annotations and all(span.start == span.stop for span in spans):
        source.events = [*source.annotations(), *spans]
        return labelling
    source.events, source.labels = spans, []
    return replace(labelling, labels="annotations") if labelling.labels == "auto" else labelling


def _check_consistent(name: str, labels: Sequence[Span]) -> None:
    """`labels` are sorted."""
    reach = Span(0, 0)
    for span in labels:
        if span.start < reach.stop - 1e-6 and span.label != reach.label:
            raise InputError(
                f"{name}: at {span.start:g} s it is both `{reach.label}` and `{span.label}`. "
                "Correct the rows' start and stop, or set windows.trials=true if they are trials."
            )
        reach = max(reach, span, key=lambda each: each.stop)
