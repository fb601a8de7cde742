import numpy as np
import pytest
import torch
from signals import error_db

from zoo import dsp
from zoo.kernels import oscillator


@pytest.mark.parametrize("sample_rate", [24_000, 44_100])
def test_compiled_pulse_train_is_the_plain_one_for_a_whole_hop_or_not(sample_rate):
    f0_hz, gains = torch.linspace(100, 900, 41), (torch.arange(41.0) - 10).clamp(0, 2)
    phase, out = dsp.phase_cycles(f0_hz[None], 200)[0], np.full(sample_rate // 5, np.nan, "f")
    oscillator.pulse_train(phase.numpy(), f0_hz.numpy(), gains.numpy(), (200, sample_rate), out)
    frames = torch.arange(len(out)).double()[None] * 200 / sample_rate
    hz, gain = (dsp.sample_bins(values[None].double(), frames) for values in (f0_hz, gains))
    wanted = gain * dsp.pulse_train(dsp.phase_cycles(hz, sample_rate), hz, sample_rate)
    assert error_db(out, wanted[0]) < -70
