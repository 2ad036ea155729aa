"""Whether a device decides as the CPU does."""

import sys
from dataclasses import replace

import numpy as np
import torch

from dci_torch import Recipe, Recording, Span, Split, Windowing, fit
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.data.simulation.corruption import Corruption

# Sums in another order move a few windows that lie on a border.
_LEAST_AGREEMENT = 0.97
# Relevance lies between 0 and 1. The other outcomes are whole numbers.
_CLOSE = 0.05


def parity(options: dict[str, str]) -> None:
    """Fit and decide on each, with failed electrodes. On the CPU it checks repeatability."""
    states = list(map(Corruption(), Simulation(3, 3).recordings()))
    events = list(map(Corruption(), Simulation(3, 3, event=4).recordings()))
    cases = {
        "robust": (Recipe(), states),
        "paper": (Recipe("paper"), states),
        "robust, moving events": (Recipe(), events),
        "robust, trials": (Recipe(windows=Windowing(1, 1, trials=True)), list(map(_cued, states))),
    }
    for name, (recipe, recordings) in cases.items():
        devices = ("cpu", options["device"])
        cpu, other = (_outcomes(recipe, recordings, device) for device in devices)
        alike = {
            what: np.isclose(own, other[what], atol=_CLOSE).mean() for what, own in cpu.items()
        }
        shares = ", ".join(f"{share:.1%} of {what}" for what, share in alike.items())
        print(f"{name} on {devices[1]} against cpu: {shares}", flush=True)
        if min(alike.values()) < _LEAST_AGREEMENT:
            sys.exit(f"{devices[1]} does not decide as the CPU does. Use trainer.accelerator=cpu.")


def _outcomes(recipe: Recipe, recordings: list[Recording], device: str) -> dict[str, np.ndarray]:
    """On the last recording, by a model of the others."""
    *train, new = recordings
    decoder = fit(train, recipe, Split(), device.partition(":")[0]).to(device)
    result, firsts = decoder.predict(new), np.arange(0, new.n_times // 2, round(new.sfreq))
    return {
        "decisions": np.searchsorted(decoder.classes, result.table["predicted"]),
        "trust": result.distrusted,
        "relevance": result.relevance.to_numpy(),
        "hum": decoder.front.extract(_humming(new), firsts, None, torch.device(device))["hum"],
    }


def _cued(recording: Recording) -> Recording:
    """With a trial of the current state every two seconds."""
    trials = tuple(
        Span(second, second + 1, label)
        for start, stop, label in recording.labels
        for second in np.arange(start, stop - 1, 2)
    )
    return replace(recording, labels=trials, identity=None)


def _humming(recording: Recording) -> Recording:
    """With 200 µV of mains hum on every eighth channel."""

    def read(start: int, stop: int) -> np.ndarray:
        samples = recording.read(start, stop).copy()
        samples[::8] += 2e-4 * np.sin(2 * np.pi * 50 * np.arange(start, stop) / recording.sfreq)
        return samples

    return replace(recording, read=read, identity=None)
