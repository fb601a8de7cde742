"""The checks' test signals, and how they compare results."""

import functools
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from zoo import Audio, dsp, write_audio

_REFERENCE_FILE = "reference.wav"
_FORMANTS_HZ = ((700, 100), (1200, 120), (2600, 180))  # centre and width
# The rest before it, its seconds, and its pitch in Hz.
_DETACHED_NOTES = (
    *((0.203, 0.171, 262), (0.131, 0.293, 330), (0.187, 0.139, 220)),
    *((0.119, 0.227, 294), (0.241, 0.193, 349), (0.149, 0.157, 247)),
)
_CURVE_FILE = "curve.txt"


def vowel(
    sample_rate: int, seconds: float = 0.5, f0_hz: float = 220, breath: float = 0.03
) -> Tensor:
    """A held "a", (1, time), with a peak of 0.3."""
    length = round(seconds * sample_rate)
    pitch_hz = torch.full((1, length), float(f0_hz))
    pulses = dsp.pulse_train(dsp.phase_cycles(pitch_hz, sample_rate), pitch_hz, sample_rate)
    source = pulses + breath * pulses.std() * dsp.white_noise(0, length, seed=1)
    return _through_tract(source, sample_rate)


def whisper(sample_rate: int, seconds: float) -> Tensor:
    """A whispered "a", (1, time), with a peak of 0.06."""
    # The difference undoes the slope of a glottal pulse, which a whisper lacks.
    hiss = dsp.white_noise(0, round(seconds * sample_rate) + 1, seed=2).diff()
    return 0.2 * _through_tract(hiss[None], sample_rate)


def creak(sample_rate: int) -> Tensor:
    """A second of vocal fry, (1, time): about 45 uneven pulses, over some breath."""
    gaps = (1 + 0.15 * dsp.white_noise(0, 40, seed=3)) * sample_rate / 45
    pulses = (4 / sample_rate) ** 0.5 * dsp.white_noise(0, sample_rate, seed=4)[None]
    pulses[0, gaps.cumsum(dim=0).long().clamp(max=sample_rate - 1)] = 1
    return _through_tract(pulses, sample_rate)


def _through_tract(source: Tensor, sample_rate: int) -> Tensor:
    length = source.shape[1]
    hz = torch.fft.rfftfreq(length, 1 / sample_rate)
    tract = sum(centre**2 / (centre**2 - hz**2 + 1j * hz * width) for centre, width in _FORMANTS_HZ)
    samples = torch.fft.irfft(torch.fft.rfft(source) * tract / (1 + 1j * hz / 200), length)
    return 0.3 * samples / samples.abs().max()


def phrase(sample_rate: int, seconds: float) -> Tensor:
    """Notes and hiss in turn, (1, time), so that no shift in time leaves it the same."""
    pieces = []
    for index in range(math.ceil(seconds / 0.4)):
        pieces.append(vowel(sample_rate, 0.33, 130 * 2 ** (index * 7 % 19 / 12)))
        pieces.append(0.03 * dsp.white_noise(0, math.ceil(0.071 * sample_rate), seed=index)[None])
    return torch.cat(pieces, dim=1)[:, : round(seconds * sample_rate)]


def detached_notes(sample_rate: int) -> Tensor:
    """Six notes with rests between them, (1, time), in a rhythm that fits no grid of frames."""
    pieces = []
    for rest_seconds, seconds, f0_hz in _DETACHED_NOTES:
        note, fade = vowel(sample_rate, seconds, f0_hz), sample_rate // 200
        edges = torch.arange(note.shape[1]).minimum(torch.arange(note.shape[1]).flip(0))
        pieces += [
            torch.zeros(1, round(rest_seconds * sample_rate)),
            note * (edges / fade).clamp(max=1),
        ]
    return torch.cat([*pieces, torch.zeros(1, sample_rate // 5)], dim=1)


@functools.cache
def _reference_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="zoo-check-")
    write_audio(Path(folder.name, _REFERENCE_FILE), Audio(phrase(24_000, 6)[0], 24_000))
    return folder


def reference_file() -> Path:
    """A short synthetic voice, on disk for as long as this process runs."""
    return Path(_reference_folder().name, _REFERENCE_FILE)


def pitch_curve_file(seconds: float) -> Path:
    """A glide that lasts so long, as lines of seconds and Hz, beside the `reference_file`."""
    path = Path(_reference_folder().name, _CURVE_FILE)
    path.write_text(f"0 180\n{seconds} 200\n")
    return path


def awkward_signals(sample_rate: int) -> dict[str, Tensor]:
    """Signals (1, time) on which other tools have given NaN, by name."""
    note = vowel(sample_rate, 0.3)
    seconds = torch.arange(note.shape[1])[None] / sample_rate
    narrow = dsp.resample(vowel(8000, 0.3), 8000, sample_rate)
    return {
        "zeros": torch.zeros_like(note),
        "DC": torch.full_like(note, 0.5),
        "a sine": 0.5 * torch.sin(2 * math.pi * 440 * seconds),
        "clipped audio": (20 * note).clamp(-1, 1),
        "band-limited audio": narrow,
        "a breathy vowel": vowel(sample_rate, 0.3, breath=1),
        "2 s of zeros inside a take": torch.cat([note, torch.zeros(1, 2 * sample_rate), note], 1),
    }


def level_db(values: Tensor) -> float:
    """The RMS level of a tensor, in dB relative to full scale."""
    return 10 * math.log10(values.detach().cpu().double().square().mean().item() + 1e-30)


def difference_db(made: Mapping[str, Tensor], wanted: Mapping[str, Tensor]) -> tuple[float, str]:
    """The largest level of a difference, relative to the wanted signal, and that signal's name."""

    def relative_db(name: str) -> float:
        if made[name].shape != wanted[name].shape:
            return math.inf
        found, true = (own[name].detach().cpu().double() for own in (made, wanted))
        if torch.equal(found, true):
            return -math.inf
        level = level_db(found - true) - level_db(true)
        return math.inf if math.isnan(level) else level

    return max((relative_db(name), name) for name in wanted)


def show_difference(level: float) -> str:
    """Put a level from `difference_db` into words for a report."""
    if math.isinf(level):
        return "identical" if level < 0 else "different in shape, or not finite"
    return f"difference {level:.0f} dB"
