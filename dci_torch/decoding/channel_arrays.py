"""What a model and its front end say of each channel in each window, put together."""

from typing import Any

import numpy as np

from dci_torch.models.explanation import Explanation
from dci_torch.reasons import Reason
from dci_torch.storage import Tensors


def channel_arrays(why: Explanation, described: Tensors) -> dict[str, Any]:
    """The fields of a `Result` that are (n_windows, n_channels), from what `Result.of` takes."""
    assert why.relevance is not None
    own = described["reasons"].cpu().numpy()
    chosen, distrusted = (_padded(marks, own.shape[1]) for marks in (why.channels, why.distrusted))
    distrusted |= own > 0
    detected = distrusted * Reason.UNLIKE if why.reasons is None else why.reasons
    return {
        "chosen": chosen,
        "distrusted": distrusted,
        "reasons": np.where(own > 0, own, detected).astype(np.int8),
        "relevance_values": _padded(why.relevance, own.shape[1]).astype(np.float32) * ~distrusted,
    }


def _padded(values: np.ndarray, n_channels: int) -> np.ndarray:
    """values: (n_windows, n_known) -> (n_windows, n_channels)."""
    # A model on grouped features knows no channel beyond the last one in a group.
    return np.pad(values, ((0, 0), (0, n_channels - values.shape[1])))
