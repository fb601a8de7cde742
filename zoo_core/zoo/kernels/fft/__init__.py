"""An FFT that compiled loops can call, as numba has none."""

from zoo.kernels.fft.plans import Plan, fits_fft, plan_fft, planned_size
from zoo.kernels.fft.transforms import cosine_transform, irfft, rfft

__all__ = ["Plan", "cosine_transform", "fits_fft", "irfft", "plan_fft", "planned_size", "rfft"]
