"""The sender's side of `test_lsl.py`, which runs it in a network namespace. It prints JSON."""

import json
import signal
import subprocess
import sys
import time

import mne
from mne_lsl import lsl
from mne_lsl.player import PlayerLSL

from dci_torch.errors import InputError
from dci_torch.live.lsl import configure, open_eeg


def refusal(name):
    try:
        open_eeg(name, timeout=0)
    except InputError as error:
        return str(error)


def refusals():
    others = [lsl.StreamOutlet(lsl.StreamInfo(n, "EEG", 2, 100, "float32", n)) for n in "ab"]
    found = {"absent": refusal("amp"), "several": refusal(None)}
    others.clear()
    return found


def main(folder):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    configure()
    raw = mne.io.read_raw(f"{folder}/played_raw.fif", preload=True, verbose="error")
    command = [sys.executable, "evaluate.py", "data=lsl", "data.stream=amp", "data.outlet=states"]
    command += [f"checkpoint={folder}/model.ckpt", f"out={folder}/out", "data.timeout=120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            found = refusals() | {"markers": []}  # while the program starts
            states = lsl.StreamInlet(lsl.resolve_streams(120, name="states")[0])
            states.open_stream(10)
            for source_id in ("first", "second"):
                with PlayerLSL(raw.copy(), 16, name="amp", source_id=source_id):
                    found["markers"] += [states.pull_sample(60)[0] for _ in range(2)]
                time.sleep(0.5)
                found["markers"] += states.pull_chunk()[0]
        finally:
            run.send_signal(signal.SIGINT)
        found |= {"printed": run.communicate()[0], "status": run.returncode}
    print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1])
