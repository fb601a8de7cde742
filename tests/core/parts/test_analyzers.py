import librosa
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, signal
from signals import level_db, noise, sine

import zoo


def analyze(name, samples, rate):
    part = zoo.component(name).at_rate(rate)
    return part(torch.as_tensor(samples, dtype=torch.float32)[None], zoo.Call())[name][0].numpy()


def test_mfcc_is_the_dct_of_librosas_mel_of_the_pre_emphasized_signal():
    samples, rate, window = noise(22_050), 22_050, signal.get_window("hann", 662)
    emphasized = librosa.effects.preemphasis(samples, coef=0.97)
    spectra = librosa.stft(emphasized, n_fft=1024, hop_length=441, win_length=662)
    filters = librosa.filters.mel(sr=rate, n_fft=1024, n_mels=64, fmin=40, fmax=7600, norm=1)
    density = filters @ np.abs(spectra) ** 2 / (rate * np.square(window).sum())
    wanted = fft.dct(np.log10(density), norm="ortho", axis=0)[:40].T
    assert np.abs(analyze("mfcc", samples, rate)[::2] - wanted)[2:-2].mean() < 0.03


@pytest.mark.parametrize("rate", [16_000, 22_050, 44_100, 96_000])
def test_mfcc_is_the_same_at_every_rate(rate):
    samples = noise(24_000)
    found = analyze("mfcc", signal.resample(samples, rate), rate)
    assert np.abs(found - analyze("mfcc", samples, 24_000))[2:-2].mean() < 0.08


@given(st.integers(8000, 96_000), st.floats(-80, 0), st.floats(-0.1, 0.1))
def test_loudness_is_a_tones_level_whatever_its_rate_and_offset(rate, gain_db, offset):
    tone = sine(440, 0.3, rate) * 10 ** (gain_db / 20)
    loudness = analyze("loudness", tone + offset, rate)
    assert len(loudness) == 1 + len(tone) * 100 // rate
    assert loudness[5:-5] == pytest.approx(level_db(tone), abs=0.2)


def test_a_component_at_another_rate_leaves_the_first_as_it_was():
    part = zoo.component("waveform")
    assert part.at_rate(44_100).provides[0].frame_rate == 44_100
    assert part.provides[0].frame_rate == 24_000
    assert part.at_rate(2000).sample_rate == 8000
    assert zoo.component("waveform", sample_rate=16_000).at_rate(44_100).sample_rate == 16_000
