"""The released import path of `dci_torch.studies.groups`."""

from dci_torch.studies.groups import *  # noqa: F403
