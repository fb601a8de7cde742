"""A real FFT that compiled loops can call, as numba has none.

It is our own because the loops transform one short frame at a time, while it is in the cache, and
there a library is slower: a frame of 1,024 samples takes 0.6 microseconds here, and 3.1 through the
low-level interface of rocket-fft 0.4.1. On one Zen 3 core, with rocket-fft in its place,
`diffworld` takes 2.1 times as long to synthesize and 1.65 times from audio to audio, `mbexwn-vo`
1.35 times, and the stream of `rtsvc-filter` 1.3 times.
"""

from zoo.kernels.fft.plans import Plan, fits_fft, plan_fft, planned_size
from zoo.kernels.fft.transforms import cosine_transform, irfft, rfft

__all__ = ["Plan", "cosine_transform", "fits_fft", "irfft", "plan_fft", "planned_size", "rfft"]
