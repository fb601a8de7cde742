import numpy as np
import pytest
import torch
from signals import noise, sine

import zoo
from zoo_mbexwn.synthesis.refinement import Refinement


def mel_of(samples):
    return zoo.component("mel")(torch.as_tensor(samples, dtype=torch.float32)[None])["mel"]


@pytest.mark.parametrize(("decimation", "bands"), [(1, 80), (4, 50)])
def test_more_refinement_brings_the_mel_nearer(decimation, bands):
    wanted, start = mel_of(noise(24_000)), torch.from_numpy(noise(24_300, seed=1))[None] / 2
    refined = (Refinement(decimation)(start, wanted, rounds)[0] for rounds in (0, 2, 8, 32))
    errors = [(mel_of(samples)[:, :81] - wanted)[..., :bands].abs().mean() for samples in refined]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0] / 10


def test_decimated_refinement_leaves_a_tone_just_above_its_bands_alone():
    tone = torch.from_numpy(sine(2800, 0.5)).float()[None]
    refined = Refinement(4)(tone, mel_of(tone[0] + torch.from_numpy(noise(12_000)))[:, :40], 26)
    amplitudes = np.abs(np.fft.rfft(refined[0, 3000:9000])) / 3000
    assert amplitudes[2800 // 4] == pytest.approx(0.3, rel=0.05)
