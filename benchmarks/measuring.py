"""Peak memory, and the way in which ratios are printed."""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def alone(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The result of `work` in a fresh process, and that process's peak memory in GB."""
    # A forkserver's children do not inherit this process's peak, as spawned ones do.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, *args).result()


def _with_peak(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    return work(*args), peak_memory(resource.RUSAGE_SELF)


def peak_memory(who: int) -> float:
    """In GB. `who` is as `resource.getrusage` takes it."""
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def report(title: str, peer: float, own: float) -> None:
    print(f"{title}: {peer:.3g} s, ours {own:.3g} s: {peer / own:.1f}× as fast", flush=True)
