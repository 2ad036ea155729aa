"""What the DAG learns: the class from a path of channels, and the gain from each edge."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from dci_torch.ensemble.examples import Examples
from dci_torch.ensemble.pools import Scaler
from dci_torch.fitted import Fitted
from dci_torch.models import graph
from dci_torch.models.base import Network

_BATCH = 256


def _seen(scaled: Tensor) -> Tensor:
    """scaled: (n_windows, n_channels, n_features), without outliers and with a constant."""
    return torch.cat([scaled.clamp(-5, 5), torch.ones_like(scaled[..., :1])], -1)


class PathNetwork(Fitted):
    """One hidden layer over the channels on a path. The others are masked before it."""

    inner: Tensor  # (n_channels × (n_features + 1), hidden)
    outer: Tensor  # (hidden, n_out)
    bias: Tensor  # (n_out,)

    def begin(self, n_in: int, hidden: int, n_out: int, device: torch.device, seed: int) -> None:
        rng = torch.Generator().manual_seed(int(seed))
        self.inner = (0.1 * torch.randn(n_in, hidden, generator=rng)).to(device)
        self.outer = (0.1 * torch.randn(hidden, n_out, generator=rng)).to(device)
        self.bias = torch.zeros(n_out, device=device)

    def forward(self, scaled: Tensor, path: Tensor) -> Tensor:
        """scaled: (n_windows, n_channels, n_features). path: (n_windows, n_channels) booleans."""
        length = path.sum(1, keepdim=True).clamp(min=1)
        hidden = _seen(scaled).where(path[..., None], 0).flatten(1) @ self.inner / length.sqrt()
        return hidden.relu() @ self.outer + self.bias

    def alone(self, scaled: Tensor) -> Tensor:
        """(n_windows, n_channels, n_out): `forward` for each path of one channel."""
        inner = self.inner.unflatten(0, (scaled.shape[1], -1))
        hidden = (_seen(scaled).transpose(0, 1) @ inner).transpose(0, 1)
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
        self.inner, self.outer, self.bias = (weight.detach() for weight in weights)


class DAGNetwork(Network):
    layer: Tensor  # (n_channels,) each channel's layer in the graph
    inverse_temperature: Tensor  # (1,) of the logits

    def __init__(self, walk: str, hidden: int, steps: int, seed: int) -> None:
        super().__init__()
        self.walk, self.hidden, self.steps, self.seed = walk, hidden, steps, seed
        self.scaler, self.paths, self.edges = Scaler(), PathNetwork(), PathNetwork()

    def fit(self, examples: Examples) -> None:
        truth, rng = examples.truth, np.random.default_rng(self.seed)
        scaled = self.scaler.fit(examples.features)(examples.features)
        precision = graph.class_precision(scaled, examples)
        self.layer = graph.layers(precision.argsort(stable=True, descending=True))
        layer, (n_windows, n_channels, n_features) = self.layer.cpu().numpy(), scaled.shape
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
                return cross_entropy(self.paths(scaled[rows], path), truth[rows])

            teach(self.paths, len(examples.classes), loss)

        # The temperature and the edges are learnt from windows that the path network has not seen.
        fit, held = examples.folds[0]
        teach_paths(fit)
        rows, path, _ = draw(held, 8 * _BATCH)
        logits = self.paths(scaled[rows], path)
        factors = torch.logspace(-1.5, 0.3, 40, device=scaled.device)
        losses = torch.stack([cross_entropy(factor * logits, truth[rows]) for factor in factors])
        self.inverse_temperature = factors.gather(0, losses.argmin()[None])

        def edge_loss() -> Tensor:
            """An edge's confidence is the true class's probability after it, foreseen before it."""
            rows, path, following = draw(held)
            longer = path | (one_hot(following, n_channels).bool() & alive[rows])
            before, after = (
                self.proba(scaled[rows], p).gather(1, truth[rows, None]) for p in (path, longer)
            )
            foreseen = self.edges(scaled[rows], path).gather(1, following[:, None])
            return (foreseen - (after - before)).square().mean()

        teach(self.edges, n_channels, edge_loss)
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

    def proba(self, scaled: Tensor, path: Tensor) -> Tensor:
        """scaled: (n_windows, n_channels, n_features). path: (n_windows, n_channels) booleans."""
        return (self.inverse_temperature * self.paths(scaled, path)).softmax(-1)

    def proba_of_each(self, scaled: Tensor) -> Tensor:
        """(n_windows, n_channels, n_classes) by each channel alone. scaled: as in `proba`."""
        return (self.inverse_temperature * self.paths.alone(scaled)).softmax(-1)
