"""Reading channels one by one until the decision is sure (Mohamed, Shaban and Mohamed)."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, one_hot

from dci_torch.errors import check_choice, check_count, check_number
from dci_torch.heads.base import Fitted
from dci_torch.models import graph
from dci_torch.models.base import ChannelClassifier, fuse
from dci_torch.storage import Tensors
from dci_torch.voting.examples import Examples
from dci_torch.voting.history import History
from dci_torch.voting.voters import Scaler, recall

_BATCH = 256


class PathNetwork(Fitted):
    """One hidden layer over the channels on a path. The others are masked before it."""

    def begin(self, n_in: int, hidden: int, n_out: int, device: torch.device, seed: int) -> None:
        rng = torch.Generator().manual_seed(seed)
        self.store(
            inner=(0.1 * torch.randn(n_in, hidden, generator=rng)).to(device),
            outer=(0.1 * torch.randn(hidden, n_out, generator=rng)).to(device),
            bias=torch.zeros(n_out, device=device),
        )

    def forward(self, scaled: Tensor, path: Tensor) -> Tensor:
        """scaled: (n_windows, n_channels, n_features). path: (n_windows, n_channels) booleans."""
        seen = torch.cat([scaled.clamp(-5, 5), torch.ones_like(scaled[..., :1])], -1)
        length = path.sum(1, keepdim=True).clamp(min=1)
        hidden = seen.where(path[..., None], 0).flatten(1) @ self.inner / length.sqrt()
        return hidden.relu() @ self.outer + self.bias

    @torch.enable_grad()
    def descend(self, loss: Callable[[], Tensor], steps: int) -> None:
        weights = [buffer.requires_grad_() for buffer in self.buffers()]
        optimiser = torch.optim.AdamW(weights, lr=0.02, weight_decay=0.1)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
        for _ in range(steps):
            optimiser.zero_grad()
            loss().backward()
            optimiser.step()
            schedule.step()
        self.store(**{name: buffer.detach() for name, buffer in self.named_buffers()})


class DAGClassifier(ChannelClassifier):
    """Walk from the root until the confidence reaches `threshold`, reading no other channel.

    threshold: 0 stands for a guess among the classes and 1 for certainty, however many they are.
    walk: "layered" follows the paper's graph; "greedy" may go from any channel to any other.
    max_steps: the most channels added after the root.
    hidden, steps: the size of the two networks, and their training steps.
    """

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

    def _build(self) -> nn.Module:
        check_number("model.threshold", self.threshold, 0, 1)
        check_choice("model.walk", self.walk, ("layered", "greedy"))
        for name in ("hidden", "steps", "smoothing"):
            check_count(f"model.{name}", getattr(self, name), most=100_000)
        if self.max_steps is not None:
            check_count("model.max_steps", self.max_steps)
        network = Fitted()
        network.scaler, network.paths, network.edges = Scaler(), PathNetwork(), PathNetwork()
        return network

    def _fit(self, examples: Examples) -> None:
        def compute() -> Tensors:
            self._learn(examples)
            return self.network_.state_dict()

        folds = [index for fold in examples.folds for index in fold]
        inputs = (examples.features, examples.y, self.walk, self.hidden, self.steps, self.seed)
        self.network_.load_state_dict(recall(self.memory, (*inputs, *folds), compute))

    def _learn(self, examples: Examples) -> None:
        net, truth, rng = self.network_, examples.truth, np.random.default_rng(self.seed)
        scaled = net.scaler.fit(examples.features)(examples.features)
        precision = graph.class_precision(scaled, examples)
        net.store(layer=graph.layers(precision.argsort(stable=True, descending=True)))
        layer, (n_windows, n_channels, n_features) = self.layers_, scaled.shape
        alive = ~scaled[..., 0].isnan()

        def draw(among: np.ndarray, size: int = _BATCH) -> tuple[Tensor, Tensor, Tensor]:
            """Windows from among: (n,), a random path for each, and a channel to go on to."""
            rows = examples.on_device(rng.choice(among, size))
            path, following = map(examples.on_device, self._random_paths(layer, size, rng))
            return rows, path & alive[rows], following

        def teach(network: PathNetwork, n_out: int, loss: Callable[[], Tensor]) -> None:
            network.begin(
                n_channels * (n_features + 1), self.hidden, n_out, scaled.device, self.seed
            )
            network.descend(loss, self.steps)

        def teach_paths(among: np.ndarray) -> None:
            def loss() -> Tensor:
                rows, path, _ = draw(among)
                return cross_entropy(net.paths(scaled[rows], path), truth[rows])

            teach(net.paths, len(examples.classes), loss)

        # Calibration and edges are learnt from windows that the path network has not seen.
        fit, held = examples.folds[0]
        teach_paths(fit)
        rows, path, _ = draw(held, 8 * _BATCH)
        logits = net.paths(scaled[rows], path)
        factors = torch.logspace(-1.5, 0.3, 40, device=scaled.device)
        losses = torch.stack([cross_entropy(factor * logits, truth[rows]) for factor in factors])
        net.store(sharpness=factors.gather(0, losses.argmin()[None]))

        def edge_loss() -> Tensor:
            """An edge's confidence is the true class's probability after it, foreseen before it."""
            rows, path, following = draw(held)
            longer = path | (one_hot(following, n_channels).bool() & alive[rows])
            before, after = (
                self._proba(scaled[rows], p).gather(1, truth[rows, None]) for p in (path, longer)
            )
            foreseen = net.edges(scaled[rows], path).gather(1, following[:, None])
            return (foreseen - (after - before)).square().mean()

        teach(net.edges, n_channels, edge_loss)
        teach_paths(np.arange(n_windows))

    def _random_paths(
        self, layer: np.ndarray, size: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """(size, n_channels) paths, short ones most often, and (size,) next channels.

        layer: (n_channels,).
        """
        keys = rng.random((size, len(layer)))
        if self.walk == "greedy":
            length = (len(layer) ** rng.random((size, 1)) - rng.random((size, 1))).astype(int)
            rank = keys.argsort(1).argsort(1)
            return rank < length, (rank == length).argmax(1)
        depth = ((layer.max() + 2) ** rng.random((size, 1))).astype(int)
        order = np.lexsort((keys, np.broadcast_to(layer, keys.shape)))
        picks = order[:, np.searchsorted(np.sort(layer), np.arange(layer.max() + 1))]
        picked = np.zeros(keys.shape, bool)
        np.put_along_axis(picked, picks, True, axis=1)
        following = np.take_along_axis(picks, depth.clip(max=layer.max()), axis=1)[:, 0]
        return (layer == 0) | (picked & (layer < depth)), following

    def _proba(self, scaled: Tensor, path: Tensor) -> Tensor:
        """scaled: (n_windows, n_channels, n_features). path: (n_windows, n_channels) booleans."""
        return (self.network_.sharpness * self.network_.paths(scaled, path)).softmax(-1)

    def _decide(self, features: Tensor, past: History) -> Tensors:
        net, n_classes = self.network_, len(self.classes_)
        scaled = net.scaler(features)
        alive = ~scaled[..., 0].isnan()

        def judge(path: Tensor) -> tuple[Tensor, Tensor]:
            best = self._proba(scaled, path).amax(1)
            return (best - 1 / n_classes) / (1 - 1 / n_classes), net.edges(scaled, path)

        layered = self.walk == "layered"
        steps = (alive.shape[1] - 1) // n_classes if layered else alive.shape[1]
        path = graph.walk(
            judge,
            net.layer if layered else None,
            alive,
            self.threshold,
            min(steps, self.max_steps or steps),
        )
        proba = fuse(
            self._proba(scaled, path)[:, None], path.any(1, keepdim=True), past, self.smoothing
        )
        return {"proba": proba, "channels": path, "distrusted": ~alive}
