"""A YAML file of tasks: each a name, and the overrides that `train.py` would take for it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from dci_torch.data.tables.text import check_file
from dci_torch.errors import InputError

_EXAMPLE = "Write each as   eyes: {data.root: eyes.csv, split: subjects}"
_PATHS = ("data.root", "data.montage", "corrupt.table")


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, where YAML would silently drop the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        if twice := [key for key, _ in node.value if keys.count(key.value) > 1]:
            raise yaml.MarkedYAMLError(
                None, None, f"`{twice[0].value}` stands twice", twice[-1].start_mark
            )
        return super().construct_mapping(node, deep)


def read_tasks(path: Path, root: Path | None = None) -> dict[str, list[str]]:
    """Paths of data count from `root`, or else from the file's own folder."""
    check_file(path)
    try:
        tasks = yaml.load(path.read_bytes(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}. {_EXAMPLE}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: no Unicode text. Save it as UTF-8.") from None
    if not isinstance(tasks, Mapping) or not tasks:
        raise InputError(f"{path}: it names no task. {_EXAMPLE}")
    found = {}
    for name, task in tasks.items():
        if not isinstance(task, Mapping) or not {"data", "data.root"} & set(task):
            raise InputError(f"{path}: the task `{name}` has no data.root. {_EXAMPLE}")
        if any(isinstance(task.get(key), Mapping) for key in task if "." not in str(key)):
            raise InputError(f"{path}: the task `{name}` nests its settings. {_EXAMPLE}")
        own = {"data": "files", **task}
        for key in own.keys() & _PATHS:
            place = (root or path.parent) / Path(str(own[key])).expanduser()
            # A montage may be a name instead of a file.
            own[key] = str(place) if key != "data.montage" or place.exists() else own[key]
        found[str(name)] = [f"{key}={_written(value)}" for key, value in own.items()]
    return found


def _written(value: Any) -> str:
    """A value as it would be typed on the command line."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_written, value)) + "]"
    if isinstance(value, bool | int | float | None):
        return json.dumps(value)
    return (
        str(value)
        if str(value).isidentifier() and str(value).isascii()
        else "'{}'".format(str(value).replace("'", "\\'"))
    )
