"""What is said about a file that cannot be read."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from dci_torch.errors import InputError

# MNE's warnings about what is not used here, or is dealt with. All others become notes.
_HARMLESS = re.compile(
    r"(?i)naming conventions|names are not unique|(high|low)pass|meas(urement)?.date|patient"
    r"|head radius|fiducial|multiple events|'boundary' events|expanding outside|coordinate"
    r"|not setting position|unit for channel|complex objects|preload|software filter"
)


@contextmanager
def reading(path: Path) -> Iterator[list[str]]:
    """Turn whatever a library raises into one short message, and its warnings into notes."""
    notes: list[str] = []
    # MNE warns only at this log level, and may print the warning too.
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging("warning"):
        warnings.simplefilter("always")
        try:
            yield notes
        except InputError:
            raise
        except Exception as error:
            raise _refusal(path, error) from None
    told = [" ".join(str(w.message).split()) for w in caught if w.category is RuntimeWarning]
    if any("Invalid tag" in message for message in told):
        raise damaged(path, "it ends in the middle of a record")
    kept = (message for message in dict.fromkeys(told) if not _HARMLESS.search(message))
    notes += [f"MNE warns: {message.removesuffix('.')}" for message in kept]


def _refusal(path: Path, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:160] or type(error).__name__
    if isinstance(error, MemoryError):
        return InputError(
            f"{path}: out of memory, as this format is loaded whole. Split it, or convert it to "
            "EDF or FIF, which are read piece by piece."
        )
    if isinstance(error, ImportError):
        return InputError(f"{path}: its reader is not installed ({cause}). Reinstall dci-torch.")
    if isinstance(error, FileNotFoundError) and error.filename:
        missing = Path(error.filename).name
        return InputError(f"{path}: its companion file {missing} is missing. Put it beside it.")
    if isinstance(error, OSError):
        return InputError(f"{path}: {cause}. Check that it and its companion files open.")
    return InputError(
        f"{path}: cannot be read as {path.suffix} ({cause}). It is damaged, or of a kind that the "
        "reader does not know. Copy it again, or export it as EDF."
    )


def truncated(path: Path, promised: float, found: float, what: str) -> InputError:
    return InputError(
        f"{path}: truncated. Its header promises {promised:.0f} {what}, and the file holds "
        f"{found:.0f}. Copy or export it again."
    )


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: damaged, or no {path.suffix} file ({cause}). Copy or export it again."
    )
