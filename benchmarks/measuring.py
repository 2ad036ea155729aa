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
    result, unit = work(*args), 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def report(title: str, peer: float, own: float) -> None:
    print(f"{title}: {peer:.3g} s, ours {own:.3g} s: {peer / own:.1f}× as fast", flush=True)
