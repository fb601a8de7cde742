"""`MultibandExcitation` for a graph, where every step at the sample rate is a pass over memory."""

import math

import torch
from torch import Tensor, nn

from zoo import Call, dsp
from zoo_mbexwn.synthesis.excitation import MultibandExcitation
from zoo_mbexwn.tools.blocked_networks import BlockedWaveNet

_LEAST_CYCLES = 1e-9


def _pulse_train(cycles: Tensor, cycles_per_sample: Tensor) -> Tensor:
    """`zoo.dsp.pulse_train`, without the series that only its gradients need."""
    harmonics = torch.tensor(0.5) / cycles_per_sample - 1
    whole = harmonics.floor()
    half_angle = math.pi * (cycles - (cycles + 0.5).floor()).abs().clamp(min=_LEAST_CYCLES)
    wide_angle = (2 * whole + 1) * half_angle
    top = (harmonics - whole) * (wide_angle + half_angle).cos()
    return (wide_angle.sin() / half_angle.sin() + (2 * top - 1)) * cycles_per_sample


class TracedExcitation(nn.Module):
    """The same pulses and noise, for a batch of one."""

    to_cycles: Tensor
    to_pitch: Tensor

    def __init__(self, excitation: MultibandExcitation) -> None:
        super().__init__()
        self.excitation, self.grid = excitation, excitation.grid
        excitation.add_module("wavenet", BlockedWaveNet(excitation.wavenet))
        ramp, hop = torch.arange(excitation.hop) / excitation.hop, excitation.hop
        # From a subframe's phase, its cycles a sample and their change, to those of its samples.
        self.register_buffer("to_cycles", torch.stack([ramp**0, hop * ramp, hop * ramp**2 / 2]))
        self.register_buffer("to_pitch", torch.stack([0 * ramp, ramp**0, ramp]))

    def forward(
        self, phase: Tensor, f0_hz: Tensor, conditioning: Tensor, strength: Tensor, call: Call
    ) -> tuple[Tensor, Tensor]:
        """The pulses and the noise, each (1, time), from controls for each subframe."""
        own, rate = self.excitation, self.grid.mel.sample_rate
        steps = own.hop // self.grid.step_length
        change_hz = torch.cat([f0_hz[:, 1:], f0_hz[:, -1:]], dim=1) - f0_hz
        terms = torch.stack([phase, f0_hz / rate, change_hz / rate], dim=-1)
        pulses = _pulse_train(terms @ self.to_cycles, terms @ self.to_pitch).view(1, -1)
        log_gains = own._log_gains(*own._upsampled(phase, f0_hz, steps), conditioning, call)
        strength = dsp.upsample_frames(strength, steps)[..., None]
        pulse_gains, noise_gains = (strength * log_gains).exp().chunk(2, dim=-1)
        noise = call.noise(pulses.shape[1], rate, phase)
        return own._shaped(pulses, pulse_gains), own._shaped(noise, noise_gains)
