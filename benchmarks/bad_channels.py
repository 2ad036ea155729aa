"""`distrusted` against pyprep: `python -m benchmarks.bad_channels DIR`, after `pip install pyprep`.

DIR is the folder of real EEG. Our models judge people whom they were not trained on.
"""

import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyprep import NoisyChannels

from benchmarks.failures import MANIFESTS
from dci_torch import Recipe, Recording, Split, cross_validate, load_recordings
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.data.simulation.recorded import read_spans
from dci_torch.decoding.result import Result

# Only the judge matters here, so the rest of the model is the quickest.
_JUDGE = Recipe({"name": "robust", "drill": False, "out_of_fold": False})
_SPLIT = Split("subjects", 2)


def pyprep_bads(recording: Recording, start: float, stop: float) -> list[str]:
    """All its checks but RANSAC, which takes minutes and more channels than a headset has."""
    samples = recording.read(round(start * recording.sfreq), round(stop * recording.sfreq))
    info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
    finder = NoisyChannels(mne.io.RawArray(samples, info), random_state=0, ransac=False)
    finder.find_all_bads()
    return finder.get_bads()


def shares(result: Result) -> pd.DataFrame:
    """(recordings, channels): the share of windows distrusted."""
    marks = pd.DataFrame(result.distrusted, columns=result.channels)
    return marks.groupby(result.table["recording"].to_numpy()).mean()


def simulated(recordings: list[Recording], corruption: Corruption) -> None:
    ours = shares(cross_validate(recordings, _JUDGE, _SPLIT, corruption)) > 0.5
    failed, theirs = ours & False, ours & False
    for broken in map(corruption, recordings):
        failed.loc[broken.name, [fault.channels[0] for fault in broken.faults]] = True
        theirs.loc[broken.name, pyprep_bads(broken, 0, 58)] = True
    for name, named in (("ours", ours), ("pyprep", theirs)):
        right = (named & failed).sum(axis=None)
        precision, recall = (right / own.sum(axis=None) for own in (named, failed))
        print(
            f"  {corruption.name}, {name}: precision {precision:.2f}, recall {recall:.2f}",
            flush=True,
        )


def guinea(folder: Path) -> None:
    recordings = {r.name: r for r in load_recordings(folder / "diagnosis.csv")}
    # Most failures lie in the first minute, which the manifest leaves out.
    result = cross_validate([replace(r, crop=None) for r in recordings.values()], _JUDGE, _SPLIT)
    table, rated, found = result.table, np.zeros_like(result.distrusted), []
    for _, name, channel, start, stop in read_spans(folder / "poor-contact.csv"):
        own, column = (table["recording"] == name).to_numpy(), result.channels.index(channel)
        rated[own & (table["stop"] > start) & (table["start"] < stop), column] = True
        inside = own & (table["start"] >= start) & (table["stop"] <= stop)
        if stop - start >= 8 and inside.any():
            theirs = channel in pyprep_bads(recordings[name], start, stop)
            found.append([result.distrusted[inside, column].mean() > 0.5, theirs])
    ours, theirs = np.sum(found, axis=0)
    print(f"guinea: of {len(found)} failures of 8 s or more, ours names {ours}, pyprep {theirs}")
    print(f"  distrusted where the headset saw no fault: {result.distrusted[~rated].mean():.1%}")


def moods(folder: Path) -> None:
    recordings = load_recordings(folder / "manifest.csv")
    ours = shares(cross_validate(recordings, _JUDGE, _SPLIT)) > 0.5
    theirs = ours & False
    for recording in recordings:
        theirs.loc[recording.name, pyprep_bads(recording, 0, 178)] = True
    for name, named in (("ours", ours), ("pyprep", theirs)):
        others = named.drop(columns="P8").mean(axis=None)
        print(f"moods, {name}: P8 in {named['P8'].sum()} of {len(named)}; others {others:.1%}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    mne.set_log_level("error")
    root = Path(sys.argv[1])
    for task, manifest in MANIFESTS.items():
        print(task)
        for failure in (
            Corruption(),
            Corruption("recorded", table=str(root / "guinea/poor-contact.csv")),
        ):
            simulated(load_recordings(root / manifest), failure)
    guinea(root / "guinea")
    moods(root / "moods")
