"""`zoo.analyze("pitch")` and `zoo.analyze("world")`, held against known pitches and pyworld."""

from fractions import Fraction

import numpy as np
import pytest
import pyworld
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from signals import noise, sine, vowel

import zoo
from zoo.chain import chunking

RATES = st.sampled_from([8000, 11_025, 22_050, 44_100, 48_000, 192_000])


def cents(found_hz, wanted_hz):
    return np.abs(1200 * np.log2(np.maximum(np.asarray(found_hz), 1) / wanted_hz))


def glide_hz(seconds):
    """Two octaves a second, so that a millisecond early or late is 2.4 cents."""
    return 150 * 4**seconds


def glide(seconds, rate):
    cycles = (glide_hz(np.arange(round(seconds * rate)) / rate) - 150) / np.log(4)
    return sum(np.sin(2 * np.pi * k * cycles) / k for k in range(1, 7)).astype(np.float32) / 10


def pitch(samples, **chosen):
    return zoo.analyze("pitch", zoo.Audio(samples, 24_000), **chosen)["f0"].numpy()


@settings(max_examples=8)
@given(RATES, st.floats(0.001, 0.04))
@example(44_100, 512 / 44_100)
def test_each_frame_has_the_pitch_of_its_moment(rate, hop_seconds):
    samples, hop = glide(0.6, rate), round(hop_seconds * rate)
    features = zoo.analyze("pitch", zoo.Audio(samples, rate), hop_length=hop)
    seconds = np.arange(1 + len(samples) // hop) * hop / rate
    assert features.specs["f0"].frame_rate == Fraction(rate, hop)
    misses = cents(features["f0"], glide_hz(seconds))[(seconds > 0.04) & (seconds < 0.56)]
    assert misses.max() < 6
    assert np.median(misses) < 1.5


@settings(max_examples=10)
@given(RATES, st.integers(30, 3000), st.integers(0, 4), st.integers(-1, 1))
def test_there_is_a_frame_for_each_whole_hop_and_one_more(rate, hop, hops, spare):
    length = max(1, hop * hops + spare)
    features = zoo.analyze("world", zoo.Audio(noise(length), rate), hop_seconds=hop / rate)
    assert {len(values) for values in features.values()} == {1 + length // hop}
    assert {spec.frame_rate for spec in features.specs.values()} == {Fraction(rate, hop)}
    assert all(values.isfinite().all() for values in features.values())


def test_the_defaults_are_diffworlds_and_another_hop_is_refused_by_its_rate(loaded):
    model, audio = loaded("diffworld"), zoo.Audio(glide(0.3, 22_050), 22_050)
    assert torch.equal(model.synthesize(zoo.analyze("world", audio)).samples, model(audio).samples)
    with pytest.raises(zoo.ZooError, match=r"frame_rate 86\.13.* needs 200"):
        model.synthesize(zoo.analyze("world", audio, hop_length=256))


@pytest.mark.parametrize(("rate", "hop", "size"), [(44_100, 512, None), (16_000, 80, 2048)])
def test_spectra_on_the_callers_pitch_are_pyworlds(rate, hop, size):
    samples = glide(0.5, rate) + noise(rate // 2) / 30
    seconds = np.arange(1 + len(samples) // hop) * hop / rate
    # Under the default FFT's floor, where the larger one must widen its window.
    f0_hz = np.where((seconds > 0.4) & bool(size), 50, glide_hz(seconds))
    f0_hz[10:14] = 0
    found = zoo.analyze("world", zoo.Audio(samples, rate), hop_length=hop, f0=f0_hz, fft_size=size)
    given = (1e4 * samples.astype(float), f0_hz, seconds, rate)
    envelope = pyworld.cheaptrick(*given, fft_size=size) / 1e8
    aperiodicity = pyworld.d4c(*given, threshold=0, fft_size=size)
    assert np.array_equal(found["f0"], f0_hz.astype(np.float32))
    gains_db = 10 * np.log10(found["envelope"].numpy() / envelope)[f0_hz > 0]
    assert np.ptp(gains_db, axis=1).max() < 0.1
    assert -3 < np.median(gains_db) < 0.5
    assert np.abs(20 * np.log10(found["aperiodicity"].numpy() / aperiodicity)).max() < 0.1


def test_a_curve_file_is_read_at_the_frames_and_its_rests_stay(tmp_path):
    (curve := tmp_path / "f0.txt").write_text("0 100\n0.1 400\n0.125 0\n0.2 0\n")
    found = zoo.analyze("world", zoo.Audio(noise(1600), 8000), hop_seconds=0.05, f0=curve)
    assert found["f0"].tolist() == pytest.approx([100, 200, 400, 0, 0])
    assert (found["aperiodicity"][3:] == 1).all()


def test_each_clip_of_a_padded_batch_gets_its_own_pitch_and_features():
    samples = np.stack([vowel(hz, 0.2, 22_050) for hz in (140, 330)])
    f0_hz, chosen = np.repeat([[140.0], [330.0]], 18, axis=1), {"hop_length": 256}
    batch = zoo.analyze("world", zoo.Audio(samples, 22_050, [4410, 3000]), f0=f0_hz, **chosen)
    alone = zoo.analyze("world", zoo.Audio(samples[1, :3000], 22_050), f0=f0_hz[1, :12], **chosen)
    for name, values in alone.items():
        assert torch.equal(batch[name][1, :12], values)


def test_chunks_match_one_pass_at_a_hop_that_is_no_whole_number_of_samples(monkeypatch):
    audio = zoo.Audio(np.tile(glide(0.8, 22_050), 3) + noise(52_920) / 30, 22_050)
    whole = zoo.analyze("world", audio, hop_seconds=0.008)
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 1)
    torch.testing.assert_close(
        dict(zoo.analyze("world", audio, hop_seconds=0.008)), dict(whole), rtol=1e-3, atol=1e-12
    )


def test_the_range_chooses_between_two_voices():
    duet = vowel(130, 0.5) + vowel(415, 0.5)
    # The other voice's harmonics pull at the refinement.
    assert cents(pitch(duet, min_hz=80, max_hz=200)[10:-10], 130).max() < 150
    assert cents(pitch(duet, min_hz=300, max_hz=600)[10:-10], 415).max() < 150


@settings(max_examples=10)
@given(st.floats(100, 400), st.floats(1.05, 2))
def test_no_pitch_lies_outside_the_range(min_hz, ratio):
    found = pitch(glide(0.8, 24_000), min_hz=min_hz, max_hz=ratio * min_hz)
    wanted = glide_hz(np.arange(len(found)) / 200)
    assert (found[found > 0] == found[found > 0].clip(min_hz, ratio * min_hz)).all()
    is_inside = (wanted > max(170, min_hz)) & (wanted < min(410, ratio * min_hz))
    assert (cents(found, wanted)[is_inside] < 10).all()


def test_a_note_just_beyond_the_range_is_not_reported_at_its_end():
    assert not pitch(vowel(220, 0.3), min_hz=150, max_hz=200)[8:-8].any()
    assert cents(pitch(vowel(200, 0.3), min_hz=150, max_hz=200)[8:-8], 200).max() < 5


def test_a_whistle_is_followed_only_within_the_range():
    whistle = sine(2500, 0.3)
    assert cents(pitch(whistle, min_hz=2000, max_hz=4000)[8:-8], 2500).max() < 5
    assert not pitch(whistle, min_hz=3000, max_hz=4000).any()
    assert not pitch(whistle)[8:-8].any()


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"hop_length": 256, "hop_seconds": 0.01}, "not both"),
        ({"hop_length": 0}, "hop_length"),
        ({"hop_length": 2.5}, "hop_length"),
        ({"hop_seconds": float("nan")}, "hop_seconds"),
        ({"min_hz": 10}, "min_hz must be from 40"),
        ({"max_hz": "C7"}, "max_hz must be a number"),
        ({"min_hz": 500, "max_hz": 400}, "min_hz must be under max_hz"),
        ({"fft_size": 1000}, "power of two"),
        ({"f0": np.full(90, 200.0)}, "21 frames"),
        ({"f0": np.full(21, -1.0)}, "A pitch is in Hz"),
        ({"f0": np.full((2, 21), 200.0)}, "2 curves"),
    ],
)
def test_a_bad_setting_is_refused_in_one_line(chosen, words):
    with pytest.raises(zoo.ZooError, match=words) as refusal:
        zoo.analyze("world", zoo.Audio(noise(800), 8000), **chosen)
    assert "\n" not in str(refusal.value)
