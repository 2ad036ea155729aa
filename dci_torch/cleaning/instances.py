"""`clean`: from an MNE `Raw` or `Epochs` to a repaired copy."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np

from dci_torch.cleaning.annotating import annotate_epochs, annotate_raw, remaining_bads
from dci_torch.cleaning.covariance import Source, by_splines
from dci_torch.cleaning.judged import Judged, Sample
from dci_torch.cleaning.lending import Lender
from dci_torch.cleaning.regression import SampleRegression
from dci_torch.cleaning.repaired import Repaired
from dci_torch.cleaning.trials import end_to_end, with_changes
from dci_torch.cleaning.windows import DEFAULT, Windows, unbroken_runs
from dci_torch.data.recording import Recording
from dci_torch.data.source import VOLTS
from dci_torch.data.trials import as_trials
from dci_torch.decoding.decoder import Decoder
from dci_torch.errors import InputError, listing
from dci_torch.features.conditioning import Preprocess
from dci_torch.studies.windows import Windowing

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
    A channel in ``info["bads"]`` is replaced throughout, and taken off that list.

    A repaired channel is a weighted sum of others, so each lowers the rank by one while it lasts.
    Allow for that in ICA, and shrink covariances, or use `ChannelRepair`.

    Parameters
    ----------
    raw : mne.io.Raw or mne.Epochs
        It is not changed, and need not be loaded. Only EEG channels are judged.
    decoder : Decoder, optional
        The default model, trained on this cap. It knows which patterns belong to a class, and how
        a channel that is never sound here follows from the others. Without it, such a channel is
        interpolated by splines, which need its position.
    subject : str, optional
        Whose model to use, if `decoder` has one for each subject.
    windows : Windowing, optional
        The length and step of the windows that are judged; by default the decoder's, or 5 and 3 s.
        A shorter epoch is judged as a whole.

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
        raise InputError("clean judges the whole recording. Give windows=Windowing(length, step).")

    def repair(recording: Recording) -> Repaired:
        lender = None if decoder is None else Lender.of(decoder, recording, subject)
        return repaired(recording, windows, lender=lender)

    with mne.use_log_level("warning"):
        cleaned = raw.copy().load_data()
        return (_of_raw if isinstance(raw, mne.io.BaseRaw) else _of_epochs)(cleaned, repair)


def repaired(
    recording: Recording,
    windowing: Windowing | None = None,
    preprocess: Preprocess | None = None,
    lender: Lender | None = None,
) -> Repaired:
    """Learn from a recording what is usual in it, and find its repairs."""
    windowing = windowing or (lender.decoder.front.windows if lender else DEFAULT)
    windows = Windows.covering(recording, windowing)
    sample = Sample.of(windows, preprocess)
    judged = Judged.by(sample.detector, windows, sample)
    sources: list[Source] = [by_splines]
    if lender:
        judged, sources = lender.rejudged(judged), [lender.by_training, by_splines]
    found = Repaired(judged, SampleRegression.fit(judged, sample, sources))
    for limit in _limits(found, windows):
        warnings.warn(f"{recording.name}: {limit}", stacklevel=5)
    return found


def _limits(found: Repaired, windows: Windows) -> Iterator[str]:
    """What was left undone, and how to have it done."""
    recording = found.recording
    if lost := sorted({mark.channel for mark in found.unrepaired if mark.channel is not None}):
        yield (
            "a channel that is never sound and has no position is marked BAD, and not repaired: "
            f"{listing(recording.channels[row] for row in lost)}. Set a montage, give a trained "
            "decoder, or drop it."
        )
    if short := [len(run) for run in unbroken_runs(recording) if len(run) < windows.size]:
        yield (
            f"{sum(short) / recording.sfreq:.3g} s lie between breaks that are less than a window "
            "apart, and were not judged. Give shorter windows."
        )


def _of_raw(raw: mne.io.BaseRaw, repair: Callable[[Recording], Repaired]) -> mne.io.BaseRaw:
    """Changes `raw`. Estimates are all made from the samples as they were."""
    recording = Recording.from_mne(raw, "raw")
    found, piece = repair(recording), round(PIECE_SECONDS * recording.sfreq)
    rows = [raw.ch_names.index(recording.name_in_file(name)) for name in recording.channels]
    gain = VOLTS[recording.scale.unit] if recording.scale else 1
    for start in range(0, recording.n_times, piece):
        for change in found.changes(start, min(start + piece, recording.n_times)):
            raw[rows[change.channel], change.start : change.stop] = change.volts / gain
    raw.info["bads"] = remaining_bads(raw.info, found)
    return annotate_raw(raw, found)


def _of_epochs(epochs: mne.BaseEpochs, repair: Callable[[Recording], Repaired]) -> mne.BaseEpochs:
    """Changes `epochs`."""
    trials = as_trials(epochs)
    gains = trials.gains(trials.scale())
    found = repair(end_to_end(trials, gains, "epochs"))
    samples = with_changes(trials, gains, found.changes(0, found.recording.n_times))
    np.copyto(epochs.get_data(copy=False), samples)
    epochs.info["bads"] = remaining_bads(epochs.info, found)
    return annotate_epochs(epochs, found)
