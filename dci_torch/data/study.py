"""The released import path of `dci_torch.studies.study`."""

from dci_torch.studies.study import *  # noqa: F403
