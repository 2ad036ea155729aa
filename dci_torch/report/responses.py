"""Each class's mean response, for studies in trials."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dci_torch.data.recording import Recording
from dci_torch.decoding.result import Result
from dci_torch.errors import InputError
from dci_torch.report.sheet import Key, Sheet
from dci_torch.report.style import FAINT, WIDTH, colours, short, styled
from dci_torch.studies.study import Study

_CHANNELS = 3
# Seconds of a recording that are read at once.
_PIECE = 60
# Inches: a channel's panel, and the gap above it.
_PANEL, _GAP = 1.0, 0.25


@styled
def plot_responses(result: Result, study: Study) -> Figure:
    """Draw each class's mean signal and its standard error, where the classes differ most.

    The signal is as recorded, less each window's mean. Distrusted channels are left out.

    Parameters
    ----------
    result : Result
        Of labelled trials.
    study : Study
        Its recordings and windows, as `Study.align(recordings, windows)` gives them.

    Returns
    -------
    Figure
    """
    counts, means, variances = mean_responses(result, study)
    if not counts.any():
        raise InputError("No labelled window of this study has trusted samples to be averaged.")
    errors = np.sqrt(variances / np.maximum(counts - 1, 1))
    overall = (counts * means).sum(0) / np.maximum(counts.sum(0), 1)
    between, within = (
        (counts * (means - overall) ** 2).sum((0, 2)),
        (counts * variances).sum((0, 2)),
    )
    best = np.argsort(-between / np.where(within > 0, within, np.inf))[:_CHANNELS]

    palette, sizes = colours(result.classes, result.detected), result.scored["label"].value_counts()
    shown = [(index, name) for index, name in enumerate(result.classes) if name in sizes]
    keys = [Key(f"{short(name, 18)} ({sizes[name]:,})", palette[name]) for _, name in shown]
    sheet = Sheet(WIDTH, len(best) * (_PANEL + _GAP) + 0.5, keys)
    start = study.windowing.start
    times = (start or 0) + np.arange(means.shape[-1]) / study.sfreq
    about = "Time in the window (s)" if start is None else "Time since the event (s)"
    for place, channel in enumerate(best):
        top = _GAP + place * (_PANEL + _GAP)
        axes = sheet.axes(0.7, top, WIDTH - 0.9, _PANEL)
        sheet.text(0.75, top - 0.08, short(result.channels[channel]), "left", weight="bold")
        axes.axhline(0, color=FAINT, linewidth=0.5)
        for index, name in shown:
            mean, error = means[index, channel], errors[index, channel]
            axes.fill_between(
                times, mean - error, mean + error, color=palette[name], alpha=0.25, lw=0
            )
            axes.plot(times, mean, color=palette[name], linewidth=1.2)
        axes.set(xlim=times[[0, -1]], xlabel=about, ylabel="µV")
        axes.locator_params("y", nbins=3)
        axes.xaxis.set_visible(place == len(best) - 1)
    return sheet.figure


def mean_responses(result: Result, study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number, mean and variance of trusted samples: (n_classes, n_channels, n_times) each."""
    table = result.scored
    if table.empty:
        raise InputError("No window of this result is labelled, so no class has a response.")
    cut = study.windows.reindex(table.index)
    if (cut[["recording", "start"]] != table[["recording", "start"]]).any(axis=None):
        raise InputError("The study has other windows than the result. Cut both alike.")
    times = np.arange(round((table["stop"] - table["start"]).min() * study.sfreq)) / study.sfreq
    distrusted = pd.DataFrame(result.distrusted, result.table.index)
    sums = np.zeros((3, len(result.classes), len(result.channels), len(times)))
    for source, own in cut.assign(label=table["label"]).groupby("source"):
        for rows, samples in _windows(study.recordings[source], own, result.channels, times):
            usable = np.isfinite(samples) & ~distrusted.loc[rows.index].to_numpy()[..., None]
            values = np.where(usable, samples, 0)
            classes = rows[["label"]].to_numpy(object) == result.classes
            sums += [np.tensordot(classes.T * 1.0, part, 1) for part in (usable, values, values**2)]
    means, squares = sums[1:] / np.maximum(sums[0], 1)
    return sums[0], means, np.maximum(squares - means**2, 0)


def _windows(
    recording: Recording, table: pd.DataFrame, channels: Sequence[str], times: np.ndarray
) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Some rows of `table` at a time, with their (n_rows, n_channels, len(times)) centred µV."""
    picks = pd.Index(recording.channels).get_indexer(channels)  # a missing one is distrusted
    for _, rows in table.groupby(table["first"] // (_PIECE * recording.sfreq)):
        places = rows[["first"]].to_numpy() + np.rint(times * recording.sfreq).astype(int)
        places = places.clip(0, recording.n_times - 1)
        signal = recording.read(places.min(), places.max() + 1)[picks]
        samples = 1e6 * signal[:, places - places.min()].swapaxes(0, 1)
        yield rows, samples - samples.mean(-1, keepdims=True)
