import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import noise

import zoo
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.f0_net import CLASSES, decode_f0, to_class
from zoo_mbexwn.networks.harmonic_envelope import HarmonicEnvelope
from zoo_mbexwn.paper.layers import ConvLayer
from zoo_mbexwn.specs import MEL_CONFIG

ENVELOPE = HarmonicEnvelope()


def mel_of(samples):
    return zoo.component("mel")(torch.as_tensor(samples, dtype=torch.float32)[None])["mel"]


def test_sub_pixel_convolution_starts_with_no_checkerboard():
    upsampled = ConvLayer(4, 6, 3, upsampling=5)(torch.ones(1, 4, 10))
    assert upsampled.shape == (1, 6, 50)
    assert upsampled[..., 5:-5].std(dim=-1).max() < 1e-6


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


@given(st.floats(50, 700))
def test_pitch_classes_decode_to_the_stronger_octave_and_not_between(f0_hz):
    peaks = to_class(torch.tensor([[f0_hz], [2 * f0_hz]]))
    bumps = torch.tensor([[0.6], [0.4]]) * (-0.5 * (torch.arange(CLASSES) - peaks) ** 2).exp()
    assert decode_f0((bumps.sum(dim=0) + 1e-12).log()) == pytest.approx(f0_hz, rel=1e-3)


@given(st.floats(0, 3000), st.booleans())
def test_mean_over_a_span_weighs_each_band_by_its_overlap(width_hz, has_gradient):
    edges_hz, values = (
        MEL_CONFIG.edges_hz().numpy(),
        np.exp(5 * noise(80) - np.arange(80, dtype=np.float32) / 4),
    )
    borders_hz = (edges_hz[1:] + edges_hz[:-1]) / 2
    half_hz = np.maximum(width_hz, np.diff(borders_hz))[:, None] / 2
    low_hz, high_hz = edges_hz[1:-1, None] - half_hz, edges_hz[1:-1, None] + half_hz
    overlaps = (np.minimum(high_hz, borders_hz[1:]) - np.maximum(low_hz, borders_hz[:-1])).clip(0)
    bands = Bands(MEL_CONFIG).eval()
    box = bands.box(torch.full((1, 1, 1), width_hz, requires_grad=has_gradient))
    made = bands.mean(torch.from_numpy(values).view(1, 1, 80), box).detach()[0, 0]
    np.testing.assert_allclose(made, overlaps @ values / overlaps.sum(axis=1), rtol=0.03)


def envelope_of_unit_pulses(f0_hz):
    harmonics_hz = np.arange(f0_hz, 12_000, f0_hz)[:, None]
    pulses = (
        np.cos(2 * np.pi * harmonics_hz * np.arange(6000) / 24_000).sum(axis=0) * f0_hz / 12_000
    )
    envelope = ENVELOPE(mel_of(pulses), torch.full((1, 21), float(f0_hz)))
    return envelope[0, 10]


def test_envelope_of_unit_pulses_is_flat_below_the_top_band():
    for f0_hz in range(70, 601, 5):
        assert envelope_of_unit_pulses(f0_hz)[18:-1].abs().max() < 0.25, f0_hz


ONE_SIDED = pytest.mark.xfail(strict=True, reason="the top band is smoothed from one side only")


@pytest.mark.parametrize("pitches_hz", [(70, 426), pytest.param((430, 601), marks=ONE_SIDED)])
def test_envelope_of_unit_pulses_is_flat_in_the_top_band(pitches_hz):
    for f0_hz in range(*pitches_hz, 5):
        assert envelope_of_unit_pulses(f0_hz)[-1].abs() < 0.25, f0_hz
