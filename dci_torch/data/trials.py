"""Trials as scikit-learn pipelines pass them on: an array, `mne.Epochs`, or a list of Epochs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from scipy.sparse import issparse

from dci_torch.data.channels import is_standard_cap
from dci_torch.data.recording import Recording
from dci_torch.data.scalp import warn_of_losses
from dci_torch.data.source import HIGHEST_RATE, LOWEST_RATE, VOLTS, ReadOptions, Span
from dci_torch.data.units import Scale, guess_scale, is_near
from dci_torch.errors import InputError, check_number, listing

_FORMS = "Give mne.Epochs, or an array of the shape (n_trials, n_channels, n_times)."


@dataclass(frozen=True)
class Trials:
    """Trials of equal length, with every row that was given and in the unit that it had."""

    samples: np.ndarray  # (n_trials, n_rows, n_times); may be the caller's own array
    sfreq: float
    names: tuple[str, ...] | None  # of the rows, as given
    eeg: Mapping[str, int]  # each EEG channel's standard name, or its number, and its row
    bads: tuple[str, ...] = ()  # those of `eeg` that are marked as bad
    positions: Mapping[str, np.ndarray] = field(default_factory=dict)  # where names tell none
    onset: int | None = None  # how many samples lie before time zero; an array does not tell

    @property
    def baseline(self) -> int:
        """The samples before time zero. Epochs that end at their event have no baseline."""
        return self.onset if self.onset and self.onset < self.samples.shape[2] - 1 else 0

    def scale(self) -> Scale:
        """The unit that the trials' amplitude suggests. Find it once, in fitting."""
        sizes = self._sizes()
        return guess_scale("V", float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0)

    def gains(self, fitted: Scale) -> np.ndarray:
        """(n_trials,) factors to volts: `fitted`'s, unless a trial is plainly in another unit.

        Each trial is judged alone, so that none depends on the others.
        """
        factors = [VOLTS[unit] for unit in (fitted.unit, "V", "uV", "mV")]
        return np.array(
            [
                next((own for own in factors if is_near(size * own, fitted.volts)), factors[0])
                for size in self._sizes()
            ]
        )

    def _sizes(self) -> np.ndarray:
        """(n_trials,) median deviations of the live channels; 0 where there is none."""
        rows = [row for name, row in self.eeg.items() if name not in self.bads]
        with np.errstate(invalid="ignore", over="ignore"):
            after = (_received(trial[rows, self.baseline :]) for trial in self.samples)
            spread = np.array([(trial - trial[:, :1]).std(-1) for trial in after])
        live = np.ma.masked_where(~(np.isfinite(spread) & (spread > 0)), spread)
        return np.ma.median(live, axis=1).filled(0.0)


def _received(trial: np.ndarray) -> np.ndarray:
    """trial: (n_channels, n_times), without the samples that all channels lost, if any are left."""
    lost = np.isnan(trial).all(0)
    return trial if lost.all() else trial[:, ~lost]


def as_trials(
    X: Any,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    like: Trials | None = None,
) -> Trials:
    """X: Epochs, a list of them, or (n_trials, n_channels, n_times), which needs `sfreq`.

    An array may instead be `like` earlier trials, and then has their rate and their rows. Epochs
    keep their own, whatever the earlier ones had.
    """
    if isinstance(X, mne.io.BaseRaw):
        raise InputError(
            "X is a continuous Raw. Cut it with mne.Epochs, or give it to dci_torch.fit, "
            "cross_validate or clean."
        )
    parts = X if isinstance(X, list | tuple) else [X]
    if parts and all(isinstance(part, mne.BaseEpochs) for part in parts):
        return _from_epochs(parts, sfreq, ch_names) if like is None else _from_epochs(parts)
    samples = _as_samples(X)
    if like is not None:
        if samples.shape[1] != like.samples.shape[1]:
            raise InputError(
                f"X has {samples.shape[1]} channels, and had {like.samples.shape[1]} in fitting. "
                "Give the same rows, with NaN for a missing channel."
            )
        return replace(like, samples=samples, bads=(), onset=None)
    if sfreq is None:
        raise InputError("An array does not tell its sampling rate. Give sfreq, in Hz.")
    check_number("sfreq", sfreq, LOWEST_RATE, HIGHEST_RATE)
    if ch_names is None:
        numbered = {f"ch{row + 1}": row for row in range(samples.shape[1])}
        return Trials(samples, float(sfreq), None, numbered)
    names = _as_names(ch_names)
    if len(names) != samples.shape[1]:
        raise InputError(
            f"X has the shape {samples.shape}, and ch_names has {len(names)} names. {_FORMS}"
        )
    eeg = _eeg_rows(mne.create_info(list(names), sfreq, "eeg"))
    return Trials(samples, float(sfreq), names, eeg)


