"""The pulse train of equation 1, in closed form and plain torch."""

import math

import torch
from torch import Tensor

from zoo import dsp


def plain_pulses(
    pulse_rate_hz: Tensor, phase: Tensor, voiced: Tensor, frame_rate: int, sample_rate: int
) -> Tensor:
    """Alias-free pulses of unit power, (batch, time), that fade out towards unvoiced frames."""
    # The hop need not be whole, so frames are taken in groups that span a whole number of samples.
    common_hz = math.gcd(sample_rate, frame_rate)
    group_frames, group_samples = frame_rate // common_hz, sample_rate // common_hz
    ticks = torch.arange(group_samples, device=phase.device) * group_frames
    frame_of, ramp = ticks // group_samples, (ticks % group_samples / group_samples).to(phase)

    def spread(values: Tensor) -> Tensor:
        padded = torch.nn.functional.pad(values, (0, -values.shape[1] % group_frames), value=1.0)
        groups = padded.unflatten(1, (-1, group_frames))
        return groups if group_frames == 1 else groups[..., frame_of]

    def change(values: Tensor) -> Tensor:
        return torch.diff(values, dim=1, append=values[:, -1:])

    start_hz, change_hz = spread(pulse_rate_hz), spread(change(pulse_rate_hz))
    rate_hz = torch.addcmul(start_hz, change_hz, ramp)
    cycles = torch.addcmul(spread(phase), start_hz + rate_hz, ramp / (2 * frame_rate))
    gain = voiced * (sample_rate / pulse_rate_hz).sqrt()
    gain = torch.addcmul(spread(gain), spread(change(gain)), ramp)
    length = -(-phase.shape[1] * sample_rate // frame_rate)
    return (dsp.pulse_train(cycles, rate_hz, sample_rate) * gain).flatten(1)[:, :length]
