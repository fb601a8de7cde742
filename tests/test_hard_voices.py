"""What the models make of rasp, whistle notes, trills, clipping and notes that are held."""

import functools

import numpy as np
import pytest
import torch
from scipy import signal
from signals import error_db, level_db, noise, sine, vowel

import zoo
from zoo.parts.dynamics import follow_take

FILTERS = ["diffworld-svc", "rtsvc-filter"]
CONVERTERS = [*FILTERS, "unsup-wavenet-svc", "flow-vc"]
VOCODERS = ["diffworld", "mbexwn-44k"]
load = functools.cache(zoo.load)


def convert(name, samples, **options):
    return load(name)(zoo.Audio(samples, 24_000), **options).samples.numpy()


def spectrum(samples):
    return signal.periodogram(samples.astype(float), 24_000, "hann", 2**16, detrend=False)


def share_db(samples, low_hz, high_hz):
    hz, power = spectrum(samples)
    return 10 * np.log10(power[(hz >= low_hz) & (hz < high_hz)].sum() / power.sum())


def subharmonics_db(samples, hz):
    frequencies, power = spectrum(samples[14_400:21_600])
    offsets = np.abs((frequencies / hz + 0.5) % 1 - 0.5)
    return 10 * np.log10(power[offsets > 0.35].sum() / power[offsets < 0.15].sum())


def depth_db(samples):
    power = np.convolve(samples**2, np.hanning(360), "same")[4800:-4800]
    return 10 * np.log10(np.quantile(power, 0.95) / np.quantile(power, 0.05))


def rasp(f0_hz):
    depth = 0.4 * np.interp(np.arange(24_000), (9000, 10_000), (0, 1))
    return vowel(f0_hz) * (1 + depth * np.cos(np.pi * f0_hz * np.arange(24_000) / 24_000))


def trill(f0_hz):
    return vowel(f0_hz) * (1 + 0.6 * np.sin(2 * np.pi * 27 * np.arange(24_000) / 24_000))


def whistle(f0_hz):
    return sine(f0_hz, 0.4) + sine(2 * f0_hz, 0.4) / 10 + noise(9600) / 100


@pytest.mark.parametrize("name", [*CONVERTERS, "rtsvc-filter-paper"])
@pytest.mark.parametrize(("f0_hz", "semitones"), [(85, 19), (170, 12), (300, 7)])
def test_a_soft_voice_that_is_raised_gets_no_offset(name, f0_hz, semitones):
    soft = signal.sosfilt(signal.butter(2, f0_hz, fs=24_000, output="sos"), vowel(f0_hz, 0.6))
    made = convert(name, 0.3 * soft / np.abs(soft).max(), voice="adios", pitch_shift=semitones)
    assert share_db(made, 0, 30) < -40


@pytest.mark.parametrize("name", [*CONVERTERS, *VOCODERS])
@pytest.mark.parametrize("f0_hz", [190, 330])
def test_rasp_does_not_drop_a_note_by_an_octave(name, f0_hz):
    take = rasp(f0_hz)
    assert -14 < subharmonics_db(take, f0_hz) < -9
    assert subharmonics_db(convert(name, take, pitch_shift=3), f0_hz * 2**0.25) < -7


@pytest.mark.parametrize("name", [*CONVERTERS, *VOCODERS, "diffworld-violin"])
@pytest.mark.parametrize("f0_hz", [1319, 1568, 1760, 2093])
def test_whistle_notes_are_shifted_up_to_c7(name, f0_hz):
    hz, power = spectrum(convert(name, whistle(f0_hz), pitch_shift=-2)[2400:-2400])
    lowest_hz = hz[(power > power.max() / 30).argmax()]
    assert 12 * np.log2(lowest_hz / f0_hz) == pytest.approx(-2, abs=0.5)


@pytest.mark.parametrize("name", [*FILTERS, "flow-vc"])
def test_a_note_above_the_range_passes_as_it_is(name):
    take = whistle(2637)
    assert error_db(convert(name, take, pitch_shift=-2, mix=0)[2400:-2400], take[2400:-2400]) < -30
    made = convert(name, take, pitch_shift=-2)[2400:-2400]
    assert share_db(made, 2620, 2655) > -1
    assert level_db(made) == pytest.approx(level_db(take), abs=1.5)


@pytest.mark.parametrize("name", [*CONVERTERS, *VOCODERS])
def test_a_trill_keeps_its_depth(name):
    take = trill(170)
    assert depth_db(convert(name, take, pitch_shift=3)) > depth_db(take) - 3


@pytest.mark.parametrize("name", [*CONVERTERS, *VOCODERS, "diffworld-postnet"])
def test_a_clipped_take_gets_no_far_higher_peaks(name):
    take = np.clip(20 * vowel(180, 0.6), -1, 1)
    assert np.abs(convert(name, take, pitch_shift=5)).max() <= 1.5


