"""Reading channels one by one until the decision is sure (Mohamed, Shaban and Mohamed)."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.history import History
from dci_torch.ensemble.voting import fuse, support_for
from dci_torch.errors import check_choice, check_count, check_number
from dci_torch.memory import Memory
from dci_torch.models import graph
from dci_torch.models.base import ChannelClassifier
from dci_torch.models.explanation import Outputs
from dci_torch.models.paths import DAGNetwork
from dci_torch.preprocessing.alignment import Person
from dci_torch.storage import Tensors


class DAGClassifier(ChannelClassifier):
    """Walk from the root until the confidence reaches `threshold`, reading no other channel.

    Parameters
    ----------
    threshold : float
        0 stands for a guess among the classes and 1 for certainty, however many they are.
    walk : {"layered", "greedy"}
        The first follows the paper's graph; the second may go from any channel to any other.
    max_steps : int, optional
        The most channels added after the root.
    hidden, steps : int
        The size of the two networks, and their training steps.
    smoothing, seed, memory
        As in `DCIClassifier`.
    """

    network_: DAGNetwork
    saves_work = True

    def __init__(
        self,
        *,
        threshold: float = 0.5,
        walk: str = "layered",
        max_steps: int | None = None,
        hidden: int = 64,
        steps: int = 400,
        smoothing: int = 1,
        seed: int = 0,
        memory: str | None = None,
    ) -> None:
        self.threshold, self.walk, self.max_steps = threshold, walk, max_steps
        self.hidden, self.steps = hidden, steps
        self.smoothing, self.seed, self.memory = smoothing, seed, memory

    @property
    def layers_(self) -> np.ndarray:
        """(n_channels,) each channel's layer in the graph; 0 is the root."""
        return self.network_.layer.cpu().numpy()

    def usual_groups(self, n_channels: int) -> tuple[str, int]:
        return "single", 4

    def _build(self) -> DAGNetwork:
        check_number("model.threshold", self.threshold, 0, 1)
        check_choice("model.walk", self.walk, ("layered", "greedy"))
        for name in ("hidden", "steps", "smoothing"):
            check_count(f"model.{name}", getattr(self, name), most=100_000)
        if self.max_steps is not None:
            check_count("model.max_steps", self.max_steps)
        return DAGNetwork(self.walk, self.hidden, self.steps, self.seed)

    def _fit(self, examples: Examples, people: Sequence[Person]) -> None:
        examples = self.network_.centring.fit_transform(examples, people)
        Memory(self.memory).fit(self.network_, examples)

    def _decide(self, features: Tensor, past: History, profile: Tensors) -> Outputs:
        features = self.network_.centring(features, profile)
        net, n_classes = self.network_, len(self.classes_)
        scaled = net.scaler(features)
        alive = ~scaled[..., 0].isnan()

        def assess(path: Tensor) -> tuple[Tensor, Tensor]:
            best = net.proba(scaled, path).amax(1)
            return (best - 1 / n_classes) / (1 - 1 / n_classes), net.edges(scaled, path)

        layered = self.walk == "layered"
        steps = (alive.shape[1] - 1) // n_classes if layered else alive.shape[1]
        path = graph.walk(
            assess,
            net.layer if layered else None,
            alive,
            self.threshold,
            min(steps, self.max_steps or steps),
        )
        proba = fuse(
            net.proba(scaled, path)[:, None], path.any(1, keepdim=True), past, self.smoothing
        )
        alone = support_for(proba.argmax(1), net.proba_of_each(scaled))
        return Outputs(proba, path, ~alive, alone.where(path, 0))

    def _floats_each(self) -> int:
        return self.shape_[0] * max(self.shape_[1], self.hidden)
