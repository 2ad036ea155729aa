"""Electrode positions from one of MNE's montages or from a file."""

import re
from pathlib import Path

import mne
import numpy as np

from dci_torch.data.channels import montage_positions, standard_name
from dci_torch.data.reserved import check_not_reserved
from dci_torch.data.tables import cells
from dci_torch.errors import InputError

_HEAD_RADIUS = 0.095  # metres, as in MNE


def read_montage(montage: str) -> dict[str, np.ndarray]:
    """Standard names to (3,) positions, in the order of the channels. NaN where it gives none."""
    check_not_reserved(path := Path(montage).expanduser())
    try:
        if builtin := builtin_name(montage):
            places = montage_positions(mne.channels.make_standard_montage(builtin))
        elif path.suffix.lower() == ".ced":
            places = _read_ced(path)
        else:
            places = montage_positions(mne.channels.read_custom_montage(path, verbose="error"))
    except Exception as error:
        raise InputError(
            f"data.montage={montage} cannot be read ({str(error).split('. ')[0]}). "
            "Give a montage file or the name of one of MNE's."
        ) from None
    return {standard_name(name): place for name, place in places.items()}


def builtin_name(montage: str) -> str | None:
    """MNE's present name for one of its montages: `standard_1020` became `colin27_1020`."""
    name = re.sub("^standard_", "colin27_", str(montage).lower())
    return next((own for own in mne.channels.get_builtin_montages() if own.lower() == name), None)


def montage_hint(recording: Path) -> str:
    """A sentence on the table of channels in a recording's folder or the one above, if any."""
    for folder in (recording.parent, recording.parent.parent):
        if len(found := list(folder.glob("*.ced"))) == 1:
            return f" The channels have no names: data.montage={found[0]} may give them."
    return ""


def _read_ced(path: Path) -> dict[str, np.ndarray]:
    """EEGLAB's table of channels. Its `Number` column gives their order, and the lines do not."""
    rows = cells.read_records(path)
    if not rows or not {"number", "labels"} <= rows[0].keys():
        raise ValueError("it needs the columns Number and labels")
    rows.sort(key=lambda row: float(row["number"]))
    return {row["labels"]: _ced_position(row) for row in rows}


def _ced_position(row: dict[str, str]) -> np.ndarray:
    """EEGLAB's X points to the nose and Y to the left; a radius of 0.5 is the head's equator."""
    x, y, z, theta, radius = (
        float(row.get(key, "").replace(",", ".") or "nan")
        for key in ("x", "y", "z", "theta", "radius")
    )
    if np.linalg.norm(place := np.array([-y, x, z])) > 0:
        return _HEAD_RADIUS * place / np.linalg.norm(place)
    around, down = np.radians(theta), np.pi * radius
    across = np.sin(down) * np.array([np.sin(around), np.cos(around)])
    return _HEAD_RADIUS * np.append(across, np.cos(down))
