"""Files written byte by byte, so that they can have what the libraries would not write."""

import struct

import numpy as np

FOUR = ["F3", "F4", "C3", "C4"]


def noise(n_channels, n_times, seed=0):
    """(n_channels, n_times) of 15 µV, in µV."""
    return 15 * np.random.default_rng(seed).standard_normal((n_channels, n_times))


def tone(sfreq, seconds, hertz=10):
    return 20 * np.sin(2 * np.pi * hertz * np.arange(round(sfreq * seconds)) / sfreq)


def edf(path, signals, seconds, record=1, marks=(), onsets=None, start="00.00.00"):
    """signals: (name, unit, samples) each. Samples without a unit that are integers are codes.

    marks: (onset, duration, text) each. `onsets` of the records make the file EDF+D.
    """
    width, n_records = 3 if path.suffix == ".bdf" else 2, round(seconds / record)
    top, heads, columns = 2 ** (8 * width - 1) - 1, [], []
    for name, unit, samples in signals:
        limit = top if samples.dtype.kind == "i" else int(np.abs(samples).max()) + 1
        digits = (samples * (top / limit)).round().astype("<i4")
        columns.append(digits.view("u1").reshape(-1, 4)[:, :width].reshape(n_records, -1))
        heads.append((name, "", unit, -limit, limit, -top, top, "", len(samples) // n_records, ""))
    if marks or onsets:
        lists = [f"+{at}\x14\x14\0" for at in onsets or range(0, seconds, record)]
        lists[0] += "".join(f"+{at}\x15{span}\x14{text}\x14\0" for at, span, text in marks)
        padded = b"".join(text.encode("latin1").ljust(600, b"\0") for text in lists)
        columns.append(np.frombuffer(padded, "u1").reshape(n_records, -1))
        heads.append(("EDF Annotations", "", "", -1, 1, -top, top, "", 600 // width, ""))
    head = ("\xffBIOSEMI" if width == 3 else "0").ljust(168) + f"01.01.20{start}"
    head += f"{256 * (len(heads) + 1):<8}{'EDF+D' if onsets else '':<44}"
    head += f"{n_records:<8}{record:<8}{len(heads):<4}"
    for field, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += "".join(str(own[field]).ljust(size) for own in heads)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(head.encode("latin1") + np.hstack(columns).tobytes())
    return path


def eeg(names=FOUR, seconds=20, sfreq=128, unit="uV"):
    """Signals for `edf`."""
    rows = noise(len(names), seconds * sfreq)
    return [(name, unit, row) for name, row in zip(names, rows, strict=True)]


def cnt(path, data, kind, leftover):
    """Neuroscan at 250 Hz in steps of 1 µV. data: (n_channels, n_times)."""
    setup, channels = bytearray(b"Version 3.0".ljust(900, b"\0")), bytearray(75 * len(data))
    for index, name in enumerate(FOUR):
        struct.pack_into("10s", channels, 75 * index, name.encode())
        struct.pack_into("<2f", channels, 75 * index + 19, index % 2, index // 2 + 1)
        struct.pack_into("<f", channels, 75 * index + 59, 204.8)
        struct.pack_into("<f", channels, 75 * index + 71, 1)
    body = data.T.astype(kind).tobytes() + leftover
    struct.pack_into("<H4xH", setup, 370, len(data), 250)
    struct.pack_into("<i", setup, 864, data.shape[1])
    struct.pack_into("<i", setup, 886, len(setup + channels + body))
    path.write_bytes(setup + channels + body + struct.pack("<Bii", 2, 0, 0))
    return path


def xdf(path, streams):
    """streams: (name, type, rate, channel names, stamps, rows) each. A rate of 0 means text."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    out = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, names, stamps, rows) in enumerate(streams, 1):
        listed = "".join(
            f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in names
        )
        about = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(names)}</channel_count><desc><channels>{listed}</channels></desc>"
            f"<channel_format>{'float32' if rate else 'string'}</channel_format></info>"
        )
        samples = b"".join(
            struct.pack("<Bd", 8, stamp)
            + (row.astype("<f4").tobytes() if rate else bytes([1, len(row)]) + row.encode())
            for stamp, row in zip(stamps, rows, strict=True)
        )
        own = struct.pack("<I", number)
        out += chunk(2, own + about.encode())
        out += chunk(3, own + struct.pack("<BI", 4, len(stamps)) + samples)
    path.write_bytes(out)
    return path
