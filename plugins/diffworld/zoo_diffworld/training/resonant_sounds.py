"""Whispers and creak through sharp formants, whose ringing has a period but is no pitch."""

import numpy as np
import torch
from torch import Tensor

from zoo_diffworld.fast.pitch_sizes import HOP, SAMPLE_RATE

_FORMANT_RANGES_HZ = ((280, 950), (800, 2400), (2300, 3300))
_LOWEST_LABEL_HZ = 48.0


def resonant_sound(frames: int, random: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Samples (time,) with an RMS of one, and their pitch (frames,).

    It is a whisper, uneven creak, or a plain vowel, so that the formants alone tell nothing.
    """
    length, kind = frames * HOP, random.choice(["whisper", "creak", "vowel"], p=[0.4, 0.35, 0.25])
    source, f0_hz = random.standard_normal(length), 0.0
    if kind != "whisper":
        f0_hz = random.uniform(30, 62) if kind == "creak" else 2 ** random.uniform(5.8, 10.3)
        source *= 10 ** random.uniform(-3, -0.6) * (f0_hz / SAMPLE_RATE) ** 0.5
    if kind == "creak":
        gaps = 1 + random.uniform(0, 0.22) * random.standard_normal(frames).clip(-2, 2)
        places = (gaps.cumsum() * SAMPLE_RATE / f0_hz).astype(int)
        source[places[places < length]] += 1
        f0_hz = max(f0_hz, _LOWEST_LABEL_HZ)
    spectrum, hz = np.fft.rfft(source), np.fft.rfftfreq(length, 1 / SAMPLE_RATE)
    if kind == "vowel":
        step = round(f0_hz / hz[1])
        spectrum[step::step], f0_hz = spectrum[step::step] + step, hz[step]
    centres = np.array([random.uniform(*span) for span in _FORMANT_RANGES_HZ])[:, None]
    widths = random.uniform(50, 200, centres.shape)
    formants = centres**2 / (centres**2 - hz**2 + 1j * hz * widths)
    tract = formants.sum(axis=0) if random.random() < 0.5 else formants.prod(axis=0)
    samples = np.fft.irfft(spectrum * tract / (1 + 1j * hz / 2 ** random.uniform(7, 12)), length)
    return torch.from_numpy(samples / samples.std()).float(), torch.full((frames,), float(f0_hz))
