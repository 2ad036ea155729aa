"""The pool of classifiers that every group has."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from dci_torch.errors import InputError, Spec, build
from dci_torch.heads.base import Head
from dci_torch.heads.elm import ELM
from dci_torch.heads.gaussian import LDA, QDA, NaiveBayes
from dci_torch.heads.svm import SVM, LibSVM

HEADS: dict[str, Callable[..., Head]] = {
    "svm": SVM,
    "lda": LDA,
    "qda": QDA,
    "bayes": NaiveBayes,
    "elm": ELM,
    "libsvm": LibSVM,
}
PAPER_HEADS = ("svm", "lda", "qda", "bayes", "elm")


class Pool(nn.Module):
    def __init__(self, heads: Sequence[Spec] = PAPER_HEADS) -> None:
        super().__init__()
        if not isinstance(heads, list | tuple) or not heads:
            raise InputError(f"model.heads={heads} is no list of heads. Try [svm,lda].")
        self.heads = nn.ModuleList(build("model.heads", head, HEADS) for head in heads)

    def fit(self, x: Tensor, targets: Tensor, seed: int) -> "Pool":
        """x: (n_groups, n_windows, n_features). targets: (n_groups, n_windows, n_classes)."""
        for head in self.heads:
            assert isinstance(head, Head)
            head.fit(x, targets, seed)
        return self

    def fit_and_vote(self, x: Tensor, targets: Tensor, seed: int) -> Tensor:
        """As `fit`, then `forward` on the same windows, in less time."""
        heads = [head for head in self.heads if isinstance(head, Head)]
        return _stack([head.fit_and_vote(x, targets, seed) for head in heads])

    def forward(self, x: Tensor) -> Tensor:
        """x: (n_groups, n_windows, n_features) -> (n_windows, n_groups, n_heads) class indices."""
        return _stack([head(x) for head in self.heads])


def _stack(votes: list[Tensor]) -> Tensor:
    """votes: (n_groups, n_windows) for each head -> (n_windows, n_groups, n_heads)."""
    return torch.stack([own.T.to(torch.int16) for own in votes], -1)
