"""Chunk sizes that follow a memory budget."""

import os
from collections.abc import Iterator

import torch

from dci_torch.errors import InputError

# On a CPU small chunks are also the fastest: they stay in the cache, and the allocator reuses them.
_CPU_MEGABYTES = 24
_GPU_SHARE = 1 / 16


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
    size = max(1, budget(device) // (4 * max(1, floats_each)))
    for start in range(0, n, size):
        yield slice(start, min(n, start + size))
