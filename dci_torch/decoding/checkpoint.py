"""The checkpoint format: tensors and plain values, so that loading runs no code."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dci_torch import __version__
from dci_torch.data.tables.text import check_file
from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.profiles import Profiles
from dci_torch.decoding.recipe import MODELS
from dci_torch.errors import InputError, UnknownPart, build, split_spec
from dci_torch.features.conditioning import Preprocess
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.dci import DCIClassifier
from dci_torch.storage import Tensors, atomic
from dci_torch.studies.windows import Windowing

FORMAT = 3
_KEY = "dci_torch"


def _kinds(version: int = FORMAT) -> dict[str, Callable[..., ChannelClassifier]]:
    """The models by the names that checkpoints give them."""
    # In format 1, `robust` was the plain DCI classifier with its gate.
    return MODELS | ({"robust": DCIClassifier} if version == 1 else {})


def contents(
    front: FrontEnd,
    models: Mapping[str, ChannelClassifier],
    fallbacks: Mapping[str, ChannelClassifier],
    profiles: Profiles,
    **settings: Any,
) -> dict[str, Any]:
    """The entries of a checkpoint. `settings` are the other fields of `Decoder`."""
    # Every option is spelt out, so that a later release's defaults cannot change this model.
    features = {"name": split_spec(front.features)[0], **vars(front.feature)}
    header = {
        "format": FORMAT,
        "version": __version__,
        "front": asdict(front) | {"features": features},
        "settings": settings,
        "models": [_entry(*item) for item in models.items()],
        "fallbacks": [_entry(*item) for item in fallbacks.items()],
        "profiles": list(profiles),
    }
    tensors = {
        "networks": [model.network_.state_dict() for model in models.values()],
        "fallbacks": [model.network_.state_dict() for model in fallbacks.values()],
        "profiles": profiles.values(),
    }
    state = {
        f"{kind}.{index}.{name}": tensor.cpu()
        for kind, parts in tensors.items()
        for index, part in enumerate(parts)
        for name, tensor in part.items()
    }
    return {_KEY: _plain(header), "state_dict": state}


def _entry(subject: str, model: ChannelClassifier) -> dict[str, Any]:
    return {
        "subject": subject,
        "kind": next(name for name, kind in _kinds().items() if kind is type(model)),
        "options": model.spelt_out() | {"memory": None},
        "classes": model.classes_,
        "shape": model.shape_,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | torch.Tensor):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def file_of(given: Any) -> Path:
    """The checkpoint that a user means by a file, or by the folder of a run."""
    if not isinstance(given, str | PathLike):
        raise InputError(f"path is a {type(given).__name__}. Give a model.ckpt, or its folder.")
    path = Path(given).expanduser()
    return path / "model.ckpt" if path.is_dir() else path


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
    except UnknownPart as error:
        raise InputError(
            f"{path}: it was trained with {error.part}, which is not registered here. Run the "
            "code that registers it before loading."
        ) from None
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
        saved.get("whole_cap", False),
    )
    kinds, people = _kinds(header["format"]), header.get("profiles", [])
    settings = header["settings"]
    models = _models(header["models"], _parts(state, "networks"), kinds)
    if header["format"] < 3 and settings["recentre"] and not front.whole_cap:
        for model in models.values():  # they were trained on subjects who were centred on zero
            model.network_.centring.centres = torch.zeros(len(model.classes_), *model.shape_)
    return {
        "front": front,
        "models": models,
        "fallbacks": _models(header.get("fallbacks", []), _parts(state, "fallbacks"), kinds),
        "profiles": dict(zip(map(tuple, people), _parts(state, "profiles"), strict=True)),
        "training": settings.get("training", {}),
        "input_channels": tuple(settings["input_channels"]),
        **{name: settings[name] for name in ("input_sfreq", "per_subject", "recentre")},
    }


def _parts(state: Mapping[str, torch.Tensor], kind: str) -> list[Tensors]:
    """The tensors under `kind.0.`, `kind.1.` and so on."""
    parts: dict[int, Tensors] = defaultdict(dict)
    for key, tensor in state.items():
        own, index, name = key.split(".", 2)
        if own == kind:
            parts[int(index)][name] = tensor
    return [parts[index] for index in range(len(parts))]


def _models(
    entries: list[dict[str, Any]], states: list[Tensors], kinds: Mapping[str, Any]
) -> dict[str, ChannelClassifier]:
    models = {}
    for entry, state in zip(entries, states, strict=True):
        model = build("model", {**entry["options"], "name": entry["kind"], "memory": None}, kinds)
        models[entry["subject"]] = model.restore(entry["classes"], entry["shape"], state)
        model.explain(torch.zeros(1, *model.shape_))  # fails if a tensor is misshapen
    return models
