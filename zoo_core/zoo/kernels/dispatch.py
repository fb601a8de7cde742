"""Choosing between a compiled loop and its plain twin in torch. This needs no numba."""

import torch
from torch import Tensor


def needs_plain_path(*tensors: Tensor) -> bool:
    """Whether any tensor needs torch: compiled loops take float32 on the CPU, and keep no graph."""
    is_recording = torch.is_grad_enabled()
    return any(
        (is_recording and values.requires_grad)
        or values.dtype is not torch.float32
        or not values.is_cpu
        for values in tensors
    )
