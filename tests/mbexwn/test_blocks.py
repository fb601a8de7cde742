import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, noise, sine, vowel

import zoo
from zoo_mbexwn.compact.f0_net import CLASSES, decode_f0, to_class
from zoo_mbexwn.compact.harmonic_envelope import HarmonicEnvelope
from zoo_mbexwn.paper.layers import ConvLayer
from zoo_mbexwn.paper.recipe import f0_loss
from zoo_mbexwn.paper.vocal_tract import frequency_response
from zoo_mbexwn.pqmf import Pqmf
from zoo_mbexwn.refinement import Refinement
from zoo_mbexwn.training.recordings import VocoderRecipe
from zoo_mbexwn.training.segments import SegmentSampler
from zoo_mbexwn.wavenet import WaveNetBlock
from zoo_mbexwn.wavetables import Wavetables, two_sinusoids


def mel_of(samples):
    return zoo.component("mel")(torch.as_tensor(samples, dtype=torch.float32)[None])["mel"]


def harmonics_of(oscillator, f0_hz):
    """Amplitudes at every whole Hz of one second at 8 kHz."""
    phase = torch.tensor(np.arange(8000) * f0_hz / 8000 % 1).float()[None]
    return np.abs(np.fft.rfft(oscillator(phase)[0])) / 4000


@given(st.integers(45, 1400))
def test_wavetables_have_no_energy_between_harmonics(f0_hz):
    amplitudes = harmonics_of(
        lambda phase: Wavetables()(phase, torch.full_like(phase, f0_hz)), f0_hz
    )
    assert amplitudes[f0_hz] > 0.03
    assert amplitudes[2 * f0_hz] > 0.03
    assert np.delete(amplitudes, np.s_[f0_hz::f0_hz]).max() < 1e-4


def test_the_13_wavetables_hold_from_30_down_to_2_harmonics():
    counts = (np.abs(np.fft.rfft(Wavetables().tables[:, :-1])) > 1).sum(axis=1)
    assert (len(counts), counts[0], counts[-1]) == (13, 30, 2)


def test_two_sinusoids_are_the_first_two_harmonics():
    assert np.flatnonzero(harmonics_of(two_sinusoids, 200) > 1e-4).tolist() == [200, 400]


@pytest.mark.parametrize("bands", [5, 15])
def test_pqmf_joins_what_it_split(bands):
    samples, pqmf = torch.from_numpy(noise(3000))[None], Pqmf(bands)
    joined = pqmf.synthesize(pqmf.analyze(samples))
    assert error_db(joined[0, 200:-200], samples[0, 200:-200]) < -20


def test_each_pqmf_band_is_85_db_down_two_bands_away():
    for band, taps in enumerate(Pqmf(15).filters.numpy()):
        hz, response = signal.freqz(taps, worN=4096, fs=24_000)
        gain_db, distance_hz = (
            20 * np.log10(np.abs(response) + 1e-12),
            np.abs(hz - 800 * (band + 0.5)),
        )
        assert distance_hz[gain_db.argmax()] < 400
        assert gain_db[distance_hz > 1600].max() < gain_db.max() - 85


def test_wavenet_block_sees_31_steps_to_each_side():
    torch.manual_seed(0)
    steps = torch.randn(1, 200, 2, requires_grad=True)
    WaveNetBlock(2, 8, 3, layers=5)(steps, torch.zeros(1, 10, 80))[0, 100].sum().backward()
    assert steps.grad[0].any(dim=1).nonzero().flatten().tolist() == list(range(69, 132))


def test_sub_pixel_convolution_starts_with_no_checkerboard():
    upsampled = ConvLayer(4, 6, 3, upsampling=5)(torch.ones(1, 4, 10))
    assert upsampled.shape == (1, 6, 50)
    assert upsampled[..., 5:-5].std(dim=-1).max() < 1e-6


