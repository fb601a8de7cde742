import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal
from signals import noise, sine

from zoo.chain.edits.joins import spliced


@given(st.integers(1, 30_000), st.sampled_from([8000, 22_050, 48_000]), st.integers(0, 999))
def test_only_what_is_near_a_changed_frame_is_not_the_take(length, rate, seed):
    take, made = (torch.from_numpy(noise(length, own))[None] for own in (1, 2))
    frames = 1 + length * 200 // rate
    is_changed = np.repeat(np.random.default_rng(seed).random(frames) < 0.3, 1 + seed % 40)[:frames]
    out = spliced(take, made, rate, is_changed)[0]
    at = np.arange(length) * 200 // rate
    is_near = ndimage.binary_dilation(is_changed, iterations=11)[at]
    is_deep = ndimage.binary_erosion(is_changed, iterations=4)[at]
    assert torch.equal(out[~is_near], take[0, ~is_near])
    assert torch.equal(out[is_deep], made[0, is_deep])


@given(st.floats(100, 1000), st.floats(0, 2 * np.pi))
def test_a_tone_keeps_its_level_through_a_join_whatever_the_phase(hz, turn):
    tone = signal.hilbert(sine(round(hz), 1))
    take, made = (torch.tensor((tone * np.exp(1j * own)).real).float()[None] for own in (0, turn))
    out = spliced(take, made, 24_000, abs(np.arange(201) - 100) < 40)[0].numpy()
    envelope = abs(signal.hilbert(out))[2000:-2000]
    assert abs(20 * np.log10(envelope / 0.3)).max() < 0.7


@given(st.integers(100, 400), st.floats(0, 2 * np.pi))
def test_a_join_of_clipped_waves_has_no_higher_peak(hz, turn):
    angle = 2 * np.pi * hz * np.arange(24_000) / 24_000
    take, made = (
        torch.tensor(9 * np.sin(angle + own)).float().clamp(-1, 1)[None] for own in (0, turn)
    )
    assert spliced(take, made, 24_000, abs(np.arange(201) - 100) < 40).abs().max() < 1.001
