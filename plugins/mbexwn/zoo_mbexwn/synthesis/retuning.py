"""Fitting the controls of `mbexwn-44k` to a pitch, or to formants, other than the mel's."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.kernels.dispatch import is_fast
from zoo_mbexwn.networks.bands import QUIETEST_NEPERS, Bands
from zoo_mbexwn.networks.elementwise import held, ramp, within
from zoo_mbexwn.specs import HIGH_BANDS, SUBFRAMES

_SEMITONE_NEPERS = math.log(2) / 12
# So small a change leaves the harmonics where the VTF net expects them.
_UNMOVED_SEMITONES = 0.25


class Pitch(NamedTuple):
    """Each is (batch, frames, 1). The last two are the most under the frame's window."""

    own_hz: Tensor
    hz: Tensor
    detuning: Tensor
    voiced: Tensor


def stretched(bands: Bands, values: Tensor, ratio: float) -> Tensor:
    """Move the formants of (batch, frames, bands or more). The guessed high bands stay."""
    if ratio == 1:
        return values
    count = len(bands.centres_hz)
    moved = bands.read(values[..., :count], bands.centres_hz / ratio)
    return torch.cat([moved, values[..., count:]], dim=-1)


def _moved_share(semitones: Tensor) -> Tensor:
    return within(semitones.abs() - _UNMOVED_SEMITONES, 0, 1)


def steadied(bands: Bands, conditioning: Tensor, pitch: Pitch, formants: float) -> Tensor:
    """The WaveNet's (batch, subframes, channels), rid of any swing between a frame's two halves.

    That swing buzzes at the frame rate. The corrector takes it out only where it matches the mel's
    detail, which it does not for a moved voice.
    """
    semitones = (pitch.hz / pitch.own_hz).log() / _SEMITONE_NEPERS
    moved = pitch.voiced * (_moved_share(semitones) if formants == 1 else 1)
    if is_fast(bands, moved) and not moved.any():
        return conditioning
    padded = held(conditioning, 1, 1)
    swing = conditioning / 2 - (padded[:, :-2] + padded[:, 2:]) / 4
    return conditioning - moved.expand(-1, -1, SUBFRAMES).flatten(1)[..., None] * swing


def _shared_out(bands: Bands, gains: Tensor, own_hz: Tensor, hz: Tensor) -> Tensor:
    """The log `gains`, with the power of each harmonic of `own_hz` shared among those of `hz`."""
    peak = gains.detach().amax(dim=-1, keepdim=True)
    power = (2 * within(gains - peak, QUIETEST_NEPERS)).exp()
    power = bands.between_harmonics(power, own_hz) * within(bands.centres_hz / own_hz, 0, 1)
    # The lines spread a harmonic as a triangle out to `own_hz`. This box widens that to `hz`.
    width_hz = (2 * within(hz.square() - own_hz.square(), 1)).sqrt()
    return peak.add(within(bands.mean(power, bands.box(width_hz)), 1e-12).log(), alpha=0.5)


def retuned(
    bands: Bands, gains: Tensor, noise_gains: Tensor, pitch: Pitch, formants: float
) -> tuple[Tensor, Tensor]:
    """The log gains (batch, frames, bands and high bands) of the pulses and of the noise.

    New harmonics get their power here. If the corrector had to lift them, it would lift the noise
    around them as much, which is 20 dB or more beside a strong fundamental.
    """
    hz = pitch.hz / formants  # where it lies in the mel's own envelope
    semitones = (hz / pitch.own_hz).log() / _SEMITONE_NEPERS
    moved = pitch.voiced * _moved_share(semitones)
    if not is_fast(bands, moved) or moved.any():
        low, noise = gains[..., :-HIGH_BANDS], noise_gains[..., :-HIGH_BANDS]
        change = moved * (_shared_out(bands, low, pitch.own_hz, hz) - low)
        # The noise at the mel's fundamental is its unsteadiness. Left under a raised one it hums,
        # so no more stays there than lay as far under the mel's.
        excess = (noise - bands.read(noise, bands.centres_hz * (pitch.own_hz / hz))).relu()
        is_under = (semitones > 0) * ramp(bands.centres_hz / hz, 1, 0.8)
        gains = gains + F.pad(change, (0, HIGH_BANDS))
        noise_gains = noise_gains - F.pad(moved * is_under * excess, (0, HIGH_BANDS))
    # Pulses of unit area grow in power with their rate.
    gains = gains - (pitch.hz / pitch.own_hz).log() / 2
    if formants != 1:
        gains, noise_gains = stretched(bands, torch.stack([gains, noise_gains]), formants)
    return gains, noise_gains
