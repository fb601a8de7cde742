import librosa
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, noise, sine, vowel

from zoo import dsp
from zoo.parts.analyzers import MelAnalyzer, MelConfig


def batch(samples):
    return torch.as_tensor(samples, dtype=torch.float32)[None]


def test_stft_matches_librosa():
    samples = noise(5000)
    reference = librosa.stft(samples, n_fft=1200, hop_length=300, pad_mode="constant").T
    np.testing.assert_allclose(dsp.Stft(1200, 300)(batch(samples))[0], reference, atol=1e-4)


@given(st.integers(1, 3000), st.sampled_from([(1200, 300, 1200), (600, 150, 768), (512, 100, 512)]))
def test_inverse_stft_gives_back_a_signal_of_any_length(length, shape):
    stft, samples = dsp.Stft(*shape), batch(noise(length))
    np.testing.assert_allclose(stft.inverse(stft(samples))[:, :length], samples, atol=1e-5)


@pytest.mark.parametrize("scale", ["slaney", "htk"])
@pytest.mark.parametrize(("norm", "theirs"), [("sum", 1), ("area", "slaney"), ("none", None)])
def test_mel_matches_librosa(scale, norm, theirs):
    samples = noise(6000)
    reference = librosa.feature.melspectrogram(
        y=samples, sr=24_000, n_fft=1200, hop_length=300, n_mels=80, fmax=8000, power=1,
        htk=scale == "htk", norm=theirs,
    )  # fmt: skip
    mel = MelAnalyzer(MelConfig(scale=scale, norm=norm))(batch(samples))["mel"][0]
    np.testing.assert_allclose(mel, np.log(reference.T), atol=1e-3)


def test_cepstral_filter_is_the_minimum_phase_one():
    _, wanted = signal.freqz([1, 0.5], [1, -1.2, 0.72], 513, include_nyquist=True)
    cepstrum = dsp.causal_cepstrum(torch.from_numpy(np.log(np.abs(wanted))), 240)
    response = dsp.log_response(cepstrum, 1024)
    np.testing.assert_allclose(dsp.from_log_polar(response.real, response.imag), wanted, atol=1e-6)


@given(st.floats(45, 1500))
def test_pulse_train_is_the_sum_of_its_harmonics(f0_hz):
    phase = (np.arange(2400) * f0_hz / 24_000) % 1
    count = 12_000 / f0_hz
    harmonics = np.arange(1, int(count) + 1)[:, None]
    amplitudes = 2 * f0_hz / 24_000 * np.clip(count - harmonics, 0, 1)
    reference = (amplitudes * np.cos(2 * np.pi * harmonics * phase)).sum(axis=0)
    pulses = dsp.pulse_train(batch(phase), torch.full((1, 2400), f0_hz), 24_000)
    assert error_db(pulses[0], reference) < -70


@given(st.floats(45, 1500))
def test_pulse_train_has_its_harmonics_derivatives_up_to_the_peak(f0_hz):
    phase = batch(np.append(np.geomspace(1e-8, 0.4, 200), 0)).requires_grad_()
    harmonics = np.arange(1, int(12_000 / f0_hz) + 1)[:, None]
    terms = 2 * f0_hz / 24_000 * np.clip(12_000 / f0_hz - harmonics, 0, 1)
    terms = terms * np.exp(2j * np.pi * harmonics * phase.detach().numpy())
    found = dsp.pulse_train(phase, torch.full_like(phase, f0_hz), 24_000)
    for _ in range(2):
        (found,) = torch.autograd.grad(found.sum(), phase, create_graph=True)
        terms = terms * 2j * np.pi * harmonics
        assert error_db(found[0].detach(), terms.real.sum(axis=0)) < -70


def test_phase_is_still_exact_after_ten_minutes():
    f0_hz = torch.full((1, 601 * 160 + 1), 440.125)
    assert dsp.phase_cycles(f0_hz, 160)[0, -1] == pytest.approx(601 * 440.125 % 1, abs=1e-4)


