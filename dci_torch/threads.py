"""Working on several chunks at once, on a CPU."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")
# Each holds a chunk's arrays, and more would mostly wait for the interpreter.
_MOST_WORKERS = 4


def map_in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], device: torch.device
) -> Iterator[Result]:
    """`map(work, items)`, with torch's threads shared out among a few items at a time.

    Sorts, eigensolvers and small operations use one core however many torch has. The items are
    drawn in the caller's thread, so what reads them need not be thread-safe.
    """
    threads, rest = torch.get_num_threads(), iter(items)
    first = list(islice(rest, min(threads, _MOST_WORKERS) if device.type == "cpu" else 1))
    if (workers := len(first)) < 2:
        yield from map(work, chain(first, rest))
        return
    running: deque[Future[Result]] = deque()
    torch.set_num_threads(share := threads // workers)
    try:
        with ThreadPoolExecutor(workers, "chunk", torch.set_num_threads, (share,)) as pool:
            for item in chain(first, rest):
                running.append(pool.submit(work, item))
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
    finally:
        torch.set_num_threads(threads)
