import numpy as np
import pytest
import soxr
import torch
from gpu import no_waiting

import zoo
from zoo import dsp


@pytest.mark.parametrize(
    "rates",
    [(44_100, 24_000), (24_000, 44_100), (48_000, 24_000), (8000, 48_000), (96_000, 22_050)],
)
def test_resampling_on_a_gpu_gives_what_soxr_gives_and_never_waits(gpu, rates):
    noise = np.pad(np.random.default_rng(0).standard_normal(5000, np.float32), 2000)
    wanted = soxr.resample(noise, *rates)
    samples = torch.from_numpy(noise)[None].to(gpu).requires_grad_()
    with no_waiting(gpu):
        made = dsp.resample(samples, *rates, len(wanted))
        made.sum().backward()
    np.testing.assert_allclose(made.detach().cpu()[0], wanted, atol=1e-5)
    np.testing.assert_allclose(samples.grad.cpu()[0, 2000:-2000], rates[1] / rates[0], rtol=1e-4)


def test_resampling_on_a_gpu_takes_rates_with_no_common_divisor(gpu):
    samples = torch.randn(2, 3000)
    made = dsp.resample(samples.to(gpu), 44_101, 24_000)
    assert torch.equal(made.cpu(), dsp.resample(samples, 44_101, 24_000))


def test_noise_on_a_gpu_is_that_of_the_cpu_even_after_a_caller_has_changed_it(gpu):
    call, like = zoo.Call({"seed": 2**64 - 1}, start_seconds=1), torch.empty(0, device=gpu)
    for length in (1, 8191, 8192, 16_383 - 8000, 16_384 - 8000, 30_000):
        with no_waiting(gpu):
            call.noise(length, 8000, like).zero_()
            made = call.noise(length, 8000, like)
        assert torch.equal(made.cpu()[0], dsp.white_noise(8000, length, 2**64 - 1))
