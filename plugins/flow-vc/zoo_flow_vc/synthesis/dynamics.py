"""What a mel is too slow to hold, taken from the source: trills, creak, and a limit on peaks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth, dsp
from zoo.parts.dynamics import (
    flutter_log_gains,
    flutter_share,
    frame_dynamics,
    lasting,
    matching_gains,
    swing,
    widened,
)
from zoo.parts.layers import smoothed
from zoo_diffworld.api import HIGHEST_SHIFTED_HZ
from zoo_flow_vc.specs import HOP_LENGTH, SAMPLE_RATE, TARGET_F0, WAVEFORM

VOCODED = replace(WAVEFORM, name="vocoded")
SOURCE_F0 = replace(TARGET_F0, name="source_f0")
_HOP = HOP_LENGTH // 4
CREAK_HZ, _BASS_HZ = 53.0, 85.0
# The mel sees little of a rumble, so its level alone would let one through.
_MOST_POWER_RATIO, _SYLLABLE_FRAMES = 1.4, 35
# Where the source holds its level, the wander of a generated one would be heard.
_STEADY_SWING, _NOTE_FRAMES, _HELD_FRAMES = 0.03, 3, 173
_LOW_CUT_HZ, _LOW_HOP = (27.0, 33.0), 32
# Resampling puts spikes on a clipped take, which a mean of so many samples takes off again.
_SPIKE_SAMPLES, _PEAK_MARGIN = 5, 0.92


def _by_hops(samples: Tensor, hop: int) -> Tensor:
    return frame_dynamics(F.pad(samples, (hop, hop)), hop)


def _flutter_gains(made: Tensor, source: Tensor, f0_hz: Tensor) -> Tensor:
    """Log gains (batch, hops) that give `made` the source's trill or creak, where it has one."""
    found, wanted = (_by_hops(own, _HOP)[..., :1] for own in (made, source))
    swings = swing(wanted)
    hz = F.pad(f0_hz.repeat_interleave(HOP_LENGTH // _HOP, dim=1), (0, 1))[..., None]
    is_low = ((hz > 0) & (hz < _BASS_HZ)).to(made)
    # The pulses of a clear bass note are its pitch, which must not come through.
    share = flutter_share(swings * (1 + is_low)) * (1 - widened(lasting(is_low * (hz > CREAK_HZ))))
    trill, creak = swings - swing(found), swing(wanted, 1) - swing(found, 3)
    return flutter_log_gains(found, torch.where(hz > _BASS_HZ, trill, creak), share)


def _limiting_gains(made: Tensor, source: Tensor) -> Tensor:
    """Gains (batch, frames) that hold `made` to the power and the peaks of `source`."""
    rounded = _PEAK_MARGIN * F.avg_pool1d(source, _SPIKE_SAMPLES, 2, _SPIKE_SAMPLES // 2)
    found, heard = (_by_hops(own, HOP_LENGTH) for own in (made, source))
    peaks = _by_hops(rounded, HOP_LENGTH // 2)
    powers = smoothed(torch.stack([heard[..., 0], found[..., 0]], dim=-1), _SYLLABLE_FRAMES) + 1e-20
    allowed = (_MOST_POWER_RATIO * powers[..., 0] / powers[..., 1]).clamp(max=1)
    swings = (smoothed(heard[..., :1], _NOTE_FRAMES) + 1e-20).log() - powers[..., :1].log()
    is_steady = (2 - smoothed(swings.abs(), _SYLLABLE_FRAMES)[..., 0] / _STEADY_SWING).clamp(0, 1)
    power = (allowed * found[..., 0]).lerp(heard[..., 0], is_steady)
    # The second half of the batch gives the gains that no peak limits.
    ceilings = torch.cat([peaks[..., 1], torch.full_like(power, 1e30)])
    wanted = torch.stack([power.repeat(2, 1), ceilings], dim=-1)
    limited, free = matching_gains(found.repeat(2, 1, 1), wanted, 0 * ceilings).chunk(2)
    # Nor may the limit on peaks flutter there, so its cut is held.
    deepest = -F.max_pool1d(-(limited / free)[:, None], _HELD_FRAMES, 1, _HELD_FRAMES // 2)
    return limited.lerp(free * smoothed(deepest.mT, _SYLLABLE_FRAMES)[..., 0], is_steady)


def _without_offset(samples: Tensor) -> Tensor:
    """Less what lies under 30 Hz, which is found at a far lower rate."""
    hops = samples.unflatten(1, (-1, _LOW_HOP))
    ramp = torch.arange(_LOW_HOP, dtype=samples.dtype, device=samples.device) / _LOW_HOP
    slow = (hops @ (1 - ramp) + F.pad(hops @ ramp, (1, -1))) / _LOW_HOP
    size, (low_hz, high_hz) = 1 << (slow.shape[1] + 400).bit_length(), _LOW_CUT_HZ
    hz = torch.fft.rfftfreq(size, _LOW_HOP / SAMPLE_RATE, device=samples.device).to(samples)
    gains = ((high_hz - hz) / (high_hz - low_hz)).clamp(0, 1)
    offset = torch.fft.irfft(torch.fft.rfft(slow, size) * gains)[:, : slow.shape[1]]
    return samples - dsp.upsample_frames(offset, _LOW_HOP)


class Dynamics(Synth):
    """The last step of `Vocoder`, which runs it in chunks."""

    sample_rate = SAMPLE_RATE
    requires = (VOCODED, WAVEFORM, SOURCE_F0)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 3.8

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The audio (batch, frames * hop), from what was `vocoded` and the source's `waveform`."""
        made, f0_hz = features["vocoded"], features["source_f0"]
        length = made.shape[1]
        source = F.pad(features["waveform"], (0, length - features["waveform"].shape[1]))
        flutter = dsp.upsample_frames(_flutter_gains(made, source, f0_hz).exp(), _HOP)
        made = _without_offset(made * flutter[:, :length])
        gains = _limiting_gains(made, source)
        made = made * dsp.upsample_frames(gains, HOP_LENGTH)[:, :length]
        passes = dsp.upsample_frames((f0_hz > HIGHEST_SHIFTED_HZ).to(made), HOP_LENGTH)
        return made.lerp(source, passes)
