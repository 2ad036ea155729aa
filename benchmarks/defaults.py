"""How the robust rule's defaults are chosen: `python -m benchmarks.defaults DIR DATA [SETTING…]`.

Within each fold's training windows, an inner split scores the defaults and their alternatives. No
score comes from that fold's test windows. DIR holds the files of DATA: eegbci_eyes or eegmat.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dci_torch import Recipe, Split
from dci_torch.data.loading.physionet import load_physionet
from dci_torch.data.simulation.corruption import Corruption
from dci_torch.heads import PAPER_HEADS
from dci_torch.model_selection.runner import Runner
from dci_torch.studies.study import Study
from dci_torch.studies.windows import Windowing, runs_within

_OPTIONS: list[dict[str, object]] = [
    {"top_n": 8},
    {"gate": 3},
    {"drill": False},
    {"heads": list(PAPER_HEADS)},
    {"experts": ["linear"]},
]
CANDIDATES = {
    "defaults": Recipe(),
    **{next(iter(own)): Recipe({"name": "robust", **own}) for own in _OPTIONS},
    "size": Recipe(groups={"name": "grid", "size": 4}),
    "bands": Recipe(features={"name": "covariance", "bands": [[1, 8], [8, 13], [13, 45]]}),
}


def inner_folds(study: Study, split: Split) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """(n_fit,) and (n_held,) rows: each fold's training windows, less the next fold's test set."""
    folds = list(split(study.windows))
    for (train, _), (fit, held) in zip(folds, [*folds[1:], folds[0]], strict=True):
        yield np.intersect1d(train, fit), np.intersect1d(train, held)


def score(runner: Runner, recipe: Recipe, split: Split, memory: str) -> np.ndarray:
    """(2,) inner accuracy on clean windows, and with failed electrodes."""
    windows, front = runner.study.windows, recipe.front_end(runner.study)
    clean, failed = (runner.data(front, c).described["features"] for c in (None, Corruption()))
    y, units, scores = windows["label"].to_numpy(str), split.units(windows), []
    for fit, held in inner_folds(runner.study, split):
        fit_runs, runs = runs_within(windows.iloc[fit]), runs_within(windows.iloc[held])
        model = recipe.make_model(front, memory)
        model.fit(clean[fit], y[fit], units[fit], fit_runs, recipe.windows.overlap)
        scores.append([model.score(x[held], y[held], runs=runs) for x in (clean, failed)])
    return np.mean(scores, axis=0)


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(CANDIDATES):
        sys.exit(f"{__doc__}\nThe settings are: {', '.join(CANDIDATES)}.")
    recordings = load_physionet(sys.argv[2], Path(sys.argv[1]), seconds=60)
    runner = Runner(Study.align(recordings, Windowing()))
    print(f"{'':16}blocks  failed  subjects  failed")
    with TemporaryDirectory() as folder:
        for name in sys.argv[3:] or CANDIDATES:
            found = [
                score(runner, CANDIDATES[name], Split(s), folder) for s in ("blocks", "subjects")
            ]
            print(f"{name:14}", *(f"{100 * value:7.1f}" for value in np.ravel(found)), flush=True)
