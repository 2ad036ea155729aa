"""`clean` and `ChannelRepair` on real EEG: `python -m benchmarks.cleaning DIR [PART ...]`.

DIR is the folder of real EEG. The parts are samples, pipelines, evoked, speed, night and figure;
`speed` needs pyprep, and `figure` writes docs/cleaning.png. The failures are simulated.
"""

import resource
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.electrodes import against_pyprep
from benchmarks.measuring import peak_memory
from dci_torch import ChannelRepair, clean, read_recording
from dci_torch.data.readers.lazy import LazyRaw
from dci_torch.report.style import ALARM, INK, PALETTE, WIDTH, styled

_MANIFESTS = {"eyes": "eegmmidb/eyes.csv", "workload": "eegmat/workload.csv"}
# A failed electrode gets white noise of this many times its own deviation.
_NOISE, _FAILED_SHARE, _FAILED_SECONDS, _DRAWS = 5, 0.15, (20, 40), 3
# The last of each study. The first were used to choose how the covariance is learnt.
_PEOPLE = 12
_SPACING = 90  # µV between the figure's traces
_METRIC = {"mean": "logeuclid", "map": "riemann"}


def recordings(manifest: Path) -> Iterator[tuple[str, str, mne.io.BaseRaw]]:
    """The subject, label and first minute of each recording, without its padding."""
    table = pd.read_csv(manifest)
    for row in table[table["subject"].isin(table["subject"].unique()[-_PEOPLE:])].itertuples():
        yield row.subject, row.label, read_recording(manifest.parent / row.path).crop(0, 59)


