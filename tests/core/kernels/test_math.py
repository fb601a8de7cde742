import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zoo.kernels import math as elementary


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
