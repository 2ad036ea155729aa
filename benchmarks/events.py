"""Where the default model finds a state, in new people: `python -m benchmarks.events DIR [SEED]`.

DIR is the folder of real EEG. SEED draws the simulated events and failures.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dci_torch import (
    Corruption,
    MovingEvent,
    Recipe,
    Recording,
    Result,
    Split,
    cross_validate,
    fit,
    load_recordings,
)
from dci_torch.experiments.rivals import Rival, TangentLogistic

# Where the Siena study's table puts the seizures; those of PN10 are on both sides.
_SIDES = {"PN00": 1, "PN17": 1, "PN05": -1, "PN07": -1, "PN12": -1, "PN14": -1}
_ONSET_SECONDS = 30
_NEW_PEOPLE = Split("subjects")


def best_channels(result: Result) -> np.ndarray:
    """(n_windows,) names."""
    return result.relevance.idxmax(axis=1).to_numpy(str)


def moving_event(rest: Sequence[Recording], size: float, seed: int) -> None:
    recordings = list(map(MovingEvent(size, seed=seed), rest))
    result = cross_validate(recordings, split=_NEW_PEOPLE)
    during = (result.table["label"] == "event").to_numpy()
    bursts = {recording.name: recording.faults for recording in recordings}
    sites = [
        next(burst.channels[0] for burst in bursts[name] if burst.start < stop <= burst.stop + 0.1)
        for name, stop in result.table[during][["recording", "stop"]].itertuples(index=False)
    ]
    found = best_channels(result)[during] == sites
    detected = (result.table["predicted"][during] == "event").to_numpy()
    distrusted = result.distrusted[during, list(map(result.channels.index, sites))]
    rivals = [
        cross_validate(recordings, Recipe(Rival(TangentLogistic(), smoothing=length)), _NEW_PEOPLE)
        for length in (10, 1)
    ]
    ours, *theirs = (own.metrics["balanced_accuracy"]["pooled"] for own in (result, *rivals))
    print(
        f"moving event of {size:g} SD: balanced accuracy {ours:.1%} (tangent space "
        f"{theirs[0]:.1%}, unsmoothed {theirs[1]:.1%}); site found {found.mean():.0%}, where "
        f"detected {found[detected].mean():.0%}; site distrusted {distrusted.mean():.0%}",
        flush=True,
    )


def false_alarms(rest: Sequence[Recording], table: Path, seed: int) -> None:
    """A model of the large event, on other people's rest with failed electrodes."""
    decoder = fit(list(map(MovingEvent(seed=seed), rest[::2])), split=_NEW_PEOPLE)
    for failure in (Corruption(seed=seed), Corruption("recorded", seed=seed, table=str(table))):
        states = [decoder.predict(failure(own)).table["predicted"] for own in rest[1::2]]
        print(f"rest with {failure.name}: no alarm in {np.mean(np.hstack(states) != 'event'):.1%}")


def closed_eyes(manifest: Path) -> None:
    result = cross_validate(load_recordings(manifest), split=_NEW_PEOPLE)
    best = best_channels(result)[result.table["label"] == "closed"]
    found, chance = (np.mean([n[0] in "PO" for n in own]) for own in (best, result.channels))
    print(f"closed eyes: parietal or occipital in {found:.0%}, as are {chance:.0%} of the channels")


def seizure_sides(manifest: Path) -> None:
    """By the side on which the most relevant channel lies more often, early in the seizures."""
    result = cross_validate(load_recordings(manifest), split=_NEW_PEOPLE)
    sides = [0 if n[-1] == "z" else 1 - 2 * (int(n[-1]) % 2) for n in best_channels(result)]
    early = result.table.assign(side=sides).query(
        f"label == 'seizure' and start < {_ONSET_SECONDS}"
    )
    leaning = early.groupby("subject")["side"].mean()
    right = sum(leaning[patient] * side > 0 for patient, side in _SIDES.items())
    print(f"seizures: the clinicians' side in {right} of {len(_SIDES)} patients")


def main(folder: Path, seed: int) -> None:
    rest = load_recordings(folder / "eegmat/workload.csv", classes=["rest"])
    for size in (4, 1):
        moving_event(rest, size, seed)
    false_alarms(rest, folder / "guinea/poor-contact.csv", seed)
    closed_eyes(folder / "eegmmidb/eyes.csv")
    seizure_sides(folder / "seizures/manifest.csv")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