def harmony(name, samples, interval):
    """The voice that an edit moves, and that no `pitch_shift` does."""
    stems = load(name).stems(zoo.Audio(samples, 24_000), key="chromatic", harmony=interval)
    return stems[interval].samples.numpy()


@pytest.mark.parametrize("name", VOCODERS)
def test_a_harmony_keeps_a_trill_a_rasps_octave_and_a_soft_clipped_takes_peak(name):
    assert depth_db(harmony(name, trill(220), "+8")) > depth_db(trill(220)) - 3
    assert subharmonics_db(harmony(name, rasp(220), "+8"), 440) < -7
    clipped = 0.1 * np.clip(20 * vowel(220, 0.6), -1, 1)
    assert 0.05 < np.abs(harmony(name, clipped, "+8")).max() <= 0.15


@pytest.mark.parametrize("name", VOCODERS)
def test_each_clip_of_a_batch_is_held_to_its_own_peak(name, gpu):
    takes = np.clip(20 * vowel(180, 0.5, 44_100), -1, 1) * np.array([[1], [0.1]])
    audio = zoo.Audio(takes, 44_100, [22_050, 15_000])
    made = zoo.load(name).to(gpu)(audio, pitch_shift=[5, -3]).samples.cpu().numpy()
    ratios = np.abs(made).max(axis=1) / [1, 0.1]
    assert ((ratios > 1) & (ratios <= 1.5)).all()


@pytest.mark.parametrize("f0_hz", [55, 65])
def test_a_bass_notes_pulses_are_not_taken_for_a_trill(f0_hz):
    take, made = (torch.tensor(vowel(hz))[None] for hz in (f0_hz, 1.3 * f0_hz))
    assert error_db(follow_take(made, take, 24_000), made) < -60


@pytest.mark.parametrize("name", VOCODERS)
def test_ordinary_singing_is_just_what_its_features_give(name):
    take, model = zoo.Audio(vowel(300) * np.hanning(24_000) ** 4, 24_000), load(name)
    staged = model.synthesize(model.analyze(take), pitch_shift=-12)
    assert staged.samples.abs().max() > 1.45 * take.samples.abs().max()
    assert torch.equal(model(take, pitch_shift=-12).samples, staged.samples)


def test_a_long_take_is_followed_as_its_parts_are():
    # 42 s are done in blocks, and their last 21 at once. Both start on a hop of the limiter.
    made = torch.tensor(np.tile(4 * np.sqrt(np.abs(trill(170))) * vowel(200), 42))[None]
    take = torch.tensor(np.tile(trill(170), 42))[None]
    whole, end = (follow_take(made[:, at:], take[:, at:], 24_000) for at in (0, 504_000))
    assert error_db(whole, made) > -20
    assert error_db(whole[:, 604_000:], end[:, 100_000:]) < -80


def test_the_mel_vocoder_tells_a_rasp_from_its_end():
    made = convert("mbexwn-44k", rasp(260)[::-1].copy(), pitch_shift=3)
    assert subharmonics_db(made[::-1], 260 * 2**0.25) < -7


def test_the_mel_vocoder_leaves_a_note_with_weak_odd_harmonics_in_its_octave():
    take = sum(sine(200 * k, 0.6) / k / (1 + 1.5 * (k % 2)) for k in range(1, 20))
    assert share_db(convert("mbexwn-44k", take, pitch_shift=3), 225, 250) > -10


def test_the_mel_vocoder_passes_a_note_above_its_range():
    assert share_db(convert("mbexwn-44k", whistle(4500), pitch_shift=-2), 4300, 4700) > -1


def held_shares_db(corpus, name, singer, parts):
    """The share above 4 kHz in each part of one sung second, looped for 40 s."""
    samples = zoo.read_audio(min(corpus.glob(f"singing/train/vocalset-{singer}/*.flac"))).samples
    second = samples[len(samples) // 2 - 12_000 :][:24_000].numpy()
    made = convert(name, np.tile(second * signal.windows.tukey(24_000, 0.01), 40), voice="lj")
    return np.array([share_db(part, 4000, 12_000) for part in np.split(made, parts)])


@pytest.mark.parametrize("singer", ["f2", "f6", "m1"])
def test_a_held_note_keeps_its_colour_in_the_live_converter(corpus, singer):
    shares_db = held_shares_db(corpus, "rtsvc-filter", singer, 40)
    assert (shares_db - shares_db[0]).max() < 3


@pytest.mark.parametrize("singer", ["f2", "m1"])
def test_a_held_note_does_not_drift_in_the_generating_converter(corpus, singer):
    # Each second is drawn anew, so single ones scatter.
    assert np.ptp(held_shares_db(corpus, "flow-vc", singer, 4)) < 3
