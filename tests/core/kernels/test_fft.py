import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise

from zoo.kernels import fft

FFT_SIZES = [size for size in range(8193) if fft.fits_fft(size)]
GUARD = 32


def guarded(size):
    """An array, and the marked ends around it that a loop must leave alone."""
    room = np.full(size + 2 * GUARD, np.nan, np.float32)
    return room[GUARD:-GUARD], lambda: np.isnan([room[:GUARD], room[-GUARD:]]).all()


def test_fft_and_its_inverse_match_numpy_at_every_size_and_stay_in_bounds():
    assert {16, 24, 300, 768, 1200, 8192} <= set(FFT_SIZES)
    for size in FFT_SIZES:
        arrays, checks = zip(*map(guarded, (size, size // 2 + 1, size // 2 + 1)), strict=True)
        (samples, real, imaginary), plan = arrays, fft.plan_fft(size)
        samples[:] = noise(size, size)
        fft.rfft(plan, samples, real, imaginary)
        wanted = np.fft.rfft(samples.astype(float))
        assert error_db([real, imaginary], np.stack([wanted.real, wanted.imag])) < -120, size
        samples[:] = 0
        fft.irfft(plan, real, imaginary, samples)
        assert error_db(samples, noise(size, size)) < -120, size
        assert all(is_untouched() for is_untouched in checks), size


@given(st.sampled_from(FFT_SIZES))
def test_cosine_transform_is_scipys_first_kind(size):
    values = noise(size // 2 + 1)
    wanted = scipy.fft.dct(values.astype(float), 1)
    fft.cosine_transform(fft.plan_fft(size), values, noise(size), values.copy())
    assert error_db(values, wanted) < -120


@pytest.mark.parametrize("size", [-16, 0, 12, 20, 112, 1023])
def test_fft_refuses_other_sizes(size):
    with pytest.raises(ValueError, match=f"size of {size}"):
        fft.plan_fft(size)
