"""dci_torch against a scikit-learn loop: `python -m benchmarks.speed [device=cuda] [groups=64]`.

`groups` is how many of the 64 the baseline is timed on at the fold's size; its time is scaled up.
`deslib` is the Python of an environment that has DESlib. `only` names some measurements, with
commas between. `DCI_DATA` is the folder of real EEG, for the measurement on eyes.
`hours` are the lengths of the long studies; `hours=20,200` takes many minutes more.
"""

import itertools
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pywt
import torch
from joblib import Parallel, cpu_count, delayed
from scipy import signal
from scipy.spatial.distance import pdist

from benchmarks import baseline, default_model, electrodes, live, long_studies, programs
from benchmarks.measuring import alone, report
from benchmarks.parity import parity
from benchmarks.stages import stage_table, timed
from benchmarks.workload import GROUPS, SIZES, make_workload
from dci_torch import DCIClassifier, Recipe, Recording
from dci_torch.data.channels import NEUROSCAN_64
from dci_torch.features.fractal import REGION, CorrelationDimension
from dci_torch.features.rhythms import Rhythms
from dci_torch.studies.study import Study

OPTIONS = {"hours": "20", "device": "cpu", "groups": "4", "deslib": "", "only": ""}


def ours(size: str, device: str, n_groups: int = 64, neighbours: str = "auto") -> dict[str, float]:
    work, repeats = make_workload(*SIZES[size]), 5 if size == "subject" else 1
    train, test = (torch.from_numpy(x).to(device) for x in (work.x_train, work.x_test))
    model = DCIClassifier.paper(GROUPS[:n_groups], neighbours=neighbours)
    model.fit(train[:200], work.y_train[:200]).predict(test[:50])  # loads libraries
    fit, _ = timed(lambda: model.fit(train, work.y_train), repeats)
    predict, labels = timed(lambda: model.predict(test, work.runs), repeats)
    return {"fit": fit, "total": fit + predict, "accuracy": (labels == work.y_test).mean()}


def against_loop(size: str, options: dict[str, str]) -> None:
    work, n_groups = make_workload(*SIZES[size]), int(options["groups"]) if size == "fold" else 64
    loop = partial(baseline.fit_and_predict, groups=GROUPS[:n_groups])
    loop(work.x_train[:400], work.y_train[:400], work.x_test[:9], work.runs[:9])  # starts workers
    seconds, (labels, svm) = timed(lambda: loop(*work[:3], work.runs))
    seconds *= 64 / n_groups
    own, peak = alone(ours, size, options["device"])
    same = own if n_groups == 64 else ours(size, options["device"], n_groups)
    report(f"{size}, scikit-learn loop", seconds, own["total"])
    print(f"  fitting takes {own['fit']:.2f} s; peak memory {peak:.2f} GB")
    print(
        f"  accuracy on {n_groups} groups: loop {(labels == work.y_test).mean():.1%}, ours "
        f"{same['accuracy']:.1%}; one group's SVC {(svm == work.y_test).mean():.1%}"
    )
    if options["device"] == "cpu":
        report(
            "  with neighbours=faiss", seconds, alone(ours, size, "cpu", 64, "faiss")[0]["total"]
        )
    if options["deslib"]:
        command = [options["deslib"], "-W", "ignore", "-m", "benchmarks.deslib_mcb", size]
        scaled = float(subprocess.check_output(command)) * 64 / cpu_count()
        report(f"{size}, DESlib's MCB for one group × 64 ÷ cores", scaled, own["total"])


def growth(options: dict[str, str]) -> None:
    for size in ("fold", "tenfold"):
        own, peak = alone(ours, size, options["device"])
        print(f"{SIZES[size][0]} training windows: fit {own['fit']:.1f} s, peak {peak:.2f} GB")


def one_window(options: dict[str, str]) -> None:
    work = make_workload(*SIZES["fold"])
    groups = GROUPS[: min(4, int(options["groups"]))]
    fitted = Parallel(-1)(delayed(baseline.Group)(work.x_train[:, g], work.y_train) for g in groups)
    window = work.x_test[:1]
    loop, _ = timed(
        lambda: [f.assess(window[:, g]) for f, g in zip(fitted, groups, strict=True)], 51
    )
    loop *= 64 / len(groups)
    model = DCIClassifier.paper(GROUPS).fit(
        torch.from_numpy(work.x_train).to(options["device"]), work.y_train
    )
    own, _ = timed(lambda: model.predict(window), 51)
    report("one window, scikit-learn loop", loop, own)


