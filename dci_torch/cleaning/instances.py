"""`clean`: from an MNE `Raw` or `Epochs` to a repaired copy."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import mne
import numpy as np

from dci_torch.cleaning.annotating import annotate_epochs, annotate_raw, remaining_bads
from dci_torch.cleaning.covariance import Interpolator, by_splines
from dci_torch.cleaning.prior import DecoderPrior
from dci_torch.cleaning.regression import SampleRegression
from dci_torch.cleaning.repaired import Repaired
from dci_torch.cleaning.trials import with_changes
from dci_torch.cleaning.verdicts import Sample, Verdicts
from dci_torch.cleaning.windows import DEFAULT, Windows
from dci_torch.data.acquisition import Acquisition
from dci_torch.data.recording import Recording
from dci_torch.data.source import VOLTS
from dci_torch.data.trials import as_trials, end_to_end
from dci_torch.decoding.decoder import Decoder
from dci_torch.errors import InputError, listing
from dci_torch.features.conditioning import Preprocess
from dci_torch.studies.windows import SHORTEST_WINDOW, Windowing

# Seconds that are repaired at once, which bounds the memory beside the copy itself.
PIECE_SECONDS = 60


def clean(
    raw: Any,
    decoder: Decoder | None = None,
    *,
    subject: str | None = None,
    windows: Windowing | None = None,
) -> Any:
    """Find bad electrodes, and replace their bad stretches by estimates from the other channels.

    Nothing else changes. Each repair is an annotation such as ``repaired C3 (noisy)``, which MNE
    does not reject. What cannot be repaired stays, under an annotation that begins with ``BAD``.
    A channel in ``info["bads"]`` is replaced throughout, and taken off that list. A reference
    electrode that is stored as zeros stays, with a warning.

    A repaired channel is a weighted sum of others, so each lowers the rank by one while it lasts.
    Allow for that in ICA, and shrink covariances, or use `ChannelRepair`.

    Parameters
    ----------
    raw : mne.io.Raw or mne.Epochs
        It is not changed, and need not be loaded. Only EEG channels are checked.
    decoder : Decoder, optional
        The default model, trained on this cap. It knows which patterns belong to a class, and how
        a channel that is never sound here follows from the others. Without it, such a channel is
        interpolated by splines, which need its position.
    subject : str, optional
        Whose model to use, if `decoder` has one for each subject.
    windows : Windowing, optional
        The length and step of the windows that are checked; by default the decoder's, or 5 and 3 s.
        A shorter epoch is checked as a whole.

    Returns
    -------
    mne.io.Raw or mne.Epochs
        A loaded copy.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> info = mne.create_info(["F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"], 100, "eeg")
    >>> eeg = 1e-5 * (rng.normal(size=6000) + 0.3 * rng.normal(size=(8, 6000)))
    >>> eeg[2, 2000:3000] += 1e-4 * rng.normal(size=1000)
    >>> marks = clean(mne.io.RawArray(eeg, info, verbose=False)).annotations
    >>> marks.description.tolist(), marks.onset.round().tolist(), marks.duration.round().tolist()
    (['repaired C3 (noisy)'], [20.0], [10.0])
    """
    if not isinstance(raw, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"clean takes an MNE Raw or Epochs, and got {type(raw).__name__}. Open a file with "
            "read_recording, and give arrays of trials to ChannelRepair."
        )
    if subject is not None and decoder is None:
        raise InputError("subject chooses among a decoder's models. Give decoder, or leave it out.")
    if windows is not None and (not isinstance(windows, Windowing) or windows.trials):
        raise InputError("clean checks the whole recording. Give windows=Windowing(length, step).")

    def repair(recording: Recording) -> Repaired:
        prior = None if decoder is None else DecoderPrior.of(decoder, recording, subject)
        return repaired(recording, windows, prior=prior)

    with mne.use_log_level("warning"):
        return (_of_raw if isinstance(raw, mne.io.BaseRaw) else _of_epochs)(raw, repair)


def repaired(
    recording: Recording,
    windowing: Windowing | None = None,
    preprocess: Preprocess | None = None,
    prior: DecoderPrior | None = None,
) -> Repaired:
    """Learn from a recording what is usual in it, and find its repairs."""
    windowing = windowing or (prior.decoder.front.windows if prior else DEFAULT)
    windows = Windows.covering(recording, windowing)
    sample = Sample.of(windows, preprocess)
    verdicts = Verdicts.by(sample.detector, windows, sample)
    sources: list[Interpolator] = [by_splines]
    if prior:
        verdicts, sources = prior.overruling(verdicts), [prior.by_training, by_splines]
    regression = SampleRegression.fit(verdicts, sample, sources)
    for limit in _limits(regression, windows):
        warnings.warn(f"{recording.name}: {limit}", stacklevel=5)
    return Repaired(verdicts, regression)


def _limits(regression: SampleRegression, windows: Windows) -> Iterator[str]:
    """What is left undone, and how to have it done."""
    names, sfreq = np.array(windows.recording.channels), windows.recording.sfreq
    if (reference := regression.reference).any():
        yield (
            f"{listing(names[reference])} holds zeros and seems to be the reference, so it stays. "
            "If it is dead, mark it as bad."
        )
    if regression.known.any() and (lost := ~regression.estimable & ~reference).any():
        yield (
            "a channel that is never sound and has no position is marked BAD, and not repaired: "
            f"{listing(names[lost])}. Set a montage, give a trained decoder, or drop it."
        )
    if (seconds := sum(map(len, windows.left_out())) / sfreq) >= SHORTEST_WINDOW:
        yield (
            f"{seconds:.3g} s lie between breaks that are less than a window apart, and were not "
            "checked. Give shorter windows."
        )


def _of_raw(given: mne.io.BaseRaw, repair: Callable[[Recording], Repaired]) -> mne.io.BaseRaw:
    """Changes the recording's own copy, once all estimates are made from it."""
    recording = Recording.from_mne(given, "raw")
    assert recording.source and recording.scale
    raw, found = recording.source.raw.load_data(), repair(recording)
    edges = [*range(0, raw.n_times, round(PIECE_SECONDS * recording.sfreq)), raw.n_times]
    rows = [raw.ch_names.index(recording.name_in_file(name)) for name in recording.channels]
    for change in [each for piece in pairwise(edges) for each in found.changes(*piece)]:
        values = change.volts / VOLTS[recording.scale.unit]
        raw[rows[change.channel], change.start : change.stop] = values
    raw.info["bads"] = remaining_bads(raw.info, found)
    return annotate_raw(raw, found)


def _of_epochs(given: mne.BaseEpochs, repair: Callable[[Recording], Repaired]) -> mne.BaseEpochs:
    epochs = given.copy().load_data()
    trials = as_trials(epochs)
    gains = trials.gains(trials.scale())
    header = Acquisition.from_header(epochs.info, epochs.ch_names)
    found = repair(replace(end_to_end(trials, gains, "epochs"), acquisition=header))
    samples = with_changes(trials, gains, found.changes(0, found.recording.n_times))
    if epochs.baseline is not None:
        _keep_baseline(samples, trials.samples, epochs)
    np.copyto(epochs.get_data(copy=False), samples)
    epochs.info["bads"] = remaining_bads(epochs.info, found)
    return annotate_epochs(epochs, found)


def _keep_baseline(samples: np.ndarray, before: np.ndarray, epochs: mne.BaseEpochs) -> None:
    """Correct what was replaced as a whole. samples, before: (n_epochs, n_channels, n_times)."""
    start, stop = epochs.baseline
    replaced = ((samples != before) & np.isfinite(samples)).all(-1)
    period = (start <= epochs.times) & (epochs.times <= stop)
    if period.any():  # it may have been cropped away
        samples[replaced] -= samples[replaced][:, period].mean(1, keepdims=True)
