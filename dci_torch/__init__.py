"""Dynamic Channel Identification: classify EEG from the channels that can be trusted right now."""

import sys

import lazy_loader

from dci_torch.aliases import Aliases

__version__ = "0.1.0"

# The names in __init__.pyi load on first use, so that `--help` does not wait for torch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.insert(0, Aliases())
