"""Named studies. Each gives the sections of a report; the first holds its main table."""

from collections.abc import Callable
from typing import Any

from dci_torch.experiments.fractal import Fractal
from dci_torch.experiments.neighbours import Neighbours
from dci_torch.experiments.paper import PaperStudy
from dci_torch.experiments.robustness import Ablation, Robustness, Smoothing
from dci_torch.experiments.selectors import Selectors

# Each is called with a `Lab`; one that loads its own data has a method `run` instead.
EXPERIMENTS: dict[str, Callable[..., Any]] = {
    "robustness": Robustness,
    "ablation": Ablation,
    "smoothing": Smoothing,
    "neighbours": Neighbours,
    "selectors": Selectors,
    "fractal": Fractal,
    "paper": PaperStudy,
}
