"""Searching the groups side by side, on a CPU."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from threading import Lock
from typing import TypeVar

import torch

Result = TypeVar("Result")
# Settings belong to the process: two searches at once would each restore what the other had set.
_TURN = Lock()


def each_group(
    work: Callable[[int], Result], n_groups: int, settings: Callable[[], AbstractContextManager]
) -> list[Result]:
    """`work(group)` for all groups, under `settings`. A thread each beats a library's threads."""
    with _TURN, settings(), ThreadPoolExecutor(torch.get_num_threads()) as pool:
        return list(pool.map(work, range(n_groups)))
