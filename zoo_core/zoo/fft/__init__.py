"""An FFT that compiled loops can call, as numba has none.

Like `zoo.jit`, it needs numba, and the core never imports it.
"""

from zoo.fft.plans import Plan, fits_fft, plan_fft, planned_size
from zoo.fft.transforms import cosine_transform, irfft, rfft

__all__ = ["Plan", "cosine_transform", "fits_fft", "irfft", "plan_fft", "planned_size", "rfft"]
