"""Test signals and measurements, made with NumPy, SciPy and Praat and none of our own DSP."""

import numpy as np
import parselmouth
from scipy import signal


def sine(hz, seconds, sample_rate=24_000):
    return 0.3 * np.sin(2 * np.pi * hz * np.arange(round(seconds * sample_rate)) / sample_rate)


def noise(length, seed=0):
    return (0.1 * np.random.default_rng(seed).standard_normal(length)).astype(np.float32)


def vowel(f0_hz, seconds=1.0, sample_rate=24_000, breath=0.003):
    """Falling harmonics and some breath, through the formants of an "a"."""
    angle = 2 * np.pi * f0_hz * np.arange(round(seconds * sample_rate)) / sample_rate
    top_hz = min(11_000, 0.45 * sample_rate)
    source = sum(np.sin(k * angle) / k for k in range(1, int(top_hz / f0_hz) + 1))
    samples = source = source + 10 * breath * noise(len(angle))
    for centre_hz, width_hz in ((730, 90), (1090, 110), (2440, 160)):
        radius = np.exp(-np.pi * width_hz / sample_rate)
        poles = [1, -2 * radius * np.cos(2 * np.pi * centre_hz / sample_rate), radius**2]
        samples = signal.lfilter([sum(poles)], poles, samples)
    samples = samples + 0.05 * source
    return (0.3 * samples / np.abs(samples).max()).astype(np.float32)


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(np.asarray(samples, float))) + 1e-30)


def error_db(samples, reference):
    """The level of the difference, relative to the reference."""
    return level_db(np.asarray(samples) - np.asarray(reference)) - level_db(reference)


def _praat_pitch_hz(samples, sample_rate):
    sound = parselmouth.Sound(np.asarray(samples, float), sample_rate)
    return sound.to_pitch(0.01, 50, 1600).selected_array["frequency"]


def share_in_tune(samples, wanted_hz, sample_rate=24_000):
    """Of Praat's frames, those within 50 cents."""
    found_hz = _praat_pitch_hz(samples, sample_rate)
    return np.mean(np.abs(1200 * np.log2(np.maximum(found_hz, 1) / wanted_hz)) < 50)


def median_hz(samples, sample_rate=24_000):
    """Of the frames that Praat finds voiced."""
    found_hz = _praat_pitch_hz(samples, sample_rate)
    return np.median(found_hz[found_hz > 0])
