"""The released import path of `dci_torch.studies.splits`."""

from dci_torch.studies.splits import *  # noqa: F403
