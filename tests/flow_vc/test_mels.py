"""The mel taken apart, against the mels of signals whose parts are known."""

import numpy as np
import pytest
import soxr
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import noise, vowel

from zoo.parts.analyzers import MelAnalyzer
from zoo_flow_vc.analysis.bandwidth import held_mel_bands
from zoo_flow_vc.networks import mels
from zoo_flow_vc.specs import MEL_CONFIG
from zoo_flow_vc.training.batches import FULL_SCALE, HOPS, played

RATE = 44_100
CENTRES_HZ = MEL_CONFIG.edges_hz()[1:-1]


def mel_of(samples):
    return MelAnalyzer(MEL_CONFIG)(torch.tensor(samples).float()[None])["mel"][:, 4:-4]


def equal_harmonics(f0_hz):
    angle = 2 * np.pi * f0_hz * np.arange(RATE // 4) / RATE
    return sum(np.cos(k * angle + k * k) for k in range(1, int(17_000 / f0_hz))) / 100


def pitch_like(mel, hz):
    return torch.full(mel.shape[:2], float(hz))


@given(st.floats(130, 1200))
def test_the_comb_is_the_ripple_of_equal_harmonics(f0_hz):
    mel = mel_of(equal_harmonics(f0_hz))
    comb = mels.comb(pitch_like(mel, f0_hz))
    assert np.corrcoef(mel.mean(dim=1)[0].exp(), comb[0, 0].exp())[0, 1] > 0.98


@given(st.floats(130, 800))
def test_equal_harmonics_have_a_level_envelope(f0_hz):
    mel = mel_of(equal_harmonics(f0_hz))
    f0 = pitch_like(mel, f0_hz)
    envelope = mels.between_harmonics(mels.envelope(mel, f0), f0).mean(dim=1)[0]
    assert mels.DB_PER_NEPER * np.ptp(envelope[:-4].numpy()) < 3


@given(st.floats(150, 500), st.sampled_from([-7, -3, 4, 7]))
def test_a_retuned_mel_is_that_of_the_other_pitch(f0_hz, semitones):
    target_hz = f0_hz * 2 ** (semitones / 12)
    mel, wanted = (mel_of(equal_harmonics(hz)) for hz in (f0_hz, target_hz))
    made = mels.retuned(mel, pitch_like(mel, f0_hz), pitch_like(mel, target_hz))
    assert np.corrcoef(made.mean(dim=1)[0].exp(), wanted.mean(dim=1)[0].exp())[0, 1] > 0.85
    torch.testing.assert_close(mels.level(made), mels.level(mel))


@given(st.floats(-60, 20))
def test_the_level_follows_the_gain(gain_db):
    soft, loud = (mels.level(mel_of(own * noise(8192))) for own in (10 ** (gain_db / 20), 1))
    assert mels.DB_PER_NEPER * (soft - loud).numpy() == pytest.approx(gain_db, abs=0.01)


@pytest.mark.parametrize("rate", [16_000, 22_050, 24_000, 44_100])
@pytest.mark.parametrize("f0_hz", [110, 440])
def test_a_voice_holds_the_bands_under_half_its_sample_rate(rate, f0_hz):
    take = np.concatenate([vowel(f0_hz, 0.5, rate, breath=0.03), noise(rate // 4) / 3])
    mel = mel_of(soxr.resample(take, rate, RATE))
    f0 = pitch_like(mel, f0_hz) * (torch.arange(mel.shape[1]) < 38)
    held = held_mel_bands(mels.normalized(mel, mels.phrase_level(mels.level(mel), f0)), f0)
    assert held[0.42 * rate > CENTRES_HZ].min() > 0.99
    assert not held[0.5 * rate < CENTRES_HZ].any()


@pytest.mark.parametrize("hop", [min(HOPS), 512, max(HOPS)])
def test_training_plays_a_stretch_as_resampling_it_would(hop):
    samples = vowel(200, 0.5, RATE, breath=0.1)
    whole = (FULL_SCALE * torch.from_numpy(samples)).short()[None]
    mel, f0_hz = played(whole, torch.full((1, 43), 200.0), hop, 30)
    wanted = mel_of(soxr.resample(samples, hop, 512))[:, :20, :100]
    difference = mel[:, 4:24, :100] - wanted
    assert (difference - difference.mean()).abs().mean() < 0.05
    assert f0_hz.unique().tolist() == [200 * hop / 512]
