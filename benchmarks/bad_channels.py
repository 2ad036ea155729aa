"""Bad channels against pyprep: `python -m benchmarks.bad_channels DIR [PART ...]`.

DIR is the folder of real EEG. It needs `pip install pyprep`. The parts are `alone` and `real`, in
which both see one file and nothing else, and `trained`, `events` and `swaps`, with a model.
"""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyprep import NoisyChannels

from benchmarks.failures import MANIFESTS
from dci_torch import (
    Corruption,
    MovingEvent,
    Recipe,
    Recording,
    Split,
    check_electrodes,
    cross_validate,
    load_recordings,
)
from dci_torch.data.simulation.recorded import read_spans

# Only the detector matters here, so the rest of the model is the quickest.
_QUICK = Recipe({"name": "robust", "drill": False, "out_of_fold": False})
_NEW_PEOPLE = Split("subjects", 2)
_STUDIES = {**MANIFESTS, "guinea": "guinea/diagnosis.csv", "seizures": "seizures/manifest.csv"}
_SECONDS = 58

# Given (n_channels, n_times) volts, their times and a generator, it replaces the channel `row`.
Fault = Callable[[np.ndarray, int, np.ndarray, np.random.Generator], np.ndarray]
_FAULTS: dict[str, Fault] = {
    "gain 15": lambda eeg, row, times, rng: 15 * eeg[row],
    "hum": lambda eeg, row, times, rng: eeg[row] + 500e-6 * np.sin(2 * np.pi * 50 * times),
    "unrelated": lambda eeg, row, times, rng: rng.normal(0, eeg[row].std(), len(times)),
    "gain 3": lambda eeg, row, times, rng: 3 * eeg[row],
}


def as_raw(recording: Recording, start: float = 0, stop: float = _SECONDS) -> mne.io.RawArray:
    first, last = round(start * recording.sfreq), round(stop * recording.sfreq)
    samples = recording.read(first, min(last, recording.n_times)).copy()
    return mne.io.RawArray(samples, mne.create_info(recording.channels, recording.sfreq, "eeg"))


def ours(raw: mne.io.RawArray) -> list[str]:
    return check_electrodes(raw).bad_channels()


def pyprep(raw: mne.io.RawArray) -> list[str]:
    """All its checks but RANSAC, which takes minutes and more channels than a headset has."""
    finder = NoisyChannels(raw, random_state=0, ransac=False)
    finder.find_all_bads()
    return finder.get_bads()


def verdicts(raw: mne.io.RawArray, failed: dict[str, str]) -> list[tuple[str, str, bool]]:
    """For each method and channel: its fault, and whether it is named."""
    named = {method.__name__: method(raw) for method in (ours, pyprep)}
    return [
        (method, failed.get(name, "others"), name in bad)
        for method, bad in named.items()
        for name in raw.ch_names
    ]


def show(title: str, rows: Iterable[tuple[str, str, bool]]) -> None:
    table = pd.DataFrame(rows, columns=["method", title, "named"])
    shares = 100 * table.pivot_table("named", "method", title, sort=False)
    print(shares.round(1).to_string(), flush=True)


def alone(root: Path) -> None:
    """Simulated faults that fill a real file, for every second person; the rest set the limits."""
    rng = np.random.default_rng(0)
    for study, manifest in _STUDIES.items():
        recordings, rows = load_recordings(root / manifest), []
        people = sorted({recording.subject for recording in recordings})[1::2]
        for recording in {r.subject: r for r in recordings if r.subject in people}.values():
            raw = as_raw(recording)
            eeg, failed = raw.get_data(), {}
            for fault, row in zip(_FAULTS, rng.permutation(len(eeg)), strict=False):
                raw[row] = _FAULTS[fault](eeg, row, raw.times, rng)
                failed[raw.ch_names[row]] = fault
            rows += verdicts(raw, failed)
        show(f"{study}, {len(people)} files", rows)


def real(root: Path) -> None:
    """A dead electrode, and the spans of 8 s or more that a headset rated poor, each cut out."""
    moods = load_recordings(root / "moods/manifest.csv")
    show("moods", (row for own in moods for row in verdicts(as_raw(own), {"P8": "P8"})))
    recordings = {r.name: r for r in load_recordings(root / _STUDIES["guinea"])}
    spans, rows = [span[1:] for span in read_spans(root / "guinea/poor-contact.csv")], []
    for name, channel, start, stop in spans:
        if stop - start >= 8:
            raw = as_raw(recordings[name], start, stop)
            beside = {
                c: "also poor" for n, c, a, b in spans if n == name and a < stop and start < b
            }
            rows += verdicts(raw, beside | {channel: "poor"})
    show("guinea", rows)


def trained(root: Path) -> None:
    """What a model distrusts in new people, with 15% of the channels in real poor contact."""
    poor = Corruption("recorded", table=str(root / "guinea/poor-contact.csv"))
    for study, manifest in MANIFESTS.items():
        recordings, rows = load_recordings(root / manifest), []
        result = cross_validate(recordings, _QUICK, _NEW_PEOPLE, poor)
        for broken in map(poor, recordings):
            failed = {fault.channels[0]: "poor" for fault in broken.faults}
            rows += verdicts(as_raw(broken), failed)
            bad = set(result.electrodes.bad.query("recording == @broken.name")["channel"])
            rows += [("model", failed.get(c, "others"), c in bad) for c in broken.channels]
        show(study, rows)


def events(root: Path) -> None:
    """How often a simulated moving event, or a real seizure, is taken for a failure."""
    rest = [r for r in load_recordings(root / MANIFESTS["workload"]) if r.labels[0].label == "rest"]
    recordings = list(map(MovingEvent(size=4), rest))
    result = cross_validate(recordings, _QUICK, _NEW_PEOPLE)
    table, hit = result.table, np.zeros_like(result.distrusted)
    for recording in recordings:
        for _, channels, start, stop in recording.faults:
            inside = table["start"].between(start, stop) & table["stop"].between(start, stop)
            rows = inside & (table["recording"] == recording.name)
            hit |= np.outer(rows, np.isin(result.channels, channels))
    called = (result.distrusted & hit).any(1)[hit.any(1)].mean()
    print(f"A moving event of 4 SD is called a bad electrode in {called:.1%} of its windows")
    result = cross_validate(load_recordings(root / _STUDIES["seizures"]), _QUICK, _NEW_PEOPLE)
    shares = pd.Series(result.distrusted.mean(1)).groupby(result.table["label"].to_numpy()).mean()
    print("Distrusted:", ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))


def swaps(root: Path) -> None:
    """Accuracy with 15% of the channels swapped, in training and test, for three draws."""
    swap = Corruption("swap", training=True)
    for study, manifest in MANIFESTS.items():
        recordings = load_recordings(root / manifest)
        for seed in range(3):
            result = cross_validate(recordings, Recipe(), Split(), replace(swap, seed=seed))
            print(f"{study}, draw {seed}: {result.accuracy:.1%}", flush=True)


PARTS = {part.__name__: part for part in (alone, real, trained, events, swaps)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    mne.set_log_level("error")
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
