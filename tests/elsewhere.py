"""A pretended second device. Unlike a fake tensor, one of its tensors has values to read back."""

from contextlib import contextmanager

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE, aten = torch.device("meta"), torch.ops.aten
# As on CUDA, these take indices or sources from the host.
_MAY_MIX = (aten.index, aten.index_put_, aten.index_put, aten.copy_)


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "dtype": held.dtype, "device": DEVICE}
        tensor = torch.Tensor._make_wrapper_subclass(cls, held.shape, **layout)
        tensor.held = held
        return tensor

    @classmethod
    def __torch_dispatch__(cls, *_):
        raise RuntimeError("A tensor was used after `second_device` had ended.")

    def tolist(self):
        return self.held.tolist()


class _Operations(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        remote = any(isinstance(tensor, Remote) for tensor in tensors)
        stray = any(not isinstance(tensor, Remote) and tensor.ndim for tensor in tensors)
        if remote and stray and function.overloadpacket not in _MAY_MIX:
            raise RuntimeError(f"{function} got tensors of two devices.")
        args, kwargs = tree_map_only(Remote, lambda tensor: tensor.held, (args, kwargs or {}))
        if kwargs.get("device") is not None:
            remote, kwargs["device"] = kwargs["device"] == DEVICE, torch.device("cpu")
        result = function(*args, **kwargs)
        return tree_map_only(torch.Tensor, Remote, result) if remote else result


class _Literals(TorchFunctionMode):
    """torch would drop the values of a new tensor on this device."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE:
            return function(*args, **kwargs | {"device": None}).to(DEVICE)
        if function is torch.Tensor.__setitem__ and isinstance(args[2], int | float):
            args = (*args[:2], torch.tensor(args[2], dtype=args[0].dtype))
        return function(*args, **kwargs)


@contextmanager
def second_device():
    with _Literals(), _Operations():
        yield DEVICE
