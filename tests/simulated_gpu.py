"""A stand-in for a GPU: torch takes its tensors for an accelerator's, and they compute on the CPU.

It refuses what CUDA refuses (NumPy, mixed devices, an RNN's backward pass in eval mode), and counts
kernel launches and waits for the device. It says nothing about time. Once `install` has run, torch
believes in an accelerator for good, so call it only in a process of its own.
"""

import functools
import math
import sys
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

import torch
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

NAME = "simulated"
aten = torch.ops.aten
# Their results' values or sizes must reach the host.
_READ_BACK = {
    *("_local_scalar_dense", "equal", "is_nonzero", "allclose", "nonzero", "masked_select"),
    *("_unique2", "unique_dim", "unique_consecutive", "bincount", "_linalg_check_errors"),
}
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
_NO_KERNEL = {"empty", "empty_strided", "empty_like", "new_empty", "new_empty_strided"}
_NO_KERNEL |= {"_unsafe_view", "record_stream", "is_same_size"}
_FACTORIES = """empty.memory_format empty_strided zeros ones full scalar_tensor arange arange.start
arange.start_step linspace logspace eye eye.m hann_window hann_window.periodic fft_rfftfreq rand
randn randint randint.low randperm _efficientzerotensor tril_indices triu_indices"""
_FUSED_ON_CUDA = ("silu_backward",)


@dataclass
class Work:
    """What the device was asked to do."""

    launches: Counter = field(default_factory=Counter)
    """Kernels, by operator."""
    waits: Counter = field(default_factory=Counter)
    """Synchronizations with the host, by the line that caused them."""
    bytes_moved: int = 0
    """What the kernels read and wrote, if each touched all of its tensors once."""
    tf32: bool = False
    """Whether to round a convolution's inputs to 10 bits where cuDNN's setting allows that."""


_running: list[Work] = []


@contextmanager
def counted(tf32=False):
    """Gives the `Work` that is done inside it."""
    _running.append(work := Work(tf32=tf32))
    try:
        yield work
    finally:
        _running.pop()


def _launch(name):
    for work in _running:
        work.launches[name] += 1


_sync_debug_mode = ["default"]


def _set_sync_debug_mode(mode):
    _sync_debug_mode[0] = mode


def _wait(cause):
    if _sync_debug_mode == ["warn"]:
        own = "/torch/", __file__
        frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
        line = next(f for f in frames if not any(part in f.f_code.co_filename for part in own))
        message = "called a synchronizing CUDA operation"
        warnings.warn_explicit(message, UserWarning, line.f_code.co_filename, line.f_lineno)
    for work in _running:
        frames = traceback.StackSummary.extract(traceback.walk_stack(None), lookup_lines=False)
        own = next(f for f in frames if "/torch/" not in f.filename and f.filename != __file__)
        work.waits[f"{own.filename}:{own.lineno} {cause}"] += 1


