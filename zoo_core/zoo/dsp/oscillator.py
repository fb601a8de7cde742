"""Phase accumulation and a band-limited pulse train."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp.arguments import Signal, takes
from zoo.dsp.interpolation import frame_ramp

MIN_VOICED_HZ = 10.0
"""A lower `f0` counts as unvoiced. It is above 0, so that a small step leaves a rest a rest."""
IDLE_HZ = 200.0
"""The pitch of a take with no voiced frame."""
_PEAK_RADIANS = 0.05


@takes(f0_hz=Signal("frames", rows=True), frame_rate=float)
def running_cycles(f0_hz: Tensor, frame_rate: float) -> Tensor:
    """Integrate frequency (..., frames), linear between frames, into cycles in float64."""
    # In float32 the sum goes audibly out of tune within a minute.
    precise_hz = f0_hz.double()
    steps = (precise_hz[:, :-1] + precise_hz[:, 1:]) / (2 * frame_rate)
    return F.pad(steps.cumsum(dim=1), (1, 0))


@takes(f0_hz=Signal("frames"), frame_rate=float)
def phase_cycles(f0_hz: Tensor, frame_rate: float) -> Tensor:
    """The phase accumulator: `running_cycles` wrapped into [0, 1], with the type of `f0_hz`."""
    return running_cycles(f0_hz, frame_rate).remainder(1.0).to(f0_hz.dtype)


@takes(
    phase=Signal("frames", rows=True),
    f0_hz=Signal("frames", rows=True),
    frame_rate=float,
    factor=int,
)
def upsample_phase(phase: Tensor, f0_hz: Tensor, frame_rate: float, factor: int) -> Tensor:
    """Carry `phase_cycles` on between its frames, to (..., frames * factor)."""
    change_hz = torch.cat([f0_hz[:, 1:], f0_hz[:, -1:]], dim=1) - f0_hz
    ramp = frame_ramp(factor, phase)
    mean_hz = f0_hz[..., None].addcmul(change_hz[..., None], ramp, value=0.5)
    return phase[..., None].addcmul(mean_hz, ramp, value=1 / frame_rate).flatten(1).fmod(1.0)


def _dirichlet(angle: Tensor, wide_angle: Tensor, count: Tensor) -> Tensor:
    """sin(wide_angle) / sin(angle), where the first is `count` times the second."""
    # Near 0 / 0 the quotient's derivatives are all rounding, so a series stands in.
    narrow, wide = angle.square(), wide_angle.square()
    is_peak = wide < _PEAK_RADIANS**2
    bend = torch.add(-1 / 6, wide.sub(narrow, alpha=7 / 3), alpha=1 / 120)
    series = count.addcmul(count, (wide - narrow) * bend)
    return torch.where(is_peak, series, wide_angle.sin() / (angle + is_peak).sin())


@takes(phase=Signal(), f0_hz=Signal(), sample_rate=float)
def pulse_train(phase: Tensor, f0_hz: Tensor, sample_rate: int) -> Tensor:
    """Band-limited pulses of unit area with no DC, from phase in cycles. All are (..., time).

    This is the closed form of the sum of all harmonics below Nyquist. The top one fades as it
    nears Nyquist, so that a glide has no clicks.
    """
    cycles_per_sample = f0_hz / sample_rate
    harmonics = torch.add(-1, cycles_per_sample.reciprocal(), alpha=0.5).relu()
    whole = harmonics.detach().floor()
    count, half_angle = torch.add(1, whole, alpha=2), math.pi * (phase - phase.detach().round())
    wide_angle = count * half_angle
    top = (harmonics - whole) * (wide_angle + half_angle).cos()
    return (_dirichlet(half_angle, wide_angle, count).add(top, alpha=2) - 1) * cycles_per_sample


@takes(f0_hz=Signal("frames", rows=True))
def fill_rests(f0_hz: Tensor) -> Tensor:
    """Give each unvoiced frame of (..., frames) the pitch of the nearest voiced one."""
    voiced, frames = f0_hz > MIN_VOICED_HZ, f0_hz.shape[1]
    index = torch.arange(frames, device=f0_hz.device)
    before = torch.where(voiced, index, -2 * frames).cummax(dim=1).values
    after = torch.where(voiced, index, 3 * frames).flip(1).cummin(dim=1).values.flip(1)
    nearest = torch.where(index - before <= after - index, before, after).clamp(0, frames - 1)
    return torch.where(voiced, f0_hz, IDLE_HZ).gather(1, nearest)
