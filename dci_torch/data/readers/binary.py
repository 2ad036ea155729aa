"""The formats that MNE reads, with checks for the damage that it lets pass."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.channels import scalp_channels
from dci_torch.data.source import MOST_CHANNELS, ReadOptions, Source, check_loadable, check_size
from dci_torch.errors import InputError


def truncated(path: Path, promised: float, found: float, what: str) -> InputError:
    return InputError(
        f"{path}: truncated. Its header promises {promised:.0f} {what}, and the file holds "
        f"{found:.0f}. Copy or export it again."
    )


def read_edf(path: Path, options: ReadOptions) -> Source:
    """EDF and BDF."""
    is_bdf = path.suffix.lower() == ".bdf"
    _check_edf(path, 3 if is_bdf else 2)
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    encoding = "utf8"
    try:
        raw = reader(path, encoding=encoding)
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
        raw = reader(path, encoding=(encoding := options.encoding or "latin1"))
    # MNE resamples all channels to the fastest, so a fast ECG must not be opened with the EEG.
    eeg = scalp_channels(raw.ch_names, options.new_names)
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    skipped = [name for name, kind in kinds if name not in eeg and kind != "stim"]
    if eeg and skipped:
        raw = reader(path, exclude=skipped, exclude_after_unique=True, encoding=encoding)
        return Source(raw, skipped=skipped)
    return Source(raw)


def _check_edf(path: Path, width: int) -> None:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or (head[0] == 255) != (width == 3):
            raise ValueError("wrong header")

        def number(field: bytes) -> float:
            return float(field.strip(b" \x00").replace(b",", b"."))

        records, seconds = number(head[236:244]), number(head[244:252]) or 1
        n_signals = int(number(head[252:256]))
        if not 0 < n_signals <= MOST_CHANNELS:
            raise ValueError(f"its header claims {n_signals} channels")
        fields, offset = file.read(256 * n_signals), 256 * (n_signals + 1)
        if size <= offset:
            raise truncated(path, offset + 1, size, "bytes or more")
        names = [fields[16 * i : 16 * i + 16].strip() for i in range(n_signals)]
        counts = [int(number(fields[216 * n_signals + 8 * i :][:8])) for i in range(n_signals)]
        check_size(str(path), n_signals, records * max(counts), max(counts) / seconds)
        record = width * sum(counts)
        # A recorder that was cut off leaves the count at −1, which is valid.
        if size < offset + max(records, 1) * record:
            raise truncated(path, offset + max(records, 1) * record, size, "bytes")
        notes = [i for i, name in enumerate(names) if name.endswith(b"DF Annotations")]
        if head[192:197].endswith(b"+D") and notes:
            onsets = []
            for index in (0, (last := (size - offset) // record - 1)):
                file.seek(offset + index * record + width * sum(counts[: notes[0]]))
                onsets.append(number(file.read(64).split(b"\x14")[0]))
            if abs(onsets[1] - onsets[0] - last * seconds) > seconds / 2:
                raise InputError(
                    f"{path}: the recording has pauses (EDF+D), which would shift every later "
                    "time. Export each continuous part as a file of its own."
                )


def read_gdf(path: Path, options: ReadOptions) -> Source:
    return Source(mne.io.read_raw_gdf(path))


def read_brainvision(path: Path, options: ReadOptions) -> Source:
    raw = mne.io.read_raw_brainvision(path)
    header, data = path.read_text("latin1"), Path(raw.filenames[0])
    if re.search(r"(?im)^DataFormat\s*=\s*BINARY", header):
        frame = len(raw.ch_names) * (2 if re.search(r"(?im)^BinaryFormat.*16", header) else 4)
        points = re.search(r"(?im)^DataPoints\s*=\s*(\d+)", header)
        promised = max(int(points[1]) if points else 0, np.ceil(data.stat().st_size / frame))
        if promised * frame > data.stat().st_size:
            raise truncated(data, promised * frame, data.stat().st_size, "bytes")
    return Source(raw)


def read_eeglab(path: Path, options: ReadOptions) -> Source:
    check_loadable(str(path), path.stat().st_size / 4)
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # how MNE says that the file holds trials
        return Source.from_epochs(mne.read_epochs_eeglab(path))
    # Samples kept inside the .set would be parsed anew for every read.
    inside = Path(raw.filenames[0]).suffix.lower() == ".set"
    return Source(raw.load_data() if inside else raw)


def read_fif(path: Path, options: ReadOptions) -> Source:
    # MNE only warns about a cut-off file, and warns only at this log level.
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging("warning"):
        warnings.simplefilter("always")
        if re.search(r"[-_]epo\.fif", path.name):
            source = Source.from_epochs(mne.read_epochs(path))
        else:
            source = Source(mne.io.read_raw_fif(path))
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise ValueError("it ends in the middle of a record")
    return source
