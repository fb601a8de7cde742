"""A change of tempo, on signals whose pitch, spectrum and timing are known."""

import numpy as np
import pytest
import torch
from scipy import signal

import zoo
from zoo.chain.each_channel import each_channel
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.tempo import at_tempo

RATE = 24_000
TEMPOS = (0.5, 0.8, 1.3, 2)


def played(samples, tempo, rate=RATE):
    return at_tempo(torch.tensor(samples).float(), rate, tempo)[0].double().numpy()


def harmonic_gains(hz):
    return 0.02 + sum(0.1 / (1 + ((hz - formant) / 150) ** 2) for formant in (700, 1200, 2600))


def vowel(f0_hz, rate=RATE):
    """With a pitch for each sample."""
    phase = 2 * np.pi * np.cumsum(f0_hz) / rate
    numbers = range(1, int(3200 / f0_hz.max()) + 1)
    return sum(harmonic_gains(n * f0_hz) * np.sin(n * phase) for n in numbers)


def hiss(length, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.03, length)
    return signal.sosfilt(signal.butter(8, 5000, "highpass", fs=RATE, output="sos"), noise)


def syllables(count):
    """A hiss of 80 ms before each vowel of 220 ms."""
    sung = vowel(np.full(round(0.22 * RATE), 196.0))
    sung *= signal.windows.tukey(len(sung), 0.05)
    return np.concatenate([part for n in range(count) for part in (hiss(1920, n), sung)])


def is_vowel(samples):
    low = signal.sosfiltfilt(signal.butter(6, 3500, fs=RATE, output="sos"), samples)
    return np.convolve(low**2, np.full(122, 1 / 122), "same") > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_any_take_gets_its_exact_length_and_no_louder_peak(seed):
    random = np.random.default_rng(seed)
    for length in (1, 2, 3, *np.geomspace(10, 20_000, 6).astype(int) + seed):
        rate = int(random.choice([8000, 11_025, 44_100, 192_000]))
        tempo = float(random.choice([0.5, 2, 0.999, 1.001, *2 ** random.uniform(-1, 1, 4)]))
        tone = vowel(np.full(length, random.uniform(60, 900)), rate)
        for take in (np.zeros(length), np.ones(length), tone, random.normal(size=length)):
            made = played(take, tempo, rate)
            assert len(made) == max(1, round(length / tempo))
            assert np.abs(made).max() <= 1.7 * np.abs(take).max()


