"""What a model returns: its decisions, and their grounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

UNDECIDED = "undecided"
# The relevant channels are at most this many, with at least this share of the best one's relevance.
_MOST_RELEVANT, _NEARLY_BEST = 3, 0.5


@dataclass(frozen=True)
class Explanation:
    """Decisions and their grounds. Every array has the windows on its first axis.

    Parameters
    ----------
    label : ndarray, shape (n_windows,)
        An undecided window has "undecided", or a negative number below all numeric classes.
    decided : ndarray of bool, shape (n_windows,)
        Whether enough channels were left to decide.
    proba : ndarray, shape (n_windows, n_classes)
        Each class's probability. A rare class may be the label without being the likeliest.
    confidence : ndarray, shape (n_windows,)
        The label's probability; 0 if undecided.
    channels, distrusted : ndarray of bool, shape (n_windows, n_channels)
        The channels that decided, and those that could not be trusted.
    group : ndarray, shape (n_windows,)
        The best group; −1 if undecided. This and the next four are None unless the model chooses
        among groups.
    chosen : ndarray of bool, shape (n_windows, n_groups)
        The groups that voted.
    votes : ndarray, shape (n_windows, n_groups, n_heads)
        Each head's class index.
    local_accuracy : ndarray, shape (n_windows, n_groups)
        Eq. 6.
    novelty : ndarray, shape (n_windows, n_groups)
        Above 0, a group is distrusted.
    reasons : ndarray, shape (n_windows, n_channels)
        Each channel's `Reason`, from models that detect bad channels; else None.
    relevance : ndarray, shape (n_windows, n_channels)
        From 0 to 1: how strongly a channel itself shows the decided state. It is 0 for a
        distrusted channel and in an undecided window.
    """

    label: np.ndarray
    decided: np.ndarray
    proba: np.ndarray
    confidence: np.ndarray
    channels: np.ndarray
    distrusted: np.ndarray
    group: np.ndarray | None = None
    chosen: np.ndarray | None = None
    votes: np.ndarray | None = None
    local_accuracy: np.ndarray | None = None
    novelty: np.ndarray | None = None
    reasons: np.ndarray | None = None
    relevance: np.ndarray | None = None


def most_relevant(relevance: np.ndarray) -> list[np.ndarray]:
    """Each window's few best channel indices, best first. relevance: (n_windows, n_channels)."""
    order = np.argsort(-relevance, axis=1, kind="stable")[:, :_MOST_RELEVANT]
    best = np.take_along_axis(relevance, order, axis=1)
    named = (best > 0) & (best >= _NEARLY_BEST * best[:, :1])
    return [own[kept] for own, kept in zip(order, named, strict=True)]


class Outputs(NamedTuple):
    """What a model gives for a chunk of windows: the fields of `Explanation`, as tensors."""

    proba: Tensor
    channels: Tensor
    distrusted: Tensor
    relevance: Tensor
    group: Tensor | None = None
    chosen: Tensor | None = None
    votes: Tensor | None = None
    local_accuracy: Tensor | None = None
    novelty: Tensor | None = None
    reasons: Tensor | None = None
    decision: Tensor | None = None  # (n_windows,) class indices, unless they are the likeliest


def explanation(parts: Sequence[Outputs], classes: np.ndarray) -> Explanation:
    """Join the chunks. A window is undecided if no channel decided. classes: (n_classes,)."""
    fields = {
        name: torch.cat(field).cpu().numpy()
        for name, field in zip(Outputs._fields, zip(*parts, strict=True), strict=True)
        if field[0] is not None
    }
    decided = np.asarray(fields["channels"].any(axis=1))
    proba = np.where(decided[:, None], fields.pop("proba").astype(float), 1)
    proba /= proba.sum(axis=1, keepdims=True)
    decision = fields.pop("decision", proba.argmax(axis=1))
    label, confidence = classes[decision], proba[np.arange(len(proba)), decision] * decided
    if not decided.all() and label.dtype.kind in "biuf":
        label = np.where(decided, label, np.int64(min(0, int(classes.min())) - 1))
    elif not decided.all():
        label = np.where(decided, label, UNDECIDED)
    fields["relevance"] = fields["relevance"] * (decided[:, None] & ~fields["distrusted"])
    return Explanation(label, decided, proba, confidence, **fields)
