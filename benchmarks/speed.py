"""dci_torch against a scikit-learn loop: `python -m benchmarks.speed [device=cuda] [groups=64]`.

`groups` is how many of the 64 the baseline is timed on at the fold's size; its time is scaled up.
`deslib` is the Python of an environment that has DESlib. `only` names one measurement.
"""

import multiprocessing
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pywt
import torch
from joblib import Parallel, cpu_count, delayed
from scipy import signal
from scipy.spatial.distance import pdist

from benchmarks import baseline
from benchmarks.stages import stage_table, timed
from benchmarks.workload import GROUPS, SIZES, make_workload
from dci_torch import DCIClassifier, Recipe, Recording
from dci_torch.data.channels import NEUROSCAN_64
from dci_torch.data.study import Study
from dci_torch.features.fractal import REGION, CorrelationDimension
from dci_torch.features.rhythms import Rhythms

OPTIONS = {"device": "cpu", "groups": "8", "deslib": "", "only": ""}


def alone(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The result of `work` in a fresh process, and that process's peak memory in GB."""
    # A forkserver's children do not inherit this process's peak, as spawned ones do.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, *args).result()


def _with_peak(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    result, unit = work(*args), 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def ours(size: str, device: str, n_groups: int = 64, rule: str = "paper") -> dict[str, float]:
    work, repeats = make_workload(*SIZES[size]), 5 if size == "subject" else 1
    train, test = (torch.from_numpy(x).to(device) for x in (work.x_train, work.x_test))
    model = getattr(DCIClassifier, rule)(GROUPS[:n_groups])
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
    print(
        f"{size}: loop {seconds:.1f} s, ours {own['total']:.2f} s: {seconds / own['total']:.1f}×; "
        f"fit {own['fit']:.2f} s; peak {peak:.2f} GB\n  accuracy on {n_groups} groups: loop "
        f"{(labels == work.y_test).mean():.1%}, ours {same['accuracy']:.1%}; one SVC {(svm == work.y_test).mean():.1%}"
    )
    if options["deslib"]:
        command = [options["deslib"], "-W", "ignore", "-m", "benchmarks.deslib_mcb", size]
        scaled = float(subprocess.check_output(command)) * 64 / cpu_count()
        print(
            f"  DESlib's MCB, one group × 64 ÷ cores: {scaled:.1f} s: {scaled / own['total']:.1f}×"
        )
    if size == "fold":
        large, peak = alone(ours, "tenfold", options["device"])
        print(
            f"  ten times the training set: fit {large['fit']:.1f} s ({large['fit'] / own['fit']:.1f}×); peak {peak:.2f} GB"
        )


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
    print(f"one window: loop {1e3 * loop:.0f} ms, ours {1e3 * own:.1f} ms: {loop / own:.1f}×")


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


def _scipy_features(name: str) -> None:
    recording = _noise(60)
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
    for name in ("wavelet", "rhythms"):
        peer, _ = timed(partial(_scipy_features, name))
        own, peak = alone(_our_features, name, 60, options["device"])
        _, short = alone(_our_features, name, 6, options["device"])
        print(
            f"{name} of an hour: SciPy or PyWavelets {peer:.1f} s, ours {own:.1f} s: {peer / own:.1f}×; "
            f"peak {peak:.2f} GB, and {short:.2f} GB for six minutes"
        )


def _pdist_slopes(series: np.ndarray, highest: int) -> list[float]:
    """series: (n_times,). The slope for each embedding dimension from 2."""
    slopes, edges = [], np.geomspace(0.01, 20, 200) * series.std()
    for dimension in range(2, highest + 1):
        distances = pdist(np.lib.stride_tricks.sliding_window_view(series, dimension))
        share = np.histogram(distances, np.r_[0, edges])[0].cumsum() / len(distances)
        inside = (REGION[0] < share) & (share < REGION[1])
        slopes.append(np.polyfit(np.log(edges[inside]), np.log(share[inside]), 1)[0])
    return slopes


def fractal(options: dict[str, str]) -> None:
    for n_times in (480, 1500):
        rows, estimator = (
            np.random.default_rng(0).standard_normal((32, n_times)),
            CorrelationDimension(),
        )
        peer, _ = timed(lambda rows=rows: [_pdist_slopes(row, 20) for row in rows])  # type: ignore[misc]
        own, _ = timed(partial(estimator.estimate, torch.from_numpy(rows).to(options["device"])), 3)
        print(
            f"correlation dimension, {n_times} samples: pdist {peer:.2f} s, ours {own:.2f} s: {peer / own:.1f}×"
        )


def robust(options: dict[str, str]) -> None:
    for size in ("subject", "fold"):
        paper, own = (
            ours(size, options["device"], 64, rule)["total"] for rule in ("paper", "robust")
        )
        print(f"robust against paper, {size}: {own:.1f} s and {paper:.1f} s: {own / paper:.1f}×")


def stages(options: dict[str, str]) -> None:
    print(
        pd.DataFrame(stage_table(make_workload(*SIZES["fold"]), options["device"])).to_string(
            index=False
        )
    )


MEASUREMENTS: dict[str, Callable[[dict[str, str]], None]] = {
    "subject": partial(against_loop, "subject"),
    "fold": partial(against_loop, "fold"),
    "window": one_window,
    "features": features,
    "fractal": fractal,
    "robust": robust,
    "stages": stages,
}

if __name__ == "__main__":
    given = OPTIONS | dict(argument.partition("=")[::2] for argument in sys.argv[1:])
    if len(given) > len(OPTIONS) or given["only"] not in ("", *MEASUREMENTS):
        sys.exit(f"{__doc__}\nThe measurements are: {', '.join(MEASUREMENTS)}.")
    if given["device"].startswith("cuda") and not torch.cuda.is_available():
        sys.exit("device=cuda, and torch finds no GPU. Leave the option out.")
    print(
        f"{cpu_count()} cores, device {given['device']}, torch {torch.__version__}; simulated data"
    )
    for title, measure in MEASUREMENTS.items():
        if given["only"] in ("", title):
            measure(given)
