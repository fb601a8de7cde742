"""Getting values onto a GPU without making the host wait for it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import torch
from torch import Tensor

from zoo.base.errors import ZooError

_KEPT_BYTES, _KEPT_TABLES = 2**27, 256
# torch never gives pinned memory back, so a long take is copied plainly.
_MAX_PINNED_BYTES = 2**27
_kept: OrderedDict[Hashable, Tensor] = OrderedDict()
"""The least recently used comes first."""
_captured: dict[int, Tensor] = {}
"""Never freed, because a CUDA graph reads them by their address."""
_lock = threading.Lock()


def can_read(values: Tensor) -> bool:
    """Whether Python may look at its values at no cost: not on a GPU, and not in a traced graph."""
    return values.is_cpu and not torch.compiler.is_compiling()


def uploaded(values: Tensor, device: torch.device) -> Tensor:
    """`values.to(device)`, queued behind the device's work. A plain copy would wait for that."""
    # Apple's GPU may read the source after it has been freed.
    if not values.is_cpu or device.type in ("cpu", "mps") or torch.compiler.is_compiling():
        return values.to(device)
    if values.nbytes > _MAX_PINNED_BYTES:
        return values.to(device)
    if device.type == "cuda":
        # Also if it is pinned already, because its owner may refill it before the copy has run.
        values = torch.empty_like(values, pin_memory=True).copy_(values)
    return values.to(device, non_blocking=True)


def _types(key: Any) -> Any:
    """1 equals 1.0, but makes a table of whole numbers."""
    return tuple(map(_types, key)) if isinstance(key, tuple) else type(key)


def _constant(
    make: Callable[..., Tensor], key: tuple[Any, ...], device: torch.device, dtype: torch.dtype
) -> tuple[Tensor]:
    """In a tuple, because `torch.compile` would give all bare tensors from here one name."""
    is_capturing = device.type == "cuda" and torch.cuda.is_current_stream_capturing()
    with _lock:
        if (made := _kept.get(whole := (make, key, _types(key), device, dtype))) is not None:
            _kept.move_to_end(whole)
    if made is not None:
        return (_captured.setdefault(id(made), made) if is_capturing else made,)
    if is_capturing:
        raise ZooError("run the model once with these shapes and options before capturing it.")
    with torch.inference_mode(False), torch.no_grad():
        table = make(*key)
        precision = dtype.to_complex() if table.is_complex() else dtype
        is_real_number = table.is_complex() or table.is_floating_point()
        made = uploaded(table.to(precision) if is_real_number else table, device)
    made._dynamo_static_indices = set(range(made.ndim))  # type: ignore[attr-defined]
    if type(table) is Tensor:  # and not an exporter's stand-in
        with _lock:
            _kept[whole] = made
            total = sum(own.nbytes for own in _kept.values())
            while len(_kept) > _KEPT_TABLES or (len(_kept) > 1 and total > _KEPT_BYTES):
                total -= _kept.popitem(last=False)[1].nbytes
    return (made,)


# The two marks are those of `assume_constant_result` and `mark_static`. Calling these would take a
# second, to import the compiler.
_constant._dynamo_marked_constant = True  # type: ignore[attr-defined]


def constant(make: Callable[..., Tensor], *key: Hashable, like: Tensor) -> Tensor:
    """The table `make(*key)`, kept on the device and in the precision of `like`. Do not change it.

    `make` is a module's function that works on the CPU. Use this for what depends on a rate or an
    option, and so cannot be a buffer. `torch.compile` and CUDA graphs take it as a constant.
    """
    dtype = like.dtype.to_real() if like.is_complex() else like.dtype
    return _constant(make, key, like.device, dtype)[0]
