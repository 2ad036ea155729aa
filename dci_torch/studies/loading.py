"""A user's own recordings, from the options of `data=files` and `data=bids`."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from dci_torch.data.labelling.spans import Labelling
from dci_torch.data.loading.bids import is_bids
from dci_torch.data.loading.files import load_bids, load_files
from dci_torch.data.recording import Recording
from dci_torch.data.selection import Names, as_list, as_path, keep_channels
from dci_torch.data.source import ReadOptions
from dci_torch.data.tables.text import plain_code
from dci_torch.errors import InputError, check_flag, listing
from dci_torch.studies.study import keep_classes
from dci_torch.studies.windows import Windowing


def load_recordings(
    path: str | Path,
    *,
    classes: Names = None,
    subjects: Names = None,
    sessions: Names = None,
    channels: Names = None,
    exclude: Names = None,
    task: Names = None,
    skip_short: bool = False,
    windows: Windowing | None = None,
    **options: Any,
) -> list[Recording]:
    """Open a study's files. Their samples are read on demand.

    Parameters
    ----------
    path : str or Path
        A manifest, one recording, a folder or a BIDS data set.
    classes, subjects, sessions, channels : list, optional
        Keep only these. A number also finds the subject `S001`.
    exclude : list of str, optional
        Patterns of files or folders to leave out.
    task : str or list of str, optional
        The tasks of a BIDS data set.
    skip_short : bool
        Leave out the files in which no window fits.
    windows : Windowing, optional
        Report such files at once. With its `trials`, a manifest's rows may overlap.
    **options
        The other options of `data=files`, such as `events`, `labels`, `sfreq`, `unit`, `rename`
        and `montage`.

    Returns
    -------
    list of Recording

    Examples
    --------
    >>> load_recordings("study/", events={"T1": "left", "T2": "right"})  # doctest: +SKIP
    """
    root, channels = as_path(path), as_list(channels)
    if not isinstance(windows, Windowing | None):
        raise InputError(f"windows={windows} is no Windowing. Give Windowing(length=5, step=2).")
    check_flag("data.skip_short", skip_short)
    windows = windows or (Windowing() if skip_short else None)
    options["channels"] = tuple(channels or ())
    reading, labelling = _take(ReadOptions, options), _take(Labelling, options)
    if options:
        raise InputError(f"data has no option {listing(options)}. Check its spelling.")
    shared = (root, reading, labelling, as_list(subjects), windows)
    narrowing = (as_list(sessions), as_list(exclude), skip_short)
    if is_bids(root):
        recordings = load_bids(*shared, as_list(task), *narrowing)
    elif task is not None:
        raise InputError(f"{root}: data.task needs a BIDS data set, with EEG under sub-*/eeg.")
    else:
        recordings = load_files(*shared, *narrowing)
    return narrow(recordings, classes, channels)


def _take(kind: Any, options: dict[str, Any]) -> Any:
    """Make a dataclass from those of `options` that are its fields, and remove them."""
    return kind(**{f.name: options.pop(f.name) for f in fields(kind) if f.name in options})


def narrow(recordings: Sequence[Recording], classes: Names, channels: Names) -> list[Recording]:
    """Apply `data.classes` and `data.channels`, which every source of data takes."""
    wanted = as_list(classes)
    kept = recordings if wanted is None else keep_classes(recordings, list(map(plain_code, wanted)))
    return keep_channels(kept, as_list(channels))
