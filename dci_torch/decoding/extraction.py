"""Describing all windows of a study."""

from pathlib import Path

import torch
from tqdm import tqdm

from dci_torch.data.simulation.corruption import Corruption
from dci_torch.decoding.frontend import CPU, Describe, FrontEnd
from dci_torch.storage import Tensors
from dci_torch.studies.study import Study


def extract(
    study: Study,
    front: FrontEnd,
    describe: Describe | None = None,
    device: torch.device = CPU,
    corruption: Corruption | None = None,
    cache: Path | None = None,
    progress: bool = False,
) -> Tensors:
    """`FrontEnd.extract` over all recordings."""
    whole: Tensors = {}
    windows, device = study.windows, device if device.type == "cuda" else CPU  # MPS has no eigh
    sources = windows.groupby("source").indices.items()
    hidden = None if progress else True
    for source, rows in tqdm(sources, "Features", leave=False, unit="recording", disable=hidden):
        recording = study.recordings[source]
        recording = corruption(recording) if corruption else recording
        parts = front.extract(recording, windows["first"].to_numpy()[rows], describe, device, cache)
        if len(rows) == len(windows):
            return parts  # a night's features are too large to copy needlessly
        for name, part in parts.items():
            if name not in whole:
                whole[name] = part.new_empty(len(windows), *part.shape[1:])
            whole[name][rows] = part
    return whole
