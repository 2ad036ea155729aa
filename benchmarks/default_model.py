"""The default model, from samples to decisions: against pyRiemann, and at the paper's size."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed
from scipy import signal
from sklearn.linear_model import LogisticRegression

from benchmarks.measuring import alone, report
from benchmarks.stages import timed
from dci_torch import Decoder, Recipe, Recording, Split, fit, load_recordings
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.features.covariance import Covariance
from dci_torch.studies.windows import Windowing, cut_windows

Recordings = Sequence[Recording]
# Twelve people of 50 minutes have the paper's 18,000 windows, and a quarter of them can be tested.
_PEOPLE, _MINUTES = 12, 50
# A few seconds can vary twofold on a shared machine, so both sides take the median of these runs.
_REPEATS = 3


def _in_memory(recordings: Recordings) -> list[Recording]:
    """So that neither side's time includes reading or simulating."""

    def loaded(recording: Recording) -> Recording:
        samples = recording.read(0, recording.n_times).astype(np.float32)
        return replace(recording, read=lambda a, b: samples[:, a:b].astype(float), identity=None)

    return list(map(loaded, recordings))


def _tangent_vectors(
    recordings: Recordings, n_train: int, band: Sequence[float], mean: str
) -> np.ndarray:
    """(n_windows, n_features), in the space of the first `n_train` windows."""
    from pyriemann.estimation import Covariances, Shrinkage
    from pyriemann.tangentspace import TangentSpace

    parts = []
    for own in recordings:
        sections = signal.butter(4, band, "bandpass", fs=own.sfreq, output="sos")
        eeg, size = signal.sosfilt(sections, 1e6 * own.read(0, own.n_times)), round(5 * own.sfreq)
        windows = [
            eeg[:, first : first + size] for first in cut_windows([own], Windowing())["first"]
        ]
        parts.append(Shrinkage(0.01).transform(Covariances().transform(np.stack(windows))))
    matrices = np.concatenate(parts)
    return (
        TangentSpace({"mean": mean, "map": "riemann"}).fit(matrices[:n_train]).transform(matrices)
    )


def _peer(train: Recordings, test: Recordings, mean: str) -> None:
    """The bands are spread over all cores."""
    labels = cut_windows(train, Windowing())["label"].to_numpy(str)
    jobs = (
        delayed(_tangent_vectors)([*train, *test], len(labels), b, mean) for b in Covariance.bands
    )
    vectors = np.hstack(Parallel(-1)(jobs))
    known = np.flatnonzero(labels != "")
    LogisticRegression(C=0.03).fit(vectors[known], labels[known]).predict(vectors[len(labels) :])


def _ours(train: Recordings, test: Recordings, device: str) -> None:
    decoder = fit(train, Recipe(), Split("subjects", 3), device.partition(":")[0]).to(device)
    for recording in test:
        decoder.predict(recording)


def _fold(recordings: Recordings) -> tuple[Recordings, Recordings]:
    loaded = _in_memory(recordings)
    return loaded[len(loaded) // 4 :], loaded[: len(loaded) // 4]


def against_pyriemann(options: dict[str, str]) -> None:
    """One fold. At the paper's size the peer is timed on a tenth of the minutes, and scaled."""
    warm = _fold(Simulation(4, 2).recordings())
    _ours(*warm, options["device"])  # loads libraries
    _peer(*warm, "logeuclid")  # starts workers
    studies = {
        "the paper's size": (
            Simulation(_PEOPLE, _MINUTES).recordings(),
            Simulation(_PEOPLE, _MINUTES / 10).recordings(),
            10,
        )
    }
    if folder := os.environ.get("DCI_DATA"):
        eyes = load_recordings(Path(folder) / "eegmmidb/eyes.csv")
        studies = {"eyes": (eyes, eyes, 1)} | studies
    for name, (whole, part, scale) in studies.items():
        repeats = _REPEATS if scale == 1 else 1
        own, _ = timed(partial(_ours, *_fold(whole), options["device"]), repeats)
        fast, _ = timed(partial(_peer, *_fold(part), "logeuclid"), repeats)
        report(f"default, {name}, pyRiemann with the log-Euclidean mean", scale * fast, own)
        usual, _ = timed(partial(_peer, *_fold(part), "riemann"))
        report(f"default, {name}, pyRiemann", scale * usual, own)


def _train(minutes: float, device: str, path: Path) -> float:
    recordings = Simulation(_PEOPLE, minutes).recordings()
    seconds, decoder = timed(lambda: fit(recordings, accelerator=device.partition(":")[0]))
    decoder.save(path)
    return seconds


def _night(device: str, path: Path) -> float:
    """Eight hours, in which ten simulated minutes repeat."""
    (short,) = Simulation(1, 10).recordings()
    loop = short.read(0, short.n_times)
    night = replace(
        short,
        n_times=48 * short.n_times,
        labels=(),
        read=lambda a, b: loop.take(range(a, b), 1, mode="wrap"),
    )
    return timed(lambda: Decoder.load(path, device).predict(night))[0]


def at_the_papers_size(options: dict[str, str]) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.ckpt"
        for minutes in (_MINUTES / 10, _MINUTES):
            seconds, peak = alone(_train, minutes, options["device"], path)
            size = path.stat().st_size / 1e6
            print(f"default, {_PEOPLE * minutes:g} minutes: {seconds:.0f} s, peak {peak:.2f} GB")
            print(f"  its checkpoint: {size:.0f} MB", flush=True)
        print(
            "  a night with that model: {:.0f} s, peak {:.2f} GB".format(
                *alone(_night, options["device"], path)
            )
        )
