"""A recording as the frames of a wavetable: its harmonics, at even steps of time."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Audio, Model, ZooError, dsp
from zoo.base.scratch import frame_by_frame
from zoo_dwts.specs import FRAME_RATE

# The main lobe of a Blackman window of so many periods ends halfway to the next harmonic.
_WINDOW_PERIODS = 6
# A frame is the mean of so many windows across its step, which steadies the noise.
_WINDOWS_A_FRAME = 4
_RANGE_DB = 40
_MIN_PITCHED_FRAMES, _MIN_PITCHED_SHARE = 5, 0.5
# A recording is one note if that share of its pitch lies within so many semitones of it.
_ONE_NOTE_SHARE, _NOTE_SEMITONES = 0.55, 2.5


@dataclass(frozen=True)
class Sweep:
    """Frames (frames, samples) that peak at 1, and what part of a recording they stand for."""

    frames: Tensor
    start_seconds: float
    end_seconds: float
    median_hz: float


def _frame_powers(audio: Audio, frame_count: int) -> Tensor:
    """(frame_count,), at the frames of the pitch, and without DC."""
    hop = min(audio.sample_rate // FRAME_RATE, len(audio.samples))
    hops = audio.samples.unfold(0, hop, hop)[None]
    powers = frame_by_frame(lambda own: own.double().var(dim=2, correction=0), hops)[0]
    places = torch.arange(frame_count) * audio.sample_rate // (FRAME_RATE * hop)
    return powers[places.clamp(max=len(powers) - 1)]


def _pitched_frames(f0_hz: Tensor, powers: Tensor) -> Tensor:
    """The indices of the frames that have a pitch, and are not far under the loudest."""
    is_pitched = (f0_hz > 0) & (powers > powers.max() * 10 ** (-_RANGE_DB / 10))
    share = powers[is_pitched].sum() / powers.sum()
    if is_pitched.sum() < _MIN_PITCHED_FRAMES or share < _MIN_PITCHED_SHARE:
        raise ZooError(
            "the recording has no clear pitch, and a wavetable holds single cycles. "
            "Give one note of one instrument or voice."
        )
    return is_pitched.nonzero()[:, 0]


def _without_slips(f0_hz: Tensor, pitched: Tensor) -> Tensor:
    """If the recording is one note, the pitch with 0 wherever it is off that note.

    In an attack or a tail the tracker may slip by an octave, and such a frame would play off key.
    """
    is_on_note = 12 * (f0_hz / f0_hz[pitched].median()).log2().abs() < _NOTE_SEMITONES
    is_one_note = is_on_note[pitched].float().mean() > _ONE_NOTE_SHARE
    return f0_hz * is_on_note if is_one_note else f0_hz


def _windowed(audio: Audio, seconds: float, f0_hz: float) -> Tensor:
    """The samples around that time, under a window of unit energy and of odd length."""
    centre = round(seconds * audio.sample_rate)
    half = round(_WINDOW_PERIODS / 2 * audio.sample_rate / f0_hz)
    piece = audio.samples[max(0, centre - half) : centre + half + 1].double()
    window = torch.blackman_window(2 * half + 1, periodic=False, dtype=torch.float64)
    piece = F.pad(piece, (max(0, half - centre), len(window)))[: len(window)]
    return (piece - piece @ window / window.sum()) * window / window.norm()


def _harmonic_powers(audio: Audio, seconds: float, f0_hz: float, count: int) -> Tensor:
    """(count,), from DC up. Each takes all the power that is nearer to it than to another.

    So neither vibrato nor a piano's stretched partials lose any.
    """
    piece = _windowed(audio, seconds, f0_hz)
    size = 2 ** math.ceil(math.log2(2 * len(piece)))
    power = torch.fft.rfft(piece, size).abs().square() / size
    nearest = (torch.fft.rfftfreq(size, 1 / audio.sample_rate) / f0_hz).round().long()
    return nearest.bincount(power, minlength=count)[:count]


def _harmonic_phases(audio: Audio, seconds: float, f0_hz: float, count: int) -> Tensor:
    """(count,) in radians, for a cycle that starts as the fundamental rises through zero."""
    piece, numbers = _windowed(audio, seconds, f0_hz), torch.arange(count, dtype=torch.float64)
    cycles = (torch.arange(len(piece)).double() - len(piece) // 2) * f0_hz / audio.sample_rate
    turns = (torch.exp(-2j * math.pi * number * cycles) for number in range(count))
    phases = torch.stack([(turn * piece).sum().angle() for turn in turns])
    return phases - numbers * (phases[1] + math.pi / 2)


def sweep_of(model: Model, audio: Audio, frame_count: int, frame_samples: int) -> Sweep:
    """The frames of `audio`, from the first moment at which `model` finds a pitch to the last."""
    f0_hz = model.analyze(audio)["f0"]
    pitched = _pitched_frames(f0_hz, frame_powers := _frame_powers(audio, len(f0_hz)))
    start, end = pitched[0].item() / FRAME_RATE, pitched[-1].item() / FRAME_RATE
    line_hz, count = dsp.fill_rests(_without_slips(f0_hz, pitched)), frame_samples // 2

    def powers_at(seconds: float) -> Tensor:
        seconds = min(max(seconds, start), end)
        return _harmonic_powers(audio, seconds, line_hz[round(seconds * FRAME_RATE)].item(), count)

    steps = (torch.arange(frame_count * _WINDOWS_A_FRAME) + 0.5) / _WINDOWS_A_FRAME - 0.5
    times = start + (end - start) * steps.double() / (frame_count - 1)
    powers = torch.stack([powers_at(seconds) for seconds in times.tolist()])
    amplitudes = powers.unflatten(0, (frame_count, -1)).mean(dim=1).sqrt()
    amplitudes[:, 0] = 0
    # A harmonic has one phase in all frames, so that no crossfade cancels it.
    loudest = int(pitched[frame_powers[pitched].argmax()])
    phases = _harmonic_phases(audio, loudest / FRAME_RATE, line_hz[loudest].item(), count)
    frames = torch.fft.irfft(torch.polar(amplitudes, phases), frame_samples)
    return Sweep(frames / frames.abs().max(), start, end, line_hz[pitched].median().item())
