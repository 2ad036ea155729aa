"""Public data sets from PhysioNet: found under `data.root`, or downloaded once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
from filelock import FileLock

from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.files import load_rows
from dci_torch.data.loading.manifest import Row
from dci_torch.data.recording import Recording
from dci_torch.data.selection import Names, as_list, as_path, pick_subjects
from dci_torch.data.source import ReadOptions
from dci_torch.errors import InputError, check_number, listing
from dci_torch.storage import user_cache

log = logging.getLogger(__name__)

PHYSIONET = "https://physionet.org/files"
_VERSION = "1.0.0"
_CHECKSUMS = "SHA256SUMS.txt"


@dataclass(frozen=True)
class Dataset:
    """`files` maps each subject's file pattern to its label; `events` labels by annotation."""

    project: str
    subjects: Sequence[str]
    files: dict[str, str]
    events: dict[str, str] | None = None

    def rows(self, root: Path, subjects: Sequence[str], seconds: float | None) -> list[Row]:
        return [
            Row(root / name, name, subject, label, stop=seconds)
            for subject in subjects
            for pattern, label in self.files.items()
            if (name := pattern.format(subject))
        ]


_EEGBCI = [f"S{number:03}" for number in range(1, 110)]
DATASETS = {
    # The run number gives the label: one subject's annotations are wrong in both runs.
    "eegbci_eyes": Dataset(
        "eegmmidb", _EEGBCI, {"{0}/{0}R01.edf": "open", "{0}/{0}R02.edf": "closed"}
    ),
    "eegbci_motor": Dataset(
        "eegmmidb",
        _EEGBCI,
        {f"{{0}}/{{0}}R{run:02}.edf": "" for run in (4, 8, 12)},
        {"T0": "rest", "T1": "left", "T2": "right"},
    ),
    "eegmat": Dataset(
        "eegmat",
        [f"Subject{number:02}" for number in range(36)],
        {"{0}_1.edf": "rest", "{0}_2.edf": "arithmetic"},
    ),
}


def load_physionet(
    name: str,
    root: str | Path | None = None,
    subjects: Names = None,
    seconds: float | None = None,
    mirror: str = PHYSIONET,
) -> list[Recording]:
    """Open a public data set, downloading the files that are not at hand.

    Parameters
    ----------
    name : {"eegbci_eyes", "eegbci_motor", "eegmat"}
        The data set.
    root : str or Path, optional
        A folder that holds its files. By default they come from MNE's cache or from ours.
    subjects : list of int or str, optional
        Whom to load; by default all. A number also finds `S001`.
    seconds : float, optional
        Keep only so much of each recording's beginning.
    mirror : str
        The address to download from.

    Returns
    -------
    list of Recording
    """
    if name not in list(DATASETS):
        raise InputError(
            f"load_physionet knows {listing(DATASETS)}, and not {name}. "
            "load_recordings(path) opens your own files."
        )
    if seconds is not None:
        check_number("data.seconds", seconds, 0.25)
    dataset = DATASETS[name]
    wanted = pick_subjects(dataset.subjects, as_list(subjects))
    if root is None:
        rows = _cached_rows(dataset, wanted, seconds, mirror)
    else:
        rows = dataset.rows(_folder_under(as_path(root), dataset.project), wanted, seconds)
    if subjects is None:
        present = {row.subject for row in rows if row.path.exists()}
        if not present:
            raise InputError(
                f"data.root={root} holds no {name} files, such as {rows[0].name}. "
                "Correct it, or leave it out to download them."
            )
        rows = [row for row in rows if row.subject in present]
    return load_rows(rows, ReadOptions(), Labelling(events=dataset.events))


def _folder_under(root: Path, project: str) -> Path:
    """Where a project's files lie, if MNE, wget or an unpacked archive has put them there."""
    above = ("MNE-eegbci-data/files", "physionet.org/files", "files", "")
    places = [*(root / part / project / _VERSION for part in above), root / project]
    return next((place for place in (*places, root / _VERSION) if place.is_dir()), root)


def _cached_rows(
    dataset: Dataset, subjects: Sequence[str], seconds: float | None, mirror: str
) -> list[Row]:
    """The files that MNE has downloaded are read in place, and the others go into our cache."""
    setting = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA")
    theirs = _folder_under(Path(setting or "~/mne_data").expanduser(), dataset.project)
    ours = user_cache() / dataset.project
    rows = dataset.rows(theirs, subjects, seconds)
    missing = [row.name for row in rows if not row.path.exists()]
    download(f"{mirror}/{dataset.project}/{_VERSION}", missing, ours)
    return [replace(row, path=ours / row.name) if row.name in missing else row for row in rows]


def download(url: str, names: Sequence[str], folder: Path) -> None:
    """Fetch the files that `folder` lacks. Each appears only once its checksum is right."""

    def missing() -> list[str]:
        return [name for name in names if not (folder / name).exists()]

    if missing():
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):  # a parallel job waits, and then finds the files
            if still := missing():
                _fetch(url, still, folder)


def _fetch(url: str, missing: Sequence[str], folder: Path) -> None:
    import pooch  # late, as in `user_cache`

    log.info("Downloading %d files from %s into %s.", len(missing), url, folder)
    pooch.get_logger().setLevel("WARNING")
    name, listed = _CHECKSUMS, folder / _CHECKSUMS
    try:
        listed.unlink(missing_ok=True)
        pooch.retrieve(f"{url}/{name}", None, name, folder)
        sums = {path: code for code, path in map(str.split, listed.read_text().splitlines())}
        for name in missing:
            target = folder / name
            pooch.retrieve(
                f"{url}/{name}", sums[name], target.name, target.parent, progressbar=True
            )
    except (OSError, ValueError, KeyError) as error:
        cause = "cannot be fetched" if isinstance(error, OSError) else "fails its check"
        raise InputError(
            f"{url}/{name} {cause}. Try again, or put the files (such as {missing[0]}) "
            f"in {folder}, or set data.root to a folder that holds them."
        ) from None
