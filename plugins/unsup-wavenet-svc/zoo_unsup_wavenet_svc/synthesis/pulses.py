"""Where the glottal pulses fall, as a count of cycles that is whole at each."""

import torch
from torch import Tensor

from zoo import dsp
from zoo_unsup_wavenet_svc.specs import FRAME_RATE, HOP


def counted_pulses(f0_hz: Tensor) -> Tensor:
    """The pulses counted up to each frame of (batch, frames), in float64."""
    return dsp.running_cycles(dsp.fill_rests(f0_hz), FRAME_RATE)


def cycles_at_samples(cycles: Tensor, hop: int = HOP) -> Tensor:
    """Upsample counts (batch, frames) to (batch, time) by a cubic, so the pitch has no steps."""
    steps = cycles.diff(dim=1) if cycles.shape[1] > 1 else torch.ones_like(cycles)
    steps = torch.cat([steps[:, :1], steps, steps[:, -1:], steps[:, -1:]], dim=1)
    before, own, after = steps.unfold(1, 3, 1)[:, : cycles.shape[1], :, None].unbind(2)
    ramp = torch.arange(hop, dtype=cycles.dtype, device=cycles.device) / hop
    bend = ((before - own) * (1 - ramp) - (after - own) * ramp) * (ramp * (1 - ramp) / 2)
    return (cycles[..., None] + own * ramp + bend).flatten(1)


def wrapped(cycles: Tensor) -> Tensor:
    """The feature `pulse_phase` of counted pulses (batch, frames), which float32 could not hold."""
    return torch.stack([cycles.remainder(1), cycles.diff(dim=1, append=cycles[:, -1:])], dim=-1)


def unwrapped(pulse_phase: Tensor) -> Tensor:
    """The pulses (batch, frames) since the first frame, in float64."""
    phase, moves = pulse_phase.detach().double().unbind(-1)
    return phase + (phase[:, :1] + moves.cumsum(dim=1) - moves - phase).round()
