"""Chunk sizes that follow a memory budget."""

import os
from collections.abc import Iterator

import torch

from dci_torch.errors import InputError

# On a CPU small chunks are also the fastest, since the allocator reuses them.
_CPU_MEGABYTES = 24
_GPU_SHARE = 1 / 16
_CACHE_BYTES = 4 * 2**20


def budget(device: torch.device) -> int:
    """Bytes that the largest temporary array may take. `DCI_MEMORY_MB` overrides the default."""
    if given := os.environ.get("DCI_MEMORY_MB"):
        try:
            return int(float(given) * 2**20)
        except (ValueError, OverflowError):
            raise InputError(f"DCI_MEMORY_MB={given} is no number. Give megabytes.") from None
    if device.type == "cuda":
        return int(torch.cuda.get_device_properties(device).total_memory * _GPU_SHARE)
    return _CPU_MEGABYTES * 2**20


def chunks(n: int, floats_each: int, device: torch.device) -> Iterator[slice]:
    """Cut range(n) into slices that fit the budget, when an item takes `floats_each` floats."""
    return _cut(n, floats_each, budget(device))


def small_chunks(n: int, floats_each: int, device: torch.device) -> Iterator[slice]:
    """Like `chunks`, for arrays that are read many times: on a CPU they also fit its cache."""
    room = budget(device)
    return _cut(n, floats_each, min(room, _CACHE_BYTES) if device.type == "cpu" else room)


def tiles(
    n_groups: int, n_windows: int, floats_each: int, device: torch.device
) -> Iterator[tuple[slice, slice]]:
    """Small chunks of groups and windows, when a group takes `floats_each` floats for a window."""
    for rows in small_chunks(n_windows, floats_each, device):
        for part in small_chunks(n_groups, floats_each * (rows.stop - rows.start), device):
            yield part, rows


def _cut(n: int, floats_each: int, n_bytes: int) -> Iterator[slice]:
    size = max(1, n_bytes // (4 * max(1, floats_each)))
    return (slice(start, min(n, start + size)) for start in range(0, n, size))
