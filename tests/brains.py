"""Simulated EEG in which neighbouring channels share their signal, as on a real head."""

import mne
import numpy as np
from scipy import signal

from dci_torch import Recording
from dci_torch.data.channels import locate

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SFREQ = 100.0
_PLACES = locate(CAP)
_MIXING = np.exp(-((np.linalg.norm(_PLACES[:, None] - _PLACES, axis=-1) / 0.065) ** 2))


def rows(*names):
    return [CAP.index(name) for name in names]


def samples(state="open", seconds=40, seed=0, person=None):
    """(n_channels, n_times) µV. `closed` has alpha at the back; `seizure` is large and focal.

    A `person` (a seed) has gains of their own, and their own alpha with open eyes too.
    """
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * SFREQ)) / SFREQ
    pink = signal.lfilter([1], [1, -0.8], rng.standard_normal((len(CAP), len(times))))
    eeg = 5 * _MIXING @ pink + rng.standard_normal(pink.shape)
    alpha = 8.0 * (state == "closed")
    if person is not None:
        own = np.random.default_rng(1000 + person)
        alpha = (8 + alpha) * own.lognormal(0, 0.8)
        eeg *= own.lognormal(0, 0.1, (len(CAP), 1))
    back = _MIXING[rows("O1", "O2")].sum(0)[:, None]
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
