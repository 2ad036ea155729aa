"""The released import path of `dci_torch.studies.windows`."""

from dci_torch.studies.windows import *  # noqa: F403
