"""Modules that declare what they learn."""

from functools import cache
from typing import Any, get_type_hints

from torch import Tensor, nn

from dci_torch.storage import Tensors


class Fitted(nn.Module):
    """Each attribute annotated as `Tensor` is a buffer, sized by fitting or by a checkpoint.

    One annotated as `Tensor | None` may stay unset. These names are the checkpoint format.
    """

    def __init__(self) -> None:
        super().__init__()
        for name in self._declared():
            self.register_buffer(name, None)

    def _load_from_state_dict(self, state_dict: Tensors, prefix: str, *args: Any) -> None:
        for name, required in self._declared().items():
            if required or prefix + name in state_dict:
                setattr(self, name, state_dict[prefix + name].clone())
        super()._load_from_state_dict(state_dict, prefix, *args)

    @classmethod
    @cache
    def _declared(cls) -> dict[str, bool]:
        """Each buffer's name, and whether it is required."""
        hints = get_type_hints(cls).items()
        return {name: hint is Tensor for name, hint in hints if hint in (Tensor, Tensor | None)}
