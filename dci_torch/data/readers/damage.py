"""What is said about a file that is known to be broken."""

from pathlib import Path

from dci_torch.errors import InputError


def truncated(path: Path, promised: float, found: float, what: str) -> InputError:
    return InputError(
        f"{path}: truncated. Its header promises {promised:.0f} {what}, and the file holds "
        f"{found:.0f}. Copy or export it again."
    )


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: damaged, or no {path.suffix} file ({cause}). Copy or export it again."
    )
