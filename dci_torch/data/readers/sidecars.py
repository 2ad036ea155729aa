"""The tables that BIDS keeps beside a recording: its channels, events and electrodes."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.channels import is_standard_cap, standard_name
from dci_torch.data.source import EEG_KINDS, ReadOptions, Source, Span, of_channels, unit_name
from dci_torch.data.tables import cells
from dci_torch.errors import InputError, listing

Record = dict[str, str]


def is_bids_file(path: Path) -> bool:
    folder = _whole(path).parent.name
    named = re.fullmatch(r"sub-[^_]+_(?:.*_)?(i?eeg)\..+", path.name)
    return bool(named and named[1] == folder)


def _whole(path: Path) -> Path:
    """Absolute and without `..`, but not resolved: DataLad's files are links into its store."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def entities(path: Path) -> dict[str, str]:
    """`sub-01_task-rest_eeg.edf` gives {"sub": "01", "task": "rest"}."""
    return dict(re.findall(r"([a-z]+)-([^_]+)_", path.name))


def find_sidecar(path: Path, kind: str) -> Path | None:
    """The nearest table that applies: BIDS lets those in higher folders serve many recordings."""
    own = entities(path)
    for folder in _whole(path).parents[: 4 if "ses" in own else 3]:
        tables = (*folder.glob(f"*_{kind}.tsv"), *folder.glob(f"{kind}.tsv"))
        if fitting := [table for table in tables if entities(table).items() <= own.items()]:
            return max(fitting, key=lambda table: len(entities(table)))
    return None


def read_with_sidecars(
    path: Path, options: ReadOptions, read: Callable[[Path, ReadOptions], Source]
) -> Source:
    """Open a file as any other, and let its tables correct it. Channels are matched by name."""
    table = find_sidecar(path, "channels")
    channels = _records(table, "name", options) if table else []
    kinds = {row["name"]: row["type"].lower() for row in channels if row.get("type")}
    options = replace(
        options,
        not_eeg=(*options.not_eeg, *(n for n, kind in kinds.items() if kind not in EEG_KINDS)),
        kinds={name: kind for name, kind in kinds.items() if kind in EEG_KINDS},
    )
    source = read(path, options)
    _describe_channels(source, channels, options)
    if table := find_sidecar(path, "events"):
        _take_events(source, table, options)
    if any(path.parent.glob("*_electrodes.tsv")) and not is_standard_cap(list(source.eeg.values())):
        _place_electrodes(source, path)
    return source


def _records(table: Path, needed: str, options: ReadOptions) -> list[Record]:
    rows = cells.read_records(table, options.encoding)
    if rows and needed not in rows[0]:
        raise InputError(f"{table}: no column `{needed}` among {listing(rows[0])}. Add it.")
    return rows


def _describe_channels(source: Source, channels: list[Record], options: ReadOptions) -> None:
    raw = source.raw
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    by_standard_name = {standard_name(row["name"]): row for row in channels}
    by_name = {row["name"]: row for row in channels}
    rows = {n: by_name.get(n) or by_standard_name.get(standard_name(n), {}) for n in raw.ch_names}
    others = [n for n, kind in kinds if (rows[n].get("type") or kind).lower() not in EEG_KINDS]
    source.eeg = source.eeg or options.eeg_among(raw.ch_names, others)
    for name, row in rows.items():
        if row.get("status", "").lower() == "bad" and name not in raw.info["bads"]:
            raw.info["bads"].append(name)
        if row.get("type", "").upper() == "TRIG":
            raw.set_channel_types({name: "stim"}, on_unit_change="ignore")
        if not (stored := source.stored_as(name)).unit:
            source.stored[name] = stored._replace(unit=unit_name(row.get("units", "")))
    if channels and (unlisted := [name for name in source.eeg if not rows[name]]):
        source.notes.append(f"channels.tsv does not list {listing(unlisted)}")


def _take_events(source: Source, table: Path, options: ReadOptions) -> None:
    """`trial_type` names an event. `data.events` may also name its `value`."""
    listed = _records(table, "onset", options)
    rows = [row for row in listed if row["onset"].lower() not in ("", "nan")]
    if untimed := len(listed) - len(rows):
        source.notes.append(f"rows of events.tsv without an onset are skipped ({untimed})")
    if not rows:
        return
    column = str(options.label_column).lower()
    columns = [column] if column in rows[0] else ["trial_type", "stim_type", "value"]
    source.events = []
    for row in rows:
        try:
            onset, duration = (
                float(row["onset"]),
                float(np.nan_to_num(float(row.get("duration") or 0))),
            )
        except ValueError:
            raise InputError(
                f"{table}: `{row['onset']}` or `{row.get('duration')}` is no time. Give seconds."
            ) from None
        if label := next(filter(None, map(row.get, columns)), ""):
            span = Span(onset, onset + duration, label)
            channels = re.findall(r"[^,;|]+", row.get("channel", ""))
            source.events += of_channels(span, [channel.strip() for channel in channels])
            if value := row.get("value"):
                source.aliases[span] = (f"{label}/{value}", value)


def _place_electrodes(source: Source, path: Path) -> None:
    import mne_bids  # slow to import; it knows BIDS's many coordinate systems

    try:
        with mne.use_log_level("error"):
            placed = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(_whole(path)))
    except Exception:  # it checks much more than the positions
        source.notes.append(
            "its electrodes.tsv cannot be used; data.montage can place the channels"
        )
        return
    places = {channel["ch_name"]: channel["loc"] for channel in placed.info["chs"]}
    for channel in source.raw.info["chs"]:
        channel["loc"][:] = places.get(channel["ch_name"], channel["loc"])
