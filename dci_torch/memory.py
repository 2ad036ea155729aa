"""The one cache on disk. Its keys follow from what is called, with what, and from the code.

`joblib.Memory` would not do. It unpickles, which lets a shared folder run code; it knows a file by
its name; and it hashes the source of the cached function, but not of what that calls.
"""

import json
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from dci_torch.fitted import Fitted
from dci_torch.storage import Tensors, atomic, digest

log = logging.getLogger(__name__)

Part = TypeVar("Part", bound=Fitted)
_LIBRARIES = ("torch", "numpy", "scipy", "mne", "scikit-learn", "faiss-cpu", "PyWavelets")


@dataclass(frozen=True)
class Memory:
    """Results are kept in `folder`. Without one, everything is computed."""

    folder: str | Path | None = None

    def __bool__(self) -> bool:
        return self.folder is not None

    def call(self, function: Callable[..., Tensors], *args: Any) -> Tensors:
        """`function(*args)`, which may depend only on them and on the object it is a method of."""
        return self._recall(function, args, lambda: function(*args))

    def fit(self, part: Part, *args: Any) -> Part:
        """`part.fit(*args)`, or the state that this gave before."""
        fit: Any = part.fit

        def state() -> Tensors:
            fit(*args)
            return part.state_dict()

        found = self._recall(fit, args, state)
        if self:
            part.load_state_dict(found)
        return part

    def remember(self, inputs: object, compute: Callable[[], Any]) -> Any:
        """What `compute` gives, as JSON gives it back. It may depend only on `inputs`."""

        def as_bytes() -> Tensors:
            text = bytearray(json.dumps(compute()), "ascii")
            return {"json": torch.frombuffer(text, dtype=torch.uint8)}

        return json.loads(self._recall(json.dumps, (inputs,), as_bytes)["json"].numpy().tobytes())

    def _recall(self, function: Any, args: tuple[Any, ...], run: Callable[[], Tensors]) -> Tensors:
        if self.folder is None:
            return run()
        owner = getattr(function, "__self__", None)
        leaves = list(_leaves((function.__qualname__, owner, args)))
        device = next((leaf.device for leaf in leaves if isinstance(leaf, Tensor)), "cpu")
        found = _load_or_compute(
            Path(self.folder, f"{digest(code_version(), device, *leaves)}.npz"), run
        )
        return {name: tensor.to(device) for name, tensor in found.items()}


def _load_or_compute(path: Path, compute: Callable[[], Tensors]) -> Tensors:
    """Parallel jobs need no lock: they write the same content, and the last rename wins."""
    # A missing or damaged entry is a miss. The archive's checksums reveal damage.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        return {name: torch.from_numpy(stored[name]) for name in stored.files}
    tensors = compute()
    arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
    try:
        with atomic(path) as partial, partial.open("wb") as out:
            np.savez(out, **arrays)  # type: ignore[arg-type]
    except OSError as error:
        log.warning("Going on without the cache in %s: %s.", path.parent, error.strerror)
    return tensors


def _leaves(value: Any) -> Iterator[object]:
    """All that makes up a value, down to arrays, files and plain values."""
    if isinstance(value, Memory):
        return
    if isinstance(value, nn.Module):
        options = {k: v for k, v in vars(value).items() if k[0] != "_" and k != "training"}
        yield type(value).__qualname__
        yield from _leaves((options, value._buffers, value._modules))
    elif getattr(value, "identity", None):  # a recording, whose samples are not at hand
        yield from _leaves(value.identity)
    elif is_dataclass(value):
        yield type(value).__qualname__
        yield from _leaves([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, Mapping):
        yield from _leaves(list(value.items()))
    elif isinstance(value, list | tuple):
        yield len(value)
        for item in value:
            yield from _leaves(item)
    else:
        yield value


@cache
def code_version() -> str:
    """A hash of this package and its libraries' versions: new code must not meet old results."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return digest(*files, *map(version, _LIBRARIES))
