"""The device that `trainer.accelerator` stands for."""

import torch

from dci_torch.errors import InputError, check_choice


def find_device(accelerator: str) -> torch.device:
    check_choice("trainer.accelerator", accelerator, ("auto", "cpu", "gpu", "cuda", "mps"))
    # Lightning's auto would take Apple's MPS, which lacks operations that we use.
    kinds = {"auto": ["cuda", "cpu"], "gpu": ["cuda", "mps"]}.get(accelerator, [accelerator])
    for kind in kinds:
        if kind == "cpu":
            return torch.device("cpu")
        if (torch.cuda if kind == "cuda" else torch.backends.mps).is_available():
            return torch.device(kind, 0)
    raise InputError(
        f"trainer.accelerator={accelerator}, and torch finds no such GPU. "
        "Use trainer.accelerator=cpu, or install a build of torch for your GPU."
    )