def test_phase_between_frames_follows_a_chirp():
    f0_hz = batch(100 + 400 * np.arange(161) / 160)
    phase = dsp.upsample_phase(dsp.phase_cycles(f0_hz, 160), f0_hz, 160, 150)[0, :24_000]
    reference = signal.chirp(np.arange(24_000) / 24_000, 100, 1, 500)
    np.testing.assert_allclose(np.cos(2 * np.pi * phase.numpy()), reference, atol=1e-3)


@given(st.sampled_from([8000, 22_050, 44_100, 192_000]))
def test_resampling_keeps_a_sine_in_place(sample_rate):
    converted = dsp.resample(batch(sine(1000, 0.2, sample_rate)), sample_rate, 24_000)[0]
    assert error_db(converted[500:-500], sine(1000, 0.2)[500:-500]) < -80


@pytest.mark.parametrize("rates", [(44_100, 24_000), (24_000, 6000), (6000, 24_000), (8000, 8001)])
def test_resampling_gradient_is_the_transpose_of_its_matrix(rates):
    matrix = dsp.resample(torch.eye(200), *rates)
    samples, probe = torch.zeros(1, 200, requires_grad=True), batch(noise(matrix.shape[1]))
    (dsp.resample(samples, *rates) * probe).sum().backward()
    assert error_db(samples.grad, probe @ matrix.T) < -55


@given(st.integers(0, 30_000), st.integers(1, 20_000))
def test_noise_depends_on_position_and_not_on_where_it_is_cut(start, length):
    whole = dsp.white_noise(0, 50_000, seed=3)
    assert torch.equal(dsp.white_noise(start, length, seed=3), whole[start : start + length])


@given(st.floats(70, 1500))
def test_pitch_tracker_finds_a_vowel_within_15_cents(f0_hz):
    found_hz = dsp.track_pitch(torch.from_numpy(vowel(f0_hz, 0.3)), 24_000, 150)[10:-10]
    assert (1200 * torch.log2(found_hz / f0_hz)).abs().max() < 15


def test_pitch_tracker_finds_no_pitch_in_noise_or_silence():
    samples = np.concatenate([noise(6000), np.zeros(6000, np.float32)])
    assert not dsp.track_pitch(torch.from_numpy(samples), 24_000, 150).any()


@given(st.floats(0, 1))
def test_catmull_rom_is_exact_on_a_parabola(x):
    values = (torch.arange(-1.0, 3) - 0.3).square()
    assert dsp.catmull_rom(*values, x) == pytest.approx((x - 0.3) ** 2, abs=1e-5)


def test_float64_positions_keep_their_fraction_far_into_a_signal():
    values, positions = torch.arange(2**22).float() % 2, torch.tensor([2**22 - 1.9], dtype=float)
    assert dsp.sample_bins(values, positions).item() == pytest.approx(0.1)


@pytest.mark.parametrize("sizes", [(8, 2, 8), (6, 3, 9), (6, 2, 10)])
def test_spectral_steps_have_true_first_and_second_derivatives(sizes):
    stft, random = dsp.Stft(*sizes).double(), torch.Generator().manual_seed(0)
    samples, log_gain, phase = (
        torch.randn(shape, generator=random, dtype=torch.float64).requires_grad_()
        for shape in ((2, 13), (sizes[2] // 2 + 1,), (2, 1, 1))
    )

    def filtered(samples, log_gain, phase):
        spectrum = stft(samples)
        return stft.inverse(spectrum * dsp.from_log_polar(log_gain, phase)), dsp.magnitude(spectrum)

    inputs = samples, log_gain, phase
    assert torch.autograd.gradcheck(
        filtered, inputs, check_forward_ad=True, check_batched_grad=True
    )
    assert torch.autograd.gradgradcheck(filtered, inputs)
