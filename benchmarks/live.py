"""From a window's last sample at an LSL outlet to its decision at another program's inlet."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.isolation import NO_NAMESPACE, isolated
from dci_torch import Recording, Simulation, fit

_SFREQ, _CHUNK, _SECONDS, _STEP = 500, 10, 35, 0.5
# Decisions of the first seconds, which wait for the connections to be made.
_SKIPPED = 4


def latency(options: dict[str, str]) -> None:
    if not (prefix := isolated()):
        print(f"live: skipped. {NO_NAMESPACE}.")
        return
    code = f"from benchmarks.live import measure; measure({options['device']!r})"
    subprocess.run([*prefix, sys.executable, "-c", code], check=True)


def measure(device: str) -> None:
    *known, new = Simulation(n_subjects=3, minutes=4, sfreq=_SFREQ).recordings()
    with TemporaryDirectory() as folder:
        fit(known).save(checkpoint := Path(folder) / "model.ckpt")
        command = [sys.executable, "evaluate.py", f"checkpoint={checkpoint}", f"out={folder}/out"]
        command += ["data=lsl", "data.outlet=decisions", f"data.seconds={_SECONDS - 1}"]
        command += [f"windows.step={_STEP}", f"trainer.accelerator={device.partition(':')[0]}"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
            delays = 1e3 * np.array(_play(new)[_SKIPPED:])
            said = run.communicate()[1].decode()
    if run.returncode:
        sys.exit(said)
    print(
        f"live, {len(new.channels)} channels at {_SFREQ} Hz, {len(delays)} decisions: median "
        f"{np.median(delays):.0f} ms after the window's last sample; 95% within "
        f"{np.quantile(delays, 0.95):.0f} ms, and all within {delays.max():.0f} ms"
    )


def _play(recording: Recording) -> list[float]:
    """Send at the recording's own pace, and return each decision's delay in seconds."""
    from mne_lsl import lsl  # only ever inside the namespace

    from dci_torch.live.lsl import configure

    configure()
    info = lsl.StreamInfo("cap", "EEG", len(recording.channels), _SFREQ, "float32", "cap")
    info.set_channel_names(list(recording.channels))
    info.set_channel_units("volts")
    cap, samples = lsl.StreamOutlet(info), recording.read(0, _SECONDS * _SFREQ).T
    decisions = lsl.StreamInlet(lsl.resolve_streams(120, name="decisions")[0])
    decisions.open_stream()
    cap.wait_for_consumers(60)
    began, delays = lsl.local_clock(), []
    for first in range(0, len(samples), _CHUNK):
        due = began + (first + _CHUNK) / _SFREQ
        while lsl.local_clock() < due:
            if stamp := decisions.pull_sample()[1]:
                delays.append(lsl.local_clock() - stamp)
            time.sleep(0.001)
        cap.push_chunk(samples[first : first + _CHUNK], due)
    return delays
