import copy

import numpy as np
import pytest
from scipy import signal
from signals import level_db, noise, share_in_tune, vowel

import zoo

RATE = 24_000


@pytest.fixture(scope="module")
def model():
    return zoo.load("dwts")


@pytest.mark.parametrize("tracker", ["diffworld.causal_pitch", "diffworld.harvest"])
def test_another_plugins_tracker_stands_in(model, tracker):
    settings = {"frame_rate": 100} if "harvest" in tracker else {}
    swapped = zoo.Model({**model.components, "pitch": zoo.component(tracker, **settings)})
    assert (
        share_in_tune(swapped(zoo.Audio(vowel(233, 0.5, 44_100), 44_100)).samples, 233, 44_100)
        > 0.95
    )


@pytest.mark.parametrize("semitones", [-24, -12, 0, 12])
def test_pitch_shift_keeps_the_level(model, semitones):
    made = model(zoo.Audio(vowel(330), RATE), pitch_shift=semitones).samples
    assert share_in_tune(made, 330 * 2 ** (semitones / 12)) > 0.95
    assert abs(level_db(made) - level_db(vowel(330))) < 2.5


@pytest.mark.parametrize("ratio", [0.25, 0.8, 2])
def test_edited_f0_is_played_at_the_same_level(model, ratio):
    features = model.analyze(zoo.Audio(vowel(330), RATE))
    features["f0"] *= ratio
    made = model.synthesize(features).samples
    assert share_in_tune(made, 330 * ratio) > 0.95
    assert abs(level_db(made) - level_db(vowel(330))) < 4


def test_noise_stays_noise_and_silence_silent(model):
    samples = np.concatenate([noise(RATE), np.zeros(RATE, np.float32)])
    made = model(zoo.Audio(samples, RATE)).samples.numpy()
    assert abs(level_db(made[:RATE]) - level_db(samples[:RATE])) < 4
    assert np.abs(signal.correlate(made, made)[len(made) + 20 :]).max() < 0.1 * np.sum(made**2)
    assert level_db(made[-RATE // 2 :]) < -100


def test_rooms_ringing_does_not_stay_at_the_old_pitch(model):
    phrase = np.concatenate([vowel(f0_hz, 0.15) for f0_hz in (523, 659, 587, 698) * 3])
    room = noise(RATE) * np.exp(-4 * np.arange(RATE) / RATE)
    room[0] = np.linalg.norm(room)
    take = signal.fftconvolve(phrase, room / room[0])[: len(phrase)].astype(np.float32)
    made = model(zoo.Audio(take, RATE), pitch_shift=12).samples.numpy()
    (hz, before), (_, after) = (signal.welch(part, RATE, nperseg=4096) for part in (take, made))
    old = (hz > 500) & (hz < 720)
    assert after[old].sum() < 0.002 * before[old].sum()


def test_at_48_khz_the_top_band_is_kept_and_passes_gradients(model):
    hiss = noise(48_000)
    features = model.analyze(zoo.Audio(hiss, 48_000))
    levels = features["top_band"].requires_grad_()
    made = model.synthesize(features).samples
    made.square().sum().backward()
    assert (levels.grad.sum(dim=0) > 0).all()
    (hz, before), (_, after) = (signal.welch(part, 48_000) for part in (hiss, made.detach()))
    top = (hz > 13_000) & (hz < 22_000)
    assert 10 * np.log10(after[top].sum() / before[top].sum()) == pytest.approx(0, abs=3)


def test_deep_copy_gives_the_same_sound(model):
    take = zoo.Audio(vowel(330, 0.3), RATE)
    assert np.array_equal(copy.deepcopy(model)(take).samples, model(take).samples)
