"""Small simulated inputs with known answers."""

import mne
import numpy as np

from dci_torch import Recording

CAP = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "Oz", "O2"]
SFREQ = 128.0


def features(n=240, n_channels=8, n_features=3, n_classes=3, planted=None, gap=1.0, seed=0):
    """Noise around class means, in runs of ten. Only the `planted` channels tell the class."""
    means = gap * np.random.default_rng(99).standard_normal((n_classes, n_channels, n_features))
    if planted is not None:
        means[:, np.setdiff1d(range(n_channels), planted)] = 0
    runs = np.arange(n) // 10
    y = runs % n_classes
    noise = np.random.default_rng(seed).standard_normal((n, n_channels, n_features))
    return (means[y] + noise).astype(np.float32), y, runs


def ring(n_channels=8, size=2):
    return (np.arange(n_channels)[:, None] + np.arange(size)) % n_channels


def raw(state="open", seconds=40, seed=0, channels=CAP, sfreq=SFREQ):
    """10 µV of noise; `closed` adds alpha to every channel."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * sfreq)) / sfreq
    data = rng.standard_normal((len(channels), len(times)))
    if state == "closed":
        data += np.sin(2 * np.pi * (10 * times + rng.random((len(channels), 1))))
    return mne.io.RawArray(1e-5 * data, mne.create_info(list(channels), sfreq, "eeg"), verbose=0)


def recordings(n_subjects=4, **options):
    return [
        Recording.from_mne(raw(state, seed=2 * n + i, **options), f"s{n}-{state}", f"s{n}", state)
        for n in range(n_subjects)
        for i, state in enumerate(("open", "closed"))
    ]


def write_study(folder, n_subjects=4, **options):
    """FIF files and their manifest."""
    folder.mkdir(exist_ok=True)
    rows = ["path,subject,label"]
    for n in range(n_subjects):
        for i, state in enumerate(("open", "closed")):
            raw(state, seed=2 * n + i, **options).save(
                folder / f"s{n}-{state}.fif", verbose="error"
            )
            rows.append(f"s{n}-{state}.fif,s{n},{state}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder / "manifest.csv"


def changing(seed=50):
    """A minute whose state changes halfway."""
    halves = [raw("open", 30, seed).get_data(), raw("closed", 30, seed + 1).get_data()]
    return mne.io.RawArray(np.hstack(halves), raw().info, verbose=0)
