"""A file for each recording, in the forms that MNE and BIDS read."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import mne

from dci_torch.decoding.electrodes import Electrodes
from dci_torch.decoding.result import Result
from dci_torch.decoding.segments import segments
from dci_torch.report.tables import write_csv, write_shares
from dci_torch.storage import write_text

# Letters of a name. At four bytes each they still fit any file system.
_LONGEST = 56


def file_stems(recordings: Sequence[str]) -> dict[str, str]:
    """Each recording's name without its extension. Those that would clash get their number."""
    bare = (re.sub(r"\.[A-Za-z]\w{1,3}(\.gz)?$", "", name) for name in recordings)
    stems = [re.sub(r"[^\w.-]+", "-", name)[-_LONGEST:].strip(".-") for name in bare]
    counts = Counter(stem.lower() for stem in stems)
    return {
        name: stem if stem and counts[stem.lower()] == 1 else f"{stem}~{number}"
        for number, (name, stem) in enumerate(zip(recordings, stems, strict=True), 1)
    }


def write_electrodes(folder: Path, electrodes: Electrodes) -> None:
    write_csv(electrodes.table, folder / "electrodes.csv")
    for name, stem in file_stems(electrodes.recordings).items():
        text = electrodes.to_bids(name).to_csv(sep="\t", index=False, lineterminator="\n")
        write_text(folder / "bad_channels" / f"{stem}.tsv", text)


def write_relevance(folder: Path, result: Result) -> None:
    table = result.table
    write_shares(table["recording"], table["start"], result.relevance, folder / "relevance.csv")


def write_annotations(folder: Path, result: Result) -> None:
    stems = file_stems(list(result.table["recording"].unique()))
    for name, windows in result.table.groupby("recording"):
        lines = ["# MNE-Annotations", "# onset, duration, description"]
        for onset, duration, state in segments(windows).itertuples(index=False):
            # Rounding the ends, and not the durations, keeps neighbours from overlapping.
            begin, end = round(onset, 6), round(onset + duration, 6)
            lines.append(f"{begin:.6f},{end - begin:.6f},{_spelt_for_mne(state)}")
        write_text(folder / "annotations" / f"{stems[name]}.txt", "\n".join(lines) + "\n")


@cache
def _spelt_for_mne(state: str) -> str:
    """The first spelling that the installed MNE reads back rightly, or else one in ASCII.

    Its text format has no quoting, and version 1.13 takes each letter for a byte of UTF-8.
    """
    plain = re.sub(r"[,#\r\n]", "_", state)
    if plain.isascii():
        return plain
    with TemporaryDirectory() as scratch:
        for spelling in (plain, plain.encode().decode("latin-1")):
            write_text(path := Path(scratch) / "trial.txt", f"0,1,{spelling}\n")
            with suppress(ValueError):
                if mne.read_annotations(path).description[0] == plain:
                    return spelling
    return quote(plain)
