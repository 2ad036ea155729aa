"""A live run's decisions on disk, a line of JSON each: they survive a crash, and need no memory."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from dci_torch.decoding.decoder import Decoder
from dci_torch.decoding.electrodes import Electrodes, file_names
from dci_torch.decoding.result import Result
from dci_torch.models.explanation import UNDECIDED, Explanation
from dci_torch.reasons import Reason
from dci_torch.studies.study import Study

JOURNAL = "decisions.jsonl"
_REASONS = {reason.words: reason for reason in Reason}


class Journal:
    """It replaces an earlier run's file only once there is something to write."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_empty = path, True

    def add(self, line: str) -> None:
        with self.path.open("w" if self.is_empty else "a", encoding="utf-8") as file:
            file.write(line + "\n")
        self.is_empty = False


def read_result(path: Path, decoder: Decoder, study: Study) -> Result:
    """What `decoder.evaluate(study)` would give, had the study's one recording its samples."""
    front, classes = decoder.front, decoder.classes
    groups = {front.channels[group[0]]: index for index, group in enumerate(front.groups)}
    found = _read(
        path,
        first=lambda record: round(record["start"] * study.recordings[0].sfreq),
        label=lambda record: record["state"],
        decided=lambda record: record["state"] != UNDECIDED,
        proba=lambda record: [record["probabilities"].get(name, 0.0) for name in classes],
        confidence=lambda record: record["confidence"],
        channels=lambda record: np.isin(front.channels, record["channels"]),
        distrusted=lambda record: np.isin(front.channels, record["distrusted"]),
        hum=lambda record: np.isin(front.channels, record["hum"]),
        group=lambda record: groups.get(record["best"], -1),
        reasons=lambda record: _reasons(record, front.channels),
        relevance=lambda record: np.array([record["relevance"][n] for n in front.channels], "f"),
    )
    windows = pd.DataFrame({"first": found.pop("first")})
    windows = windows.merge(study.windows.drop_duplicates("first"), how="left")
    described = {"reasons": torch.tensor(found["reasons"]), "hum": torch.tensor(found.pop("hum"))}
    result = Result.of(windows, Explanation(**found), described, front, classes)
    return result.of_files(study.recordings)


def read_electrodes(path: Path, study: Study) -> Electrodes:
    """The summary of a run without a model."""
    reasons = _read(path, reasons=lambda record: _reasons(record, study.channels))["reasons"]
    names = pd.Series([study.recordings[0].name] * len(reasons))
    return Electrodes.of(names, reasons, study.channels, file_names(study.recordings))


def _read(path: Path, **columns: Callable[[Mapping[str, Any]], Any]) -> dict[str, np.ndarray]:
    """Each of `columns` for every record, with the records in time order on the first axis."""
    starts, found = [], defaultdict(list)
    with path.open(encoding="utf-8") as file:
        for record in map(json.loads, file):
            starts.append(record["start"])
            for name, column in columns.items():
                found[name].append(column(record))
    order = np.argsort(starts, kind="stable")  # a marker may come late
    return {name: np.array(values)[order] for name, values in found.items()}


def _reasons(record: Mapping[str, Any], channels: Sequence[str]) -> np.ndarray:
    """(n_channels,) `Reason`s."""
    return np.array([_REASONS.get(record["reasons"].get(name), 0) for name in channels], np.int8)
