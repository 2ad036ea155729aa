"""Simulated inputs with known answers: EEG whose neighbours share their signal, and features."""

import mne
import numpy as np
import torch
from scipy import signal

from dci_torch import Recording
from dci_torch.data.channels import locate

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SFREQ = 100.0
# What `raw` has, and so the files that tests write.
FILE_CAP = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "Oz", "O2"]
FILE_SFREQ = 128.0


def rows(*names):
    return [CAP.index(name) for name in names]


def mixing(channels=CAP):
    """(n_channels, n_channels). A channel without a position shares nothing."""
    places = locate(channels)
    near = np.exp(-((np.linalg.norm(places[:, None] - places, axis=-1) / 0.065) ** 2))
    return np.where(np.isnan(near), np.eye(len(near)), near)


def background(rng, n_times, channels=CAP):
    """(n_channels, n_times) µV."""
    pink = signal.lfilter([1], [1, -0.8], rng.standard_normal((len(channels), n_times)))
    return 5 * mixing(channels) @ pink + rng.standard_normal(pink.shape)


def samples(state="open", seconds=40, seed=0, person=None):
    """(n_channels, n_times) µV. `closed` has alpha at the back; `seizure` is large and focal.

    A `person` (a seed) has gains of their own, and their own alpha with open eyes too.
    """
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * SFREQ)) / SFREQ
    eeg = background(rng, len(times))
    alpha = 8.0 * (state == "closed")
    if person is not None:
        own = np.random.default_rng(1000 + person)
        alpha = (8 + alpha) * own.lognormal(0, 0.8)
        eeg *= own.lognormal(0, 0.1, (len(CAP), 1))
    back = mixing()[rows("O1", "O2")].sum(0)[:, None]
    eeg += alpha * back * np.sin(2 * np.pi * (10 * times + rng.random()))
    if state == "seizure":
        waves = np.sin(2 * np.pi * (3 * times + rng.random((3, 1))))
        eeg[rows("F7", "T7", "P7")] += 150 * waves
    return eeg


def recording(eeg, name="new", subject=None, label=None, channels=CAP):
    raw = mne.io.RawArray(1e-6 * eeg, mne.create_info(list(channels), SFREQ, "eeg"), verbose=0)
    return Recording.from_mne(raw, name, subject, label)


def study(n_subjects=3, states=("open", "closed"), damage=None, personal=False, seed=0, **options):
    """`damage(eeg, state, rng)` changes each recording in place."""
    found = []
    for n in range(n_subjects):
        for i, state in enumerate(states):
            own = seed + len(states) * n + i
            eeg = samples(state, seed=own, person=n if personal else None, **options)
            if damage:
                damage(eeg, state, np.random.default_rng([own, 1]))
            found.append(recording(eeg, f"s{n}-{i}-{state}", f"s{n}", state))
    return found


def add_noise(eeg, picks, rng, strength=5):
    eeg[picks] += strength * eeg[picks].std() * rng.standard_normal(eeg[picks].shape)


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


def raw(state="open", seconds=40, seed=0, channels=FILE_CAP, sfreq=FILE_SFREQ):
    """The background on any cap; `closed` adds alpha to every channel."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * sfreq)) / sfreq
    data = background(rng, len(times), channels)
    if state == "closed":
        data += 10 * np.sin(2 * np.pi * (10 * times + rng.random((len(channels), 1))))
    return mne.io.RawArray(1e-6 * data, mne.create_info(list(channels), sfreq, "eeg"), verbose=0)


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


def covariances(n_windows=3, size=6, seed=0):
    noise = np.random.default_rng(seed).standard_normal((n_windows, 2, size, 40))
    return torch.tensor(noise @ noise.swapaxes(-1, -2) / 40).float()