class OnDevice(torch.Tensor):
    """A tensor of the simulated device. Its values are in `held`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held):
        with torch.inference_mode(held.is_inference()):
            made = torch.Tensor._make_wrapper_subclass(
                cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype,
                device=f"{NAME}:0",
            )  # fmt: skip
        made.held = held
        return made

    def __repr__(self):
        return f"OnDevice({self.held!r})"

    def __deepcopy__(self, memo):
        return self.detach().clone().requires_grad_(self.requires_grad)

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {NAME} device type tensor to numpy")
        return self.detach().cpu().numpy()

    def tolist(self):
        return self.cpu().tolist()

    @classmethod
    def __torch_dispatch__(cls, operator, types, given=(), named=None):
        # Outside inference mode, torch has already taken a move apart.
        if operator.overloadpacket is aten.to:
            return operator.decompose(*given, **(named or {}))
        return _dispatch(operator, given, named or {})


def _note_copy(source, is_to_device, non_blocking):
    if isinstance(source, OnDevice) == is_to_device or non_blocking:
        _launch("copy")
    else:
        _wait("copy to the device" if is_to_device else "copy to the host")


def _note(operator, given, named, stays):
    """Count the operator, and refuse it if CUDA would."""
    name = operator.overloadpacket.__name__
    if name == "_to_copy":
        return _note_copy(given[0], stays, named.get("non_blocking"))
    if name == "copy_":
        return _note_copy(given[1], isinstance(given[0], OnDevice), given[2:] == (True,))
    checked = given, named
    if name in _INDEXING and isinstance(given[0], OnDevice):
        checked, indices = given[2:], [index for index in given[1] if index is not None]
        is_fill = name != "index" and len(indices) == 1 and given[2].numel() == 1
        if any(index.is_cpu or (index.dtype == torch.bool and not is_fill) for index in indices):
            _wait("an index from the host, or a mask")
    if any(torch.is_tensor(item) and item.is_cpu and item.ndim for item in tree_leaves(checked)):
        raise RuntimeError(f"Expected all tensors to be on the same device, in {operator}")
    is_unsized = operator is aten.repeat_interleave.Tensor and named.get("output_size") is None
    if name in _READ_BACK or is_unsized:
        _wait(name)
    elif (
        not operator.is_view
        and name not in _NO_KERNEL
        and torch.Tag.inplace_view not in operator.tags
    ):
        _launch(name)


def _in_tf32(values):
    if not torch.is_tensor(values) or values.dtype != torch.float32 or values.ndim < 2:
        return values
    return ((values.contiguous().view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


def _bytes(values):
    """An axis that is only expanded takes none, and overlapping windows count once."""
    if not isinstance(values, OnDevice):
        return 0
    sizes = (size for size, step in zip(values.shape, values.stride(), strict=True) if step)
    return min(math.prod(sizes) * values.element_size(), values.held.untyped_storage().nbytes())


def _dispatch(operator, given, named):
    device = named.get("device")
    stays = device is None or device.type == NAME
    launched = [work.launches.total() for work in _running]
    _note(operator, given, named, stays)
    own, own_named = tree_map(lambda item: getattr(item, "held", item), (given, named))
    if device is not None and stays:
        own_named["device"] = torch.device("cpu")
    if operator is aten.convolution_overrideable.default:
        operator = aten.convolution.default
    if operator is aten.convolution_backward_overrideable.default:
        operator, own = aten.convolution_backward.default, (*own[:3], [len(own[0][0])], *own[3:])
    is_rounded = any(work.tf32 for work in _running) and operator is aten.convolution.default
    if is_rounded and torch.backends.cudnn.conv.fp32_precision == "tf32":
        own = tree_map(_in_tf32, own)
    if operator is aten._conj.default:  # a wrapper has no flag for it
        return OnDevice(own[0].conj_physical())
    made = operator(*own, **own_named)
    if operator is aten.copy_.default:
        return given[0]
    if not stays:
        return made
    made = tree_map(lambda item: OnDevice(item) if torch.is_tensor(item) else item, made)
    for work, before in zip(_running, launched, strict=True):
        if work.launches.total() > before:
            work.bytes_moved += sum(map(_bytes, tree_leaves((given, named, made))))
    return return_and_correct_aliasing(operator, given, named, made)


def _copy_from(source, target, non_blocking=False):
    """Reached by `torch.tensor(..., device=)`, which passes `__torch_dispatch__` by."""
    _note_copy(source, isinstance(target, OnDevice), non_blocking)
    getattr(target, "held", target).copy_(getattr(source, "held", source))
    return target


class _Moved(torch.autograd.Function):
    """A move that is no wait, also on the way back."""

    @staticmethod
    def forward(context, values, device):
        context.origin = values.device
        return values.to(device, non_blocking=True, copy=True)

    @staticmethod
    def backward(context, gradient):
        return gradient.to(context.origin, non_blocking=True), None


def _fused(run, name, refuses_backward=lambda *given: False):
    """`run` as one kernel, where CUDA has one that torch would spell out for another device."""

    def fused(*given, **named):
        if not isinstance(given[0], OnDevice):
            return run(*given, **named)
        _launch(name)

        def moved(tree, device):
            return tree_map(lambda x: _Moved.apply(x, device) if torch.is_tensor(x) else x, tree)

        def refuse(_):
            raise RuntimeError("cudnn RNN backward can only be called in training mode")

        counting, _running[:] = _running[:], []
        try:
            made = moved(run(*moved(given, "cpu"), **moved(named, "cpu")), NAME)
        finally:
            _running[:] = counting
        if refuses_backward(*given) and made[0].requires_grad:
            made[0].register_hook(refuse)
        return made

    return fused


@functools.cache
def install():
    """Make `NAME` a device."""
    _setup_privateuseone_for_python_backend(NAME)
    getattr(torch, NAME).get_amp_supported_dtype = lambda: [torch.bfloat16]
    getattr(torch, NAME).set_sync_debug_mode = _set_sync_debug_mode
    torch.autograd.set_multithreading_enabled(False)
    torch.utils._foreach_utils._foreach_supported_types.append(OnDevice)
    library = torch.library.Library("aten", "IMPL")
    for name in (*_FACTORIES.split(), *_FUSED_ON_CUDA):
        packet, _, overload = name.partition(".")
        operator = getattr(getattr(aten, packet), overload or "default")
        make = lambda *given, operator=operator, **named: _dispatch(operator, given, named)  # noqa: E731
        library.impl(name, make, "PrivateUse1")
    library.impl("_copy_from", _copy_from, "PrivateUse1")
    for name in ("lstm", "gru", "rnn_tanh", "rnn_relu"):
        setattr(
            torch._VF, name, _fused(getattr(torch._VF, name), name, lambda *given: not given[6])
        )
    return library