@pytest.mark.parametrize("tempo", TEMPOS)
@pytest.mark.parametrize(("rate", "f0_hz"), [(8000, 233), (44_100, 61), (96_000, 1043)])
def test_a_held_vowel_keeps_every_harmonic_and_gains_nothing_between(rate, f0_hz, tempo):
    made = played(vowel(np.full(3 * rate, float(f0_hz)), rate), tempo, rate)[: -rate // 10]
    hz, power = signal.welch(made, rate, "blackmanharris", rate // 2)
    harmonics = f0_hz * np.arange(1, 3200 // f0_hz + 1)
    found = np.array([power[np.abs(hz - own) < 9].sum() for own in harmonics])
    wanted = harmonic_gains(harmonics) ** 2 / 2 / hz[1]
    assert np.abs(10 * np.log10(found / wanted)).max() < 0.2
    assert 10 * np.log10(1 - found.sum() / power.sum()) < -36


@pytest.mark.parametrize("tempo", TEMPOS)
def test_the_pitch_of_each_frame_is_that_of_the_moment_it_came_from(tempo):
    def wanted_hz(seconds):
        return 300 * 2 ** (seconds / 4 + np.sin(2 * np.pi * 5.5 * seconds) / 24)

    take = torch.tensor(np.sin(2 * np.pi * np.cumsum(wanted_hz(np.arange(2 * RATE) / RATE)) / RATE))
    made, source_seconds = at_tempo(take, RATE, tempo)
    phase = np.unwrap(np.angle(signal.hilbert(made.numpy())))[:: RATE // FRAME_RATE]
    found_hz = np.gradient(phase) * FRAME_RATE / (2 * np.pi)
    cents = 1200 * np.log2(found_hz / wanted_hz(source_seconds[: len(phase)]))[20:-20]
    assert abs(cents.mean()) < 1
    assert np.abs(cents).max() < 12


@pytest.mark.parametrize("tempo", [0.5, 0.7, 1.5, 2])
def test_vowels_change_more_than_consonants_and_stay_on_the_beat(tempo):
    edges = np.flatnonzero(np.diff(is_vowel(played(syllables(6), tempo)))) / RATE
    starts, ends = edges[:11:2], edges[1:11:2]
    assert np.abs(starts - (0.08 + 0.3 * np.arange(6)) / tempo).max() < 0.02
    consonant, sung = (starts[1:] - ends).mean() / 0.08, (ends - starts[:-1]).mean() / 0.22
    assert abs(np.log(consonant)) < 0.6 * abs(np.log(sung))


@pytest.mark.parametrize("tempo", TEMPOS)
def test_time_runs_forward_and_never_drifts_from_the_even_tempo(tempo):
    take = np.concatenate([hiss(RATE), syllables(3), np.zeros(RATE // 7), hiss(4000), syllables(2)])
    made, source_seconds = at_tempo(torch.tensor(take), RATE, tempo)
    assert len(source_seconds) == 1 + len(made) * FRAME_RATE // RATE
    assert np.diff(source_seconds).min() >= 0
    seconds = np.arange(len(source_seconds)) / FRAME_RATE
    assert np.abs(source_seconds / tempo - seconds).max() < 0.0401 / min(1, tempo)


@pytest.mark.parametrize("tempo", TEMPOS)
@pytest.mark.parametrize("background", ["silence", "noise", "tone"])
def test_no_burst_is_doubled_lost_or_dulled(background, tempo):
    random = np.random.default_rng(1)
    take = {
        "silence": np.zeros(6 * RATE),
        "noise": random.normal(0, 0.003, 6 * RATE),
        "tone": 0.02 * np.sin(2 * np.pi * 130 * np.arange(6 * RATE) / RATE),
    }[background]
    places = (np.cumsum(random.uniform(0.1, 0.24, 25)) * RATE).astype(int)
    take[places[:, None] + np.arange(-3, 4)] += 0.9 * np.hanning(9)[1:-1]
    made = played(take, tempo)
    found = signal.find_peaks(made, height=0.1)[0]
    assert len(found) == len(places)
    assert made[found].min() > 0.8
    assert np.abs(found - places / tempo).max() < 0.04 * RATE


@pytest.mark.parametrize("tempo", TEMPOS)
def test_noise_keeps_its_level_and_gains_no_pitch(tempo):
    made = played(np.random.default_rng(0).normal(0, 0.1, 3 * RATE), tempo)
    assert made.std() == pytest.approx(0.1, rel=0.03)
    frames = made[: len(made) // 1200 * 1200].reshape(-1, 1200)
    lags = np.fft.irfft(np.abs(np.fft.rfft(frames, 2400)) ** 2)
    assert np.median(lags[:, 24:720].max(axis=1) / lags[:, 0]) < 0.15


@pytest.mark.parametrize("tempo", [*TEMPOS, 0.998, 1.002])
def test_the_result_starts_and_ends_as_the_take_does(tempo):
    take = syllables(2)
    made = played(take, tempo)
    np.testing.assert_allclose(made[:40], take[:40], atol=1e-5)
    np.testing.assert_allclose(made[-40:], take[-40:], atol=1e-5)


@pytest.mark.parametrize("tempo", [0.5, 2])
def test_a_long_tone_has_no_click_where_blocks_meet(tempo):
    step = 2 * np.pi * 217 / RATE
    made = played(np.sin(step * np.arange(25 * RATE)), tempo)[: -RATE // 10]
    assert np.abs(made[2:] + made[:-2] - 2 * np.cos(step) * made[1:-1]).max() < 1e-3


@pytest.mark.parametrize("tempo", [0.5, 1.5])
def test_gradients_reach_the_samples_through_the_same_sound(tempo):
    take = torch.tensor(syllables(2), requires_grad=True)
    made = at_tempo(take, RATE, tempo)[0]
    assert torch.equal(made, at_tempo(take.detach(), RATE, tempo)[0])
    weights = torch.randn(len(made), generator=torch.Generator().manual_seed(0)).double()
    (gradient,) = torch.autograd.grad(made @ weights, take)
    # A gain moves no splice, so along the take itself the slope is the value.
    assert (gradient @ take).item() == pytest.approx((made @ weights).item())


def test_channels_share_one_time_map():
    lead, maps = syllables(3), []

    def work(audio):
        made, source_seconds = at_tempo(audio.samples, RATE, 0.5)
        maps.append(source_seconds)
        return {"made": zoo.Audio(made, RATE)}

    each_channel(work, zoo.Audio(np.stack([lead, lead[::-1] / 2]), RATE))
    np.testing.assert_array_equal(*maps)
