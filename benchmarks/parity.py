"""Whether a device decides as the CPU does."""

import sys

import numpy as np

from dci_torch import Recipe, Split, fit
from dci_torch.data.simulation.alertness import Simulation
from dci_torch.data.simulation.corruption import Corruption

# Sums in another order move a few windows that lie on a border.
_LEAST_AGREEMENT = 0.97


def parity(options: dict[str, str]) -> None:
    """Fit and decide on each, with failed electrodes. On the CPU it checks repeatability."""
    *train, new = map(Corruption(), Simulation(3, 3).recordings())
    for name in ("robust", "paper"):
        devices = ("cpu", options["device"])
        cpu, other = (
            fit(train, Recipe(name), Split(), device.partition(":")[0]).to(device).predict(new)
            for device in devices
        )
        alike = np.mean(cpu.table["predicted"] == other.table["predicted"])
        trust = np.mean(cpu.distrusted == other.distrusted)
        print(f"{name} on {devices[1]} against cpu: {alike:.1%} of decisions, {trust:.1%} of trust")
        if min(alike, trust) < _LEAST_AGREEMENT:
            sys.exit(f"{devices[1]} does not decide as the CPU does. Use trainer.accelerator=cpu.")
