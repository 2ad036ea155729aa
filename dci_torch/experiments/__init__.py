"""Named studies. Each gives the sections of a report; the first holds its main table."""

from collections.abc import Callable
from typing import Any

from dci_torch.experiments.ablation import Ablation
from dci_torch.experiments.benchmark import Benchmark
from dci_torch.experiments.fractal import Fractal
from dci_torch.experiments.headset import CheaperHeadset
from dci_torch.experiments.neighbours import Neighbours
from dci_torch.experiments.paper import PaperStudy
from dci_torch.experiments.robustness import Robustness
from dci_torch.experiments.selectors import Selectors
from dci_torch.experiments.smoothing import Smoothing

# Each is called with a `Context`; one that loads its own data has a method `run` instead, and one
# that goes with an ordinary run has `narrow`. The command line itself runs `quality`.
EXPERIMENTS: dict[str, Callable[..., Any]] = {
    "benchmark": Benchmark,
    "robustness": Robustness,
    "ablation": Ablation,
    "smoothing": Smoothing,
    "neighbours": Neighbours,
    "selectors": Selectors,
    "headset": CheaperHeadset,
    "fractal": Fractal,
    "paper": PaperStudy,
}
