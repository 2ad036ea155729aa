"""The time of each stage of the paper's rule, and the share of the matmul rate that it reaches."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch.nn.functional import one_hot
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.workload import GROUPS, Workload
from dci_torch import DCIClassifier
from dci_torch.ensemble.history import History
from dci_torch.ensemble.pools import Scaler, join_groups
from dci_torch.heads import HEADS, PAPER_HEADS
from dci_torch.neighbours import Bank, Search


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        seconds.append(time.perf_counter() - began)
    return sorted(seconds)[repeats // 2], result


def matmul_rate(device: str) -> float:
    """FLOP/s of a large float32 product."""
    square = torch.randn(2048, 2048, device=device)
    return 2 * 2048**3 / min(timed(lambda: square @ square)[0] for _ in range(8))


def stage_table(work: Workload, device: str) -> list[dict[str, str]]:
    rate, rows = matmul_rate(device), []

    def stage(name: str, run: Callable[[], Any], flops: float | None = None) -> Any:
        if flops is None:
            with FlopCounterMode(display=False) as counter:
                run()
            flops = counter.get_total_flops()
        seconds, result = timed(run)
        share = f"{flops / seconds / rate:.0%}" if flops else "no matmul"
        rows.append(
            {
                "stage": name,
                "seconds": f"{seconds:.2f}",
                f"share of {rate / 1e9:.0f} GFLOP/s": share,
            }
        )
        return result

    train, y, test, groups = (torch.from_numpy(a).to(device) for a in (*work[:3], GROUPS))
    scaler = Scaler()
    (x, valid), (queries, _) = stage(
        "scaling and grouping",
        lambda: (join_groups(scaler.fit(train)(train), groups), join_groups(scaler(test), groups)),
    )
    targets = one_hot(y).float() * valid[..., None]
    for name in PAPER_HEADS:
        head = stage(f"{name}: fit", partial(HEADS[name]().fit, x, targets))
        stage(f"{name}: votes", partial(head, torch.cat([x, queries], 1)))
    flops = 2 * x.numel() * queries.shape[1]
    for name in ("faiss", "torch", "numpy"):
        search = partial(Bank(x, valid, Search(name)).nearest, queries, 30)
        distance, index = stage(f"neighbours: {name}", search, flops)
    model, past = DCIClassifier.paper(GROUPS).fit(train, y), History()
    selection = model.network_.groups
    _, votes, usable = selection.pools(test)
    past.advance(work.runs, len(test), test.device)
    stage(
        "Eqs. 1–6 and the vote",
        lambda: selection.choose(selection.region(votes, usable, distance, index), past),
        0,
    )
    return rows
