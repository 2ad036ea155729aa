"""The experts that see the whole cap, and the weighing of all experts by their competence."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from dci_torch.ensemble.examples import Examples
from dci_torch.fitted import Fitted
from dci_torch.heads.gaussian import LDA
from dci_torch.heads.svm import SVM

# Features get this mean variance, which sets the width of the SVM's kernel.
_VARIANCE = 2.0
# New people want little more than the classes' means.
_RIDGE = 8 * _VARIANCE
_LANDMARKS = 768
# Scores of unit spread are multiplied by this to give shares: a typical window is then 92% sure.
_DECISIVENESS = 1.2
# An expert that errs half as often gets 2 ** `_MERIT` times the weight.
_MERIT = 3
# So many imagined errors keep a short rehearsal from deciding the weights alone.
_DOUBT = 3


class CapExperts(Fitted):
    """A strongly shrunk LDA, which carries over to new people, and an SVM, for known ones."""

    mean: Tensor  # (n_features,)
    scale: Tensor  # () one for all features, whose proportions carry meaning
    prior: Tensor  # (n_classes,) log counts, which would outweigh the shrunk LDA's evidence

    def __init__(self) -> None:
        super().__init__()
        self.linear, self.kernel = LDA(_RIDGE), SVM(_LANDMARKS)

    def fit(self, vectors: Tensor, targets: Tensor, seed: int) -> "CapExperts":
        """vectors: (n_windows, n_features). targets: (n_windows, n_classes), one-hot."""
        self.mean, self.prior = vectors.mean(0), targets.sum(0).clamp(min=1).log()
        self.scale = (vectors - self.mean).square().mean().div(_VARIANCE).sqrt() + 1e-6
        for head in (self.linear, self.kernel):
            head.fit(((vectors - self.mean) / self.scale)[None], targets[None], seed)
        return self

    def forward(self, vectors: Tensor) -> Tensor:
        """vectors: (n_windows, n_features) -> (n_windows, 2, n_classes) scores."""
        x, every = ((vectors - self.mean) / self.scale)[None], slice(None)
        scores = (self.linear.scores(x, every) - self.prior, self.kernel.scores(x, every))
        return torch.cat(scores).transpose(0, 1)


def held_out_scores(examples: Examples, vectors: Tensor, seed: int) -> dict[str, Tensor]:
    """`scores` of `CapExperts` that did not see the block. vectors: (n_train, n_features)."""
    targets = one_hot(examples.truth, len(examples.classes)).float()
    scores = vectors.new_empty(len(vectors), 2, len(examples.classes))
    for fit, held in (map(examples.on_device, fold) for fold in examples.folds):
        scores[held] = CapExperts().fit(vectors[fit], targets[fit], seed)(vectors[held])
    return {"scores": scores}


class SoftVote(Fitted):
    """Joins the experts' (n_windows, n_experts, n_classes) scores into shares of one vote."""

    spread: Tensor  # (n_experts,) of each one's scores
    weights: Tensor  # (n_experts,)

    def fit(self, scores: Tensor, truth: Tensor, priors: Sequence[float]) -> "SoftVote":
        """truth: (n_windows,). priors: each expert's say, if all erred alike."""
        self.spread = scores.var(-1, correction=0).mean(0).sqrt() + 1e-6
        errors = (scores.argmax(-1) != truth[:, None]).sum(0) + _DOUBT
        self.weights = (scores.new_tensor(priors).log() - _MERIT * errors.log()).softmax(0)
        return self

    def forward(self, scores: Tensor) -> Tensor:
        """(n_windows, n_classes)."""
        return (_DECISIVENESS * (self.weights / self.spread) @ scores).softmax(-1)