def _noise(minutes: int) -> Recording:
    """64 channels at 1 kHz. One stored minute repeats, so that reading costs next to nothing."""
    loop = 1e-5 * np.random.default_rng(0).standard_normal((64, 120_000))

    def read(start: int, stop: int) -> np.ndarray:
        return loop[:, start % 60_000 :][:, : stop - start]

    return Recording("noise", "noise", NEUROSCAN_64, 1000.0, 60_000 * minutes, read)


def _our_features(name: str, minutes: int, device: str) -> float:
    recipe, recording = Recipe("paper", name), _noise(minutes)
    study = Study.align([recording], recipe.windows)
    front, firsts = recipe.front_end(study), study.windows["first"].to_numpy()
    return timed(lambda: front.extract(recording, firsts, device=torch.device(device)))[0]


def _scipy_features(name: str, minutes: int) -> None:
    recording = _noise(minutes)
    for first in range(0, recording.n_times - 35_000, 32_000):
        windows = np.lib.stride_tricks.sliding_window_view(
            recording.read(first, first + 35_000), 5000, 1
        )[:, ::2000]
        if name == "wavelet":
            centred = windows - windows.mean(axis=-1, keepdims=True)
            np.log(
                [np.square(scale).mean(axis=-1) for scale in pywt.wavedec(centred, "db4", level=8)]
            )
        else:
            hertz, power = signal.periodogram(windows, 1000, "hann")
            np.log(
                [power[..., (low <= hertz) & (hertz < high)].sum(-1) for low, high in Rhythms.bands]
            )


def features(options: dict[str, str]) -> None:
    """The peer is timed on a quarter of the hour, and scaled."""
    for name in ("wavelet", "rhythms"):
        peer = 4 * timed(partial(_scipy_features, name, 15))[0]
        own, peak = alone(_our_features, name, 60, options["device"])
        _, short = alone(_our_features, name, 6, options["device"])
        report(f"{name} of an hour, SciPy or PyWavelets", peer, own)
        print(f"  peak memory {peak:.2f} GB, and {short:.2f} GB for six minutes")


def _pdist_slopes(rows: np.ndarray) -> list[float]:
    """rows: (n_rows, n_times). Each row's slope for each embedding dimension from 2 to 20."""
    slopes, edges = [], np.geomspace(0.01, 20, 200)
    for series, dimension in itertools.product(rows, range(2, 21)):
        distances = pdist(np.lib.stride_tricks.sliding_window_view(series, dimension))
        share = np.histogram(distances, np.r_[0, edges])[0].cumsum() / len(distances)
        inside = (REGION[0] < share) & (share < REGION[1])
        slopes.append(np.polyfit(np.log(edges[inside]), np.log(share[inside]), 1)[0])
    return slopes


def fractal(options: dict[str, str]) -> None:
    for n_times in (480, 1500):
        rows = np.random.default_rng(0).standard_normal((32, n_times))
        tensor = torch.from_numpy(rows).to(options["device"])
        peer, _ = timed(partial(_pdist_slopes, rows))
        own, _ = timed(partial(CorrelationDimension().estimate, tensor), 3)
        report(f"correlation dimension of {n_times} samples, pdist loop", peer, own)


def stages(options: dict[str, str]) -> None:
    print(
        pd.DataFrame(stage_table(make_workload(*SIZES["fold"]), options["device"])).to_string(
            index=False
        )
    )


MEASUREMENTS: dict[str, Callable[[dict[str, str]], None]] = {
    "parity": parity,
    "robust": default_model.against_pyriemann,
    "size": default_model.at_the_papers_size,
    "long": long_studies.measure,
    "programs": programs.against_release,
    "subject": partial(against_loop, "subject"),
    "fold": partial(against_loop, "fold"),
    "window": one_window,
    "live": live.latency,
    "electrodes": electrodes.on_simulated,
    "growth": growth,
    "features": features,
    "fractal": fractal,
    "stages": stages,
}

if __name__ == "__main__":
    given = OPTIONS | dict(argument.partition("=")[::2] for argument in sys.argv[1:])
    wanted = given["only"].split(",") if given["only"] else list(MEASUREMENTS)
    if len(given) > len(OPTIONS) or not set(wanted) <= set(MEASUREMENTS):
        sys.exit(f"{__doc__}\nThe measurements are: {', '.join(MEASUREMENTS)}.")
    if given["device"].startswith("cuda") and not torch.cuda.is_available():
        sys.exit("device=cuda, and torch finds no GPU. Leave the option out.")
    print(f"{cpu_count()} cores, device {given['device']}, torch {torch.__version__}")
    for title in wanted:
        MEASUREMENTS[title](given)
