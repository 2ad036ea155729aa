"""Telling raw samples from features, which a model would otherwise fit slowly and to no avail."""

from typing import Any

import numpy as np
from torch import Tensor

from dci_torch.errors import InputError

# Half a second at 128 Hz.
_FEWEST_SAMPLES = 64
# The columns' means explain less than this share of a row's variance in samples, unlike in spectra.
_MOST_EXPLAINED = 0.3
_LOOKED_AT = 256


def refuse_samples(X: Any, model: object) -> None:
    """Raise if X is EEG itself. A tensor, as a front end gives, is taken at its word."""
    first = X[0] if isinstance(X, list) and X else X
    if hasattr(first, "get_data") or (not isinstance(X, Tensor) and _are_samples(X)):
        raise InputError(
            f"X looks like raw samples, and {type(model).__name__} takes features. Use "
            "EEGClassifier(sfreq=...), which takes trials. If they are features, give a tensor."
        )


def _are_samples(X: Any) -> bool:
    """Whether the last axis of X: (n_windows, n_channels, n) is long, with all columns alike."""
    try:
        x = np.asarray(X[:: max(1, len(X) // _LOOKED_AT)], float)
    except (TypeError, ValueError, KeyError):
        return False
    if x.ndim != 3 or x.shape[-1] < _FEWEST_SAMPLES or not x.size:
        return False
    rows = x[np.isfinite(x).all(-1)]
    if not len(rows):
        return False
    centred = rows - rows.mean(-1, keepdims=True)
    explained = centred.mean(0).var() / max(centred.var(), 1e-300)
    # Standardised features have means of zero, far nearer than chance brings those of samples.
    return bool(0.01 / len(rows) < explained < _MOST_EXPLAINED)