def end_to_end(trials: Trials, gains: np.ndarray, name: str) -> Recording:
    """The trials as one recording, with a break after each. gains: (n_trials,) factors to volts."""
    (count, _, size), rows = trials.samples.shape, list(trials.eeg.values())
    marked = np.where([channel in trials.bads for channel in trials.eeg], np.nan, 1)[:, None]

    def read(start: int, stop: int) -> np.ndarray:
        own = slice(start // size, -(-stop // size))
        volts = trials.samples[own, rows] * (gains[own, None, None] * marked)
        return np.hstack(volts)[:, start % size :][:, : stop - start]

    breaks = np.arange(1, count) * size / trials.sfreq
    return Recording(
        name,
        name,
        tuple(trials.eeg),
        trials.sfreq,
        count * size,
        read,
        gaps=tuple(Span(time, time) for time in breaks.tolist()),
        positions=trials.positions,
        names_in_file={new: trials.names[row] for new, row in trials.eeg.items() if trials.names},
    )


def _from_epochs(
    parts: Sequence[mne.BaseEpochs],
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
) -> Trials:
    first, rate = parts[0], float(parts[0].info["sfreq"])
    names = tuple(first.ch_names)
    if sfreq is not None and sfreq != rate:
        raise InputError(f"sfreq={sfreq}, and the epochs have {rate:g} Hz. Leave sfreq out.")
    if ch_names is not None and set(_as_names(ch_names)) != set(names):
        raise InputError("ch_names differs from the epochs' own names. Leave ch_names out.")
    if any(p.ch_names != first.ch_names or not np.array_equal(p.times, first.times) for p in parts):
        raise InputError("The Epochs differ in their channels or times. Pick and crop them alike.")
    eeg = _eeg_rows(first.info)
    samples = _as_samples(np.concatenate([part.get_data(verbose="error") for part in parts]))
    bads = [name for name, row in eeg.items() if any(names[row] in p.info["bads"] for p in parts)]
    places = {name: first.info["chs"][row]["loc"][:3] for name, row in eeg.items()}
    known = {name: at for name, at in places.items() if np.isfinite(at).all() and at.any()}
    positions = {} if is_standard_cap(list(eeg)) else known
    onset = int(np.count_nonzero(first.times < -0.5 / rate))
    return Trials(samples, rate, names, eeg, tuple(bads), positions, onset)


def _as_samples(X: Any) -> np.ndarray:
    """X: (n_trials, n_channels, n_times), as anything that NumPy takes."""
    if issparse(X):
        raise InputError(f"X is sparse. {_FORMS}")
    try:
        samples = np.asarray(X)
        samples = samples if samples.dtype.kind in "fc" else samples.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"X must hold numbers, in trials of equal length. {_FORMS}") from None
    if samples.dtype.kind == "c":
        raise InputError("Complex data not supported. Give the samples of the EEG.")
    if samples.ndim != 3 or 0 in samples.shape:
        raise InputError(f"X has the shape {samples.shape}. {_FORMS}")
    return samples


def _as_names(given: Any) -> tuple[str, ...]:
    if np.ndim(given) != 1 or len(set(given)) < len(given):
        raise InputError("ch_names must list a name for each channel, and none twice.")
    return tuple(map(str, given))


def _eeg_rows(info: mne.Info) -> dict[str, int]:
    names, found = info.ch_names, ReadOptions().eeg_in(info)
    if not found:
        raise InputError(f"There is no EEG channel among {listing(names)}. Check names and types.")
    warn_of_losses(info, found, advice="give them electrodes' names, or an array without ch_names")
    return {new: names.index(old) for old, new in found.items()}
