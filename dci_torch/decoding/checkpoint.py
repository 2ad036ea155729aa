"""The checkpoint format: tensors and plain values, so that loading runs no code."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dci_torch import __version__
from dci_torch.data.text import check_file
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.recipe import MODELS
from dci_torch.errors import InputError, build, split_spec
from dci_torch.features.conditioning import Preprocess
from dci_torch.models.base import ChannelClassifier
from dci_torch.storage import atomic
from dci_torch.studies.windows import Windowing

FORMAT = 2
_KEY = "dci_torch"


def contents(
    front: FrontEnd, models: Mapping[str, ChannelClassifier], **settings: Any
) -> dict[str, Any]:
    """The entries of a checkpoint. `settings` are the other fields of `Decoder`."""
    described = [
        {
            "subject": subject,
            "kind": next(name for name, kind in MODELS.items() if kind is type(model)),
            "options": model.get_params() | {"memory": None},
            "classes": model.classes_,
            "shape": model.shape_,
        }
        for subject, model in models.items()
    ]
    # Every option is spelt out, so that a later release's defaults cannot change this model.
    features = {"name": split_spec(front.features)[0], **vars(front.feature)}
    header = {
        "format": FORMAT,
        "version": __version__,
        "front": asdict(front) | {"features": features},
        "settings": settings,
        "models": described,
    }
    state = {
        f"networks.{index}.{name}": tensor.cpu()
        for index, model in enumerate(models.values())
        for name, tensor in model.network_.state_dict().items()
    }
    return {_KEY: _plain(header), "state_dict": state}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | torch.Tensor):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def write(entries: Mapping[str, Any], path: Path) -> None:
    # Given a file, torch reports a full disk as an obscure RuntimeError.
    torch.save(entries, buffer := io.BytesIO())
    with atomic(path) as partial:
        partial.write_bytes(buffer.getbuffer())


def load(path: Path) -> dict[str, Any]:
    """The fields of a `Decoder`."""
    check_file(path)
    damaged = InputError(
        f"{path}: damaged, or no checkpoint of dci_torch. Give a model.ckpt that training wrote."
    )
    try:
        with zipfile.ZipFile(path) as archive:
            # torch checks neither the checksums nor that its archive is uncompressed.
            unpacked = sum(item.file_size for item in archive.infolist())
            if unpacked > path.stat().st_size or archive.testzip():
                raise damaged
        entries = torch.load(path, map_location="cpu", weights_only=True)
        header = entries[_KEY]
        newer = header["format"] > FORMAT
    except Exception:
        raise damaged from None
    if newer:
        raise InputError(
            f"{path}: its format {header['format']} is newer than this release's, {FORMAT}. "
            "Upgrade dci_torch."
        )
    try:
        return _fields(header, entries["state_dict"])
    except Exception:
        raise damaged from None


def _fields(header: Mapping[str, Any], state: Mapping[str, torch.Tensor]) -> dict[str, Any]:
    saved = header["front"]
    front = FrontEnd(
        tuple(saved["channels"]),
        saved["sfreq"],
        tuple(map(tuple, saved["groups"])),
        saved["features"],
        Windowing(**saved["windows"]),
        Preprocess(**saved["preprocess"]),
    )
    models = {}
    for index, entry in enumerate(header["models"]):
        prefix = f"networks.{index}."
        own = {
            key.removeprefix(prefix): value
            for key, value in state.items()
            if key.startswith(prefix)
        }
        model = build("model", {**entry["options"], "name": entry["kind"], "memory": None}, MODELS)
        models[entry["subject"]] = model.restore(entry["classes"], entry["shape"], own)
        model.explain(torch.zeros(1, *model.shape_))  # fails if a tensor is missing or misshapen
    settings = header["settings"]
    return {
        "front": front,
        "models": models,
        "training": settings.get("training", {}),
        "input_channels": tuple(settings["input_channels"]),
        **{name: settings[name] for name in ("input_sfreq", "per_subject", "recentre")},
    }
