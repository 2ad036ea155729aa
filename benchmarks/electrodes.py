"""The speed of `check_electrodes` and `clean`, against pyprep without RANSAC."""

import time
from collections.abc import Callable
from importlib.util import find_spec

import mne

from benchmarks.measuring import report
from dci_torch import Corruption, Simulation, check_electrodes, clean

_REPEATS = 3


def against_pyprep(raw: mne.io.BaseRaw) -> None:
    from pyprep import NoisyChannels

    def pyprep(raw: mne.io.BaseRaw) -> None:
        NoisyChannels(raw, random_state=0, ransac=False).find_all_bads()

    def seconds(work: Callable[[mne.io.BaseRaw], object]) -> float:
        start = time.process_time()
        work(raw)
        return time.process_time() - start

    size = f"{raw.duration / 60:.0f} minutes of {len(raw.ch_names)} channels"
    with mne.use_log_level("error"):
        peer = min(seconds(pyprep) for _ in range(_REPEATS))
        for work in (check_electrodes, clean):
            own = min(seconds(work) for _ in range(_REPEATS))
            report(f"{work.__name__} on {size}, pyprep without RANSAC", peer, own)


def on_simulated(options: dict[str, str]) -> None:
    """15% of the channels are noisy for 20 s at a time."""
    if not find_spec("pyprep"):
        print("Checking and cleaning are not timed. Run `pip install pyprep` for that.")
        return
    broken = Corruption(duration=20)(Simulation(n_subjects=1, minutes=10).recordings()[0])
    info = mne.create_info(list(broken.channels), broken.sfreq, "eeg")
    against_pyprep(mne.io.RawArray(broken.read(0, broken.n_times), info, verbose="error"))