def with_noise(eeg: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """eeg: (..., n_channels, n_times). The same channels fail throughout."""
    n_channels, noisy = eeg.shape[-2], eeg.copy()
    for row in rng.choice(n_channels, round(share * n_channels), replace=False):
        noisy[..., row, :] += rng.normal(0, _NOISE * eeg[..., row, :].std(), eeg[..., row, :].shape)
    return noisy


def failed_for_a_while(raw: mne.io.BaseRaw, rng: np.random.Generator) -> mne.io.BaseRaw:
    eeg, during = raw.get_data(), slice(*raw.time_as_index(_FAILED_SECONDS))
    eeg[:, during] = with_noise(eeg, _FAILED_SHARE, rng)[:, during]
    return mne.io.RawArray(eeg, raw.info)


def samples(root: Path) -> None:
    print("Error against the signal's variance, and the share of sound samples untouched")
    rng, rows = np.random.default_rng(0), []
    for (task, manifest), highpass in product(_MANIFESTS.items(), (0, 1)):
        for _, _, raw in recordings(root / manifest):
            broken = failed_for_a_while(raw.filter(highpass, None), rng)
            truth, ours = raw.get_data(), clean(broken).get_data()
            failed = broken.get_data() != truth
            broken.info["bads"] = np.array(raw.ch_names)[failed.any(1)].tolist()
            splines = broken.interpolate_bads().get_data()
            errors = {
                name: ((own - truth) ** 2 / truth.var(1, keepdims=True))[failed].mean()
                for name, own in (("clean", ours), ("splines", splines))
            }
            untouched = (ours == truth)[~failed].mean()
            rows.append({"task": task, "highpass": highpass, **errors, "untouched": untouched})
    print(pd.DataFrame(rows).groupby(["task", "highpass"]).mean().round(3))


def pipelines(root: Path) -> None:
    print("Balanced accuracy on new people, in trials of 2 s; a fifth of their electrodes fail")
    rivals = {
        "tangent space": make_pipeline(
            Covariances("oas"), TangentSpace(_METRIC), LogisticRegression()
        ),
        "CSP": make_pipeline(Covariances("oas"), CSP(6), LinearDiscriminantAnalysis()),
    }
    for task, manifest in _MANIFESTS.items():
        parts = [
            (
                subject,
                label,
                mne.make_fixed_length_epochs(raw.crop(0, 30).filter(1, 40).resample(128), 2),
            )
            for subject, label, raw in recordings(root / manifest)
        ]
        X = np.stack([epochs.get_data() for _, _, epochs in parts])
        people, y = np.array([part[:2] for part in parts]).T
        repair = ChannelRepair(128, parts[0][2].ch_names)
        folds = GroupKFold(3).split(X, y, people)
        print(
            task, compare(rivals, repair, X, np.tile(y[:, None], X.shape[1]), folds, 0.2), sep="\n"
        )


def evoked(root: Path) -> None:
    print("AUC for P300 under a shrunk LDA, within each person; two of eight electrodes fail")
    amplitudes = FunctionTransformer(
        lambda X: 1e6 * mne.filter.resample(X, down=10).reshape(len(X), -1)
    )
    lda = make_pipeline(amplitudes, LinearDiscriminantAnalysis("lsqr", "auto"))
    for path in sorted((root / "p300").glob("*.edf")):
        raw = read_recording(path).filter(1, 20)
        events, _ = mne.events_from_annotations(raw, {"nontarget": 0, "target": 1})
        epochs = mne.Epochs(raw, events, None, 0, 0.8, None)
        # Blocks of trials, each of which fails in its own way.
        X, y = (np.stack(np.split(each, 12)) for each in (epochs.get_data(), events[:, 2]))
        repair = ChannelRepair(raw.info["sfreq"], raw.ch_names)
        print(
            path.stem, compare({"LDA": lda}, repair, X, y, KFold(3).split(X), 0.25, True), sep="\n"
        )


def compare(
    rivals: dict[str, Pipeline],
    repair: ChannelRepair,
    X: np.ndarray,
    y: np.ndarray,
    folds: Iterator[tuple[np.ndarray, np.ndarray]],
    share: float,
    auc: bool = False,
) -> pd.DataFrame:
    """X: (n_parts, n_trials, n_channels, n_times). y: (n_parts, n_trials). Folds index parts."""
    rng, rows = np.random.default_rng(0), []
    for train, test in folds:
        seen, truth = np.concatenate(X[train]), y[test].ravel()
        tests = [("sound", np.concatenate(X[test]))]
        for _ in range(_DRAWS):
            tests.append(("failed", np.concatenate([with_noise(x, share, rng) for x in X[test]])))
        for front, step in (("alone", FunctionTransformer()), ("ChannelRepair", clone(repair))):
            learnt = step.fit_transform(seen)
            given = [(state, step.transform(trials)) for state, trials in tests]
            for name, rival in rivals.items():
                rival.fit(learnt, y[train].ravel())
                for state, trials in given:
                    score = (
                        roc_auc_score(truth, rival.decision_function(trials))
                        if auc
                        else balanced_accuracy_score(truth, rival.predict(trials))
                    )
                    rows.append({"model": name, "front": front, "state": state, "score": score})
    return pd.DataFrame(rows).pivot_table("score", "model", ["state", "front"]).round(3)


def speed(root: Path) -> None:
    rng = np.random.default_rng(0)
    raws = [read_recording(path) for path in sorted((root / "motor").glob("*.edf"))[:6]]
    parts = [failed_for_a_while(raw.crop(0, 100, include_tmax=False), rng) for raw in raws]
    against_pyprep(mne.io.RawArray(np.hstack([part.get_data() for part in parts]), parts[0].info))


def night(root: Path) -> None:
    """Peak memory of the command line on eight hours, made of two minutes over and over."""
    raw = read_recording(root / "motor/S002R04.edf").crop(0, 120, include_tmax=False)
    eeg = failed_for_a_while(raw, np.random.default_rng(0)).get_data()

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        return eeg[rows].take(range(start, stop), axis=1, mode="wrap")

    with TemporaryDirectory() as folder:
        LazyRaw(raw.info, 240 * raw.n_times, read).save(path := Path(folder, "night_raw.fif"))
        options = ["experiment=quality", "experiment.clean=true", f"data.root={path}"]
        subprocess.run([sys.executable, "train.py", *options, f"out={folder}/out"], check=True)
    print(f"Eight hours of 64 channels: {peak_memory(resource.RUSAGE_CHILDREN):.2f} GB")


@styled
def figure(root: Path) -> None:
    raw = read_recording(root / "eegmat/Subject00_1.edf").crop(0, 59)
    failing, shown, (start, stop) = "P3", ["C3", "P3", "O1"], (17.5, 23.5)
    broken, during = raw.copy(), slice(*raw.time_as_index(_FAILED_SECONDS))
    broken[failing, during] = with_noise(raw.get_data(failing), 1, np.random.default_rng(0))[
        :, during
    ]
    cleaned = clean(broken)
    mark = next(mark for mark in cleaned.annotations if failing in mark["ch_names"])
    page = Figure((WIDTH, 3.4), layout="constrained")
    before, after = page.subplots(2, sharex=True, sharey=True)
    levels = -_SPACING * np.arange(len(shown))

    def draw(axes: Axes, own: mne.io.BaseRaw, names: list[str], **style: Any) -> None:
        eeg, times = own.get_data(names, tmin=start, tmax=stop, units="uV", return_times=True)
        axes.plot(times, eeg.T + levels[[shown.index(name) for name in names]], **style)

    draw(before, broken, [failing], color=ALARM, lw=0.4, alpha=0.45)
    draw(before, broken, [name for name in shown if name != failing], color=INK, lw=0.5)
    draw(after, raw, [failing], color=PALETTE[1], lw=1.2, label="before the noise was added")
    draw(after, cleaned, shown, color=INK, lw=0.5)
    after.axvspan(
        mark["onset"], stop, color=PALETTE[0], alpha=0.12, lw=0, label=mark["description"]
    )
    before.set_title(f"Real EEG, with simulated noise on {failing}", loc="left")
    after.set_title("After clean", loc="left")
    after.set(xlim=(start, stop), xlabel=f"Seconds; channels lie {_SPACING} µV apart")
    after.set(ylim=(levels[-1] - _SPACING / 2, _SPACING / 2), yticks=levels, yticklabels=shown)
    after.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2)
    page.savefig("docs/cleaning.png", dpi=130)


PARTS = {part.__name__: part for part in (samples, pipelines, evoked, speed, night, figure)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= PARTS.keys():
        sys.exit(__doc__)
    mne.set_log_level("error")
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
