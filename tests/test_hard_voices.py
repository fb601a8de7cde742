"""What the converters make of rasp, whistle notes, trills, clipping and notes that are held."""

import functools

import numpy as np
import pytest
from scipy import signal
from signals import error_db, level_db, noise, sine, vowel

import zoo

FILTERS = ["diffworld-svc", "rtsvc-filter"]
CONVERTERS = [*FILTERS, "unsup-wavenet-svc", "flow-vc"]
load = functools.cache(zoo.load)


def convert(name, samples, **options):
    return load(name)(zoo.Audio(samples, 24_000), **options).samples.numpy()


def spectrum(samples):
    return signal.periodogram(samples.astype(float), 24_000, "hann", 2**16, detrend=False)


def share_db(samples, low_hz, high_hz):
    hz, power = spectrum(samples)
    return 10 * np.log10(power[(hz >= low_hz) & (hz < high_hz)].sum() / power.sum())


def whistle(f0_hz):
    return sine(f0_hz, 0.4) + sine(2 * f0_hz, 0.4) / 10 + noise(9600) / 100


@pytest.mark.parametrize("name", [*CONVERTERS, "rtsvc-filter-paper"])
@pytest.mark.parametrize(("f0_hz", "semitones"), [(85, 19), (170, 12), (300, 7)])
def test_a_soft_voice_that_is_raised_gets_no_offset(name, f0_hz, semitones):
    soft = signal.sosfilt(signal.butter(2, f0_hz, fs=24_000, output="sos"), vowel(f0_hz, 0.6))
    made = convert(name, 0.3 * soft / np.abs(soft).max(), voice="adios", pitch_shift=semitones)
    assert share_db(made, 0, 30) < -40


@pytest.mark.parametrize("name", CONVERTERS)
@pytest.mark.parametrize("f0_hz", [190, 330])
def test_rasp_does_not_drop_a_note_by_an_octave(name, f0_hz):
    def subharmonics_db(samples, hz):
        frequencies, power = spectrum(samples[14_400:21_600])
        offsets = np.abs((frequencies / hz + 0.5) % 1 - 0.5)
        return 10 * np.log10(power[offsets > 0.35].sum() / power[offsets < 0.15].sum())

    depth = 0.4 * np.interp(np.arange(24_000), (9000, 10_000), (0, 1))
    take = vowel(f0_hz) * (1 + depth * np.cos(np.pi * f0_hz * np.arange(24_000) / 24_000))
    assert -14 < subharmonics_db(take, f0_hz) < -9
    assert subharmonics_db(convert(name, take, pitch_shift=3), f0_hz * 2**0.25) < -7


@pytest.mark.parametrize("name", [*CONVERTERS, "diffworld-violin"])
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


@pytest.mark.parametrize("name", CONVERTERS)
def test_a_trill_keeps_its_depth(name):
    def depth_db(samples):
        power = np.convolve(samples**2, np.hanning(360), "same")[4800:-4800]
        return 10 * np.log10(np.quantile(power, 0.95) / np.quantile(power, 0.05))

    take = vowel(170) * (1 + 0.6 * np.sin(2 * np.pi * 27 * np.arange(24_000) / 24_000))
    assert depth_db(convert(name, take, pitch_shift=3)) > depth_db(take) - 3


@pytest.mark.parametrize("name", CONVERTERS)
def test_a_clipped_take_gets_no_far_higher_peaks(name):
    take = np.clip(20 * vowel(180, 0.6), -1, 1)
    assert np.abs(convert(name, take, pitch_shift=5)).max() <= 1.5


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
