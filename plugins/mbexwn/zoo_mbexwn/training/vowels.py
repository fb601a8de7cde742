"""Synthetic vowels, for the pitches that recordings seldom reach."""

import numpy as np
import torch

from zoo import dsp

_LOWEST_HZ, _HIGHEST_HZ = 46.0, 1520.0
# The ends get extra weight: at the low one, harmonics are hardly wider apart than mel bands.
_REGISTERS_HZ = ((_LOWEST_HZ, 90.0), (_LOWEST_HZ, _HIGHEST_HZ), (900.0, _HIGHEST_HZ))
_REGISTER_SHARES = (0.4, 0.45, 0.15)
_FORMANT_RANGES_HZ = ((250, 950), (750, 2500), (2200, 3200), (3200, 4200), (4200, 5500))


def _contour_hz(length: int, sample_rate: int, random: np.random.Generator) -> np.ndarray:
    seconds = np.arange(length) / sample_rate
    register_hz = random.choice(_REGISTERS_HZ, p=_REGISTER_SHARES)
    octaves = np.full(length, random.uniform(*np.log2(register_hz)))
    if random.random() < 0.6:
        cycles = random.uniform(3, 8) * seconds + random.random()
        octaves += random.uniform(0, 0.08) * np.sin(2 * np.pi * cycles)
    if random.random() < 0.4:
        octaves += random.normal(0, 0.5) * (seconds - seconds.mean())
    return (2**octaves).clip(_LOWEST_HZ, _HIGHEST_HZ)


def _vocal_tract(hz: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A falling source through resonators in series or side by side, as a complex response."""
    steepness = random.uniform(0, 2) if random.random() < 0.85 else random.uniform(2, 8)
    source = (1 + 1j * hz / random.uniform(30, 500)) ** -steepness
    resonators = []
    for low_hz, high_hz in _FORMANT_RANGES_HZ[: random.choice([0, 2, 3, 3, 4, 5])]:
        centre_hz, width_hz = random.uniform(low_hz, high_hz), random.uniform(50, 250)
        resonators.append(centre_hz**2 / (centre_hz**2 - hz**2 + 1j * hz * width_hz))
    if resonators and random.random() < 0.5:
        # Peaks over a floor, with no phase, as additive synthesizers make them.
        if random.random() < 0.5:
            resonators = [(np.abs(part) / np.abs(part).max()) ** 2 for part in resonators]
            resonators.append(np.full_like(hz, 10 ** random.uniform(-3, -1)))
        return source * sum(random.uniform(0.05, 1) * resonator for resonator in resonators)
    return source * np.prod(resonators, axis=0)


def random_vowel(
    length: int, random: np.random.Generator, sample_rate: int
) -> tuple[np.ndarray, np.ndarray]:
    """A vowel (length,) with an RMS of one, and the pitch in Hz at each of its samples."""
    lead = sample_rate // 15  # where the filter's tail wraps around to
    f0_hz = _contour_hz(lead + length, sample_rate, random)
    f0 = torch.from_numpy(f0_hz).float()[None]
    pulses = dsp.pulse_train(dsp.phase_cycles(f0, sample_rate), f0, sample_rate)[0].numpy()
    breath = random.standard_normal(len(pulses)) * pulses.std() * 10 ** random.uniform(-5.5, -1)
    response = _vocal_tract(np.fft.rfftfreq(len(pulses), 1 / sample_rate), random)
    samples = np.fft.irfft(np.fft.rfft(pulses + breath) * response, len(pulses))[lead:]
    return (samples / samples.std()).astype(np.float32), f0_hz[lead:]