@given(st.floats(0, 100))
def test_vocal_tract_keeps_energy_and_spans_at_most_80_db(scale):
    gain = frequency_response(scale * torch.from_numpy(noise(240))).abs()
    assert gain.square().mean() == pytest.approx(1, abs=1e-3)
    assert 20 * torch.log10(gain.max() / gain.min()) < 80.01


@given(st.floats(-80, 40))
def test_normalization_moves_gain_out_of_the_mel_and_into_the_level(gain_db):
    normalize, samples, gain = (
        zoo.component("mbexwn.normalization"),
        noise(6000),
        10 ** (gain_db / 20),
    )
    plain, scaled = (normalize({"mel": mel_of(x)}, zoo.Call()) for x in (samples, gain * samples))
    np.testing.assert_allclose(scaled["normalized_mel"], plain["normalized_mel"], atol=1e-3)
    np.testing.assert_allclose(scaled["level"] - plain["level"], np.log(gain), atol=1e-3)


def test_f0_loss_ignores_errors_within_50_ms_of_an_unvoiced_label():
    labels_hz, voiced = torch.full((1, 64), 200.0), (torch.arange(64) >= 20).float()[None]
    predicted_hz = torch.where(torch.arange(3200) < 28 * 50, 900.0, 203.0)[None]
    assert f0_loss(predicted_hz, labels_hz, voiced) == 3


@given(st.floats(50, 700))
def test_pitch_classes_decode_to_the_stronger_octave_and_not_between(f0_hz):
    peaks = to_class(torch.tensor([[f0_hz], [2 * f0_hz]]))
    bumps = torch.tensor([[0.6], [0.4]]) * (-0.5 * (torch.arange(CLASSES) - peaks) ** 2).exp()
    assert decode_f0((bumps.sum(dim=0) + 1e-12).log()) == pytest.approx(f0_hz, rel=1e-3)


@given(st.integers(70, 600))
def test_envelope_of_unit_pulses_is_flat_at_their_harmonics(f0_hz):
    harmonics_hz = np.arange(f0_hz, 12_000, f0_hz)[:, None]
    pulses = (
        np.cos(2 * np.pi * harmonics_hz * np.arange(6000) / 24_000).sum(axis=0) * f0_hz / 12_000
    )
    envelope = HarmonicEnvelope()(mel_of(pulses), torch.full((1, 21), float(f0_hz)))
    assert envelope[0, 10, 18:].abs().max() < 0.25


@pytest.mark.parametrize(("decimation", "bands"), [(1, 80), (4, 50)])
def test_more_refinement_brings_the_mel_nearer(decimation, bands):
    wanted, start = mel_of(noise(24_000)), torch.from_numpy(noise(24_300, seed=1))[None] / 2
    refined = (Refinement(decimation)(start, wanted, rounds)[0] for rounds in (0, 2, 8, 32))
    errors = [(mel_of(samples)[:, :81] - wanted)[..., :bands].abs().mean() for samples in refined]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0] / 10


def test_labels_follow_the_pitch_of_augmented_segments():
    recording = VocoderRecipe().prepare(zoo.Audio(vowel(200, 3), 24_000))
    batch = SegmentSampler(12, 40, 0.5, 0.3, recolour=True)([recording], np.random.default_rng(0))
    assert batch["f0_hz"][:, 40].log2().std() > 0.3
    for samples, labels_hz in zip(batch["samples"], batch["f0_hz"], strict=True):
        found_hz = zoo.dsp.track_pitch(samples, 24_000, 150)[20:60]
        assert (found_hz / labels_hz[20:60]).median() == pytest.approx(1, abs=0.01)


def test_decimated_refinement_leaves_a_tone_just_above_its_bands_alone():
    tone = torch.from_numpy(sine(2800, 0.5)).float()[None]
    refined = Refinement(4)(tone, mel_of(tone[0] + torch.from_numpy(noise(12_000)))[:, :40], 26)
    amplitudes = np.abs(np.fft.rfft(refined[0, 3000:9000])) / 3000
    assert amplitudes[2800 // 4] == pytest.approx(0.3, rel=0.05)
