"""Named studies. Each gives the sections of a report; the first holds its main table."""

from collections.abc import Callable

from dci_torch.experiments.fractal import Fractal
from dci_torch.experiments.lab import Lab
from dci_torch.experiments.neighbours import Neighbours
from dci_torch.experiments.paper import PaperStudy
from dci_torch.experiments.robustness import Ablation, Robustness, Smoothing
from dci_torch.experiments.selectors import Selectors
from dci_torch.report.page import Section

EXPERIMENTS: dict[str, Callable[..., Callable[[Lab], list[Section]]]] = {
    "robustness": Robustness,
    "ablation": Ablation,
    "smoothing": Smoothing,
    "neighbours": Neighbours,
    "selectors": Selectors,
    "fractal": Fractal,
    "paper": PaperStudy,
}
