"""What the core offers to compiled loops, against NumPy, SciPy and torch."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise

from zoo.kernels import fft, jit
from zoo.kernels import math as elementary
from zoo.kernels.banded_matmul import product

FFT_SIZES = [size for size in range(8193) if fft.fits_fft(size)]
SIZES = st.integers(1, 70)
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


@given(st.floats(-16, 16, width=32))
def test_elementary_functions_match_numpy(x):
    x, turn = np.float32(x), np.exp(2j * np.pi * x)
    assert elementary.bounded_exp(x) == pytest.approx(np.exp(x), rel=1e-5)
    assert elementary.exp(5 * x) == pytest.approx(np.exp(5 * x), rel=1e-5, abs=0)
    assert elementary.tanh(x) == pytest.approx(np.tanh(x), abs=1e-5)
    assert elementary.log(np.exp(4 * x)) == pytest.approx(4 * x, abs=1e-5)
    assert elementary.cos_sin_cycles(x) == pytest.approx((turn.real, turn.imag), abs=2e-6)


@given(st.floats(-2, 2, width=32), st.floats(50, 11_000, width=32))
def test_pulse_is_the_sum_of_its_harmonics(cycles, rate_hz):
    numbers = np.arange(1, 241)
    gains = np.clip(12_000 / rate_hz - numbers, 0, 1)
    wanted = 2 * rate_hz * (gains * np.cos(2 * np.pi * numbers * cycles)).sum()
    found = elementary.pulse(*np.float32([cycles, rate_hz, 12_000]))
    assert found == pytest.approx(wanted, abs=1e-5 * 24_000)


@given(SIZES, SIZES, SIZES, st.integers(0, 70))
def test_product_with_a_banded_matrix_is_torchs(rows, inputs, outputs, band):
    values = torch.from_numpy(noise(2 * rows * inputs)).view(2, rows, inputs)
    matrix = torch.from_numpy(noise(inputs * outputs, 1)).view(inputs, outputs)
    matrix = matrix.triu(-band).tril(band)
    torch.testing.assert_close(product(values, matrix), values @ matrix, atol=1e-6, rtol=0)


@given(SIZES, SIZES)
def test_aligned_array_starts_on_a_cache_line(rows, columns):
    array = jit.aligned(rows, columns, dtype=np.int16)
    assert (array.shape, array.dtype, array.ctypes.data % 64) == ((rows, columns), np.int16, 0)


def printed(script, folder):
    """By a new process, whose cache of loops is in `folder`."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    return subprocess.check_output([sys.executable, "-Bc", script], env=environment, cwd=folder)


def test_run_that_compiles_rounds_as_the_later_ones_do(tmp_path):
    script = (
        "import torch, zoo; model = zoo.load('diffworld'); f0 = torch.linspace(100, 300, 40);"
        "shares = torch.arange(40.0 * 513).sin().square().view(40, 513);"
        "given = model.features(sample_rate=24_000, f0=f0, envelope=shares, aperiodicity=shares);"
        "print(model.synthesize(given).samples.tolist())"
    )
    first = printed(script, tmp_path)
    assert any(tmp_path.rglob("*.nbc"))
    is_same = printed(script, tmp_path) == first
    assert is_same


def test_cached_loop_is_renewed_when_a_file_that_it_imports_changes(tmp_path):
    sources = {
        "zoo_first/__init__.py": "from zoo_first.one import loop",
        "zoo_first/one.py": "from zoo import jit\nfrom zoo_first.two import A, B\n"
        "@jit.compiled\ndef loop(): return A + B",
        "zoo_first/two.py": "A = 10\nfrom zoo_second import B",
        "zoo_second/__init__.py": "B = 1",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    script = "from zoo_first import loop; print(loop(), len(loop.stats.cache_hits))"
    assert [printed(script, tmp_path).split() for _ in "12"] == [[b"11", b"0"], [b"11", b"1"]]
    for name, wanted in (("zoo_first/two.py", b"21"), ("zoo_second/__init__.py", b"22")):
        (tmp_path / name).write_text(sources[name].replace("1", "2"))
        assert printed(script, tmp_path).split() == [wanted, b"0"]
