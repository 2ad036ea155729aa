"""What a stream says of one window."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from dci_torch.decoding.frontend import FrontEnd
from dci_torch.decoding.result import channel_arrays
from dci_torch.models.explanation import Explanation, most_relevant
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors


class _Fields(NamedTuple):
    start: float
    stop: float
    state: str
    confidence: float
    channels: tuple[str, ...]
    distrusted: tuple[str, ...]


class Decision(_Fields):
    """A window's state, and the grounds for it.

    It is a named tuple of the six parameters, and unpacks and compares as one. The attributes
    stand beside the tuple.

    Parameters
    ----------
    start, stop : float
        The window, in seconds since the first sample.
    state : str
        The class, or "undecided".
    confidence : float
        The state's probability; 0 if undecided.
    channels, distrusted : tuple of str
        The channels that decided, and those that could not be trusted.

    Attributes
    ----------
    probabilities : dict of str to float
        Each class's probability.
    reasons : dict of str to str
        Why each distrusted channel is so, such as "flat" or "noisy".
    hum : tuple of str
        The channels with far more mains hum than the rest. A model may trust them all the same.
    relevance : dict of str to float
        From 0 to 1, how strongly each channel itself shows the state.
    relevant : tuple of str
        The few channels that show it best, best first.
    best : str
        The channel that leads the best group; empty unless the model chooses among groups.

    Examples
    --------
    >>> decision = Decision(0.0, 5.0, "closed", 0.9, ("O1", "O2"), ("Fz",), reasons={"Fz": "flat"})
    >>> start, stop, state, confidence, channels, distrusted = decision
    >>> state, decision.reasons
    ('closed', {'Fz': 'flat'})
    """

    probabilities: Mapping[str, float] = MappingProxyType({})
    reasons: Mapping[str, str] = MappingProxyType({})
    hum: tuple[str, ...] = ()
    relevance: Mapping[str, float] = MappingProxyType({})
    relevant: tuple[str, ...] = ()
    best: str = ""

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        grounds = {name: named.pop(name) for name in Decision.__annotations__ if name in named}
        decision = super().__new__(cls, *fields, **named)
        vars(decision).update(grounds)
        return decision

    def to_dict(self) -> dict[str, Any]:
        """Give the fields and the attributes, as JSON can hold them.

        Returns
        -------
        dict
            `Decision(**that)` is this decision again.
        """
        return self._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self.to_dict() | changes)


def decisions_of(
    spans: np.ndarray, why: Explanation, described: Tensors, front: FrontEnd, classes: Sequence[str]
) -> Iterator[Decision]:
    """spans: (n_windows, 2) starts and stops in seconds. `classes` name `why.proba`'s columns."""
    found = channel_arrays(why, described)
    chosen, distrusted, relevance = found["chosen"], found["distrusted"], found["relevance_values"]
    names, hum = np.array(front.channels), described["hum"].cpu().numpy()
    leaders = [*(front.channels[group[0]] for group in front.groups), ""]
    for row, relevant in enumerate(most_relevant(relevance)):
        yield Decision(
            *spans[row].tolist(),
            str(why.label[row]),
            float(why.confidence[row]),
            tuple(names[chosen[row]].tolist()),
            tuple(names[distrusted[row]].tolist()),
            probabilities=dict(zip(classes, why.proba[row].tolist(), strict=True)),
            reasons=reasons_in_words(found["reasons"][row], front.channels),
            hum=tuple(names[hum[row]].tolist()),
            relevance=dict(zip(front.channels, relevance[row].tolist(), strict=True)),
            relevant=tuple(names[relevant].tolist()),
            best="" if why.group is None else leaders[why.group[row]],
        )


def reasons_in_words(reasons: np.ndarray, channels: Sequence[str]) -> dict[str, str]:
    """The distrusted channels, with why. reasons: (n_channels,) `Reason`s."""
    return {name: Reason(own).words for name, own in zip(channels, reasons, strict=True) if own}
