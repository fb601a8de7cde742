"""The multi-band excitation: pulses and noise, which a WaveNet shapes in time, band by band."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.kernels import oscillator
from zoo.kernels.banded_matmul import layout_of
from zoo.kernels.dispatch import is_fast, is_fast_in_int16
from zoo.kernels.int16_layers import packed
from zoo.kernels.rows import map_rows
from zoo_mbexwn.fast.excitation import shaped
from zoo_mbexwn.fast.wavenet import wavenet_block
from zoo_mbexwn.networks.band_gains import limited
from zoo_mbexwn.networks.elementwise import ramp
from zoo_mbexwn.specs import CONDITIONS, SUBFRAMES, Grid
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock

BAND_CENTRES_HZ = (0, 700, 1400, 2400, 3800, 6000, 9000, 14_000)
PHASE_HARMONICS, NOISE_INPUTS = 3, 2
MAX_GAIN_NEPERS = 4.0
_OUTPUT_SCALE = 0.5
_NOISE_STREAM = 1
_BASS_HZ, _CLEAR_LOGITS = (64.0, 68.0), (4.0, 6.0)


def wavenet_strength(f0_hz: Tensor, voicing: Tensor) -> Tensor:
    """From 0 to 1, by the mel's own pitch and the logits of its voicing, each (batch, subframes).

    Recordings under 68 Hz are nearly all creak, so the WaveNet would roughen a clear bass note too.
    """
    return 1 - ramp(voicing, *_CLEAR_LOGITS) * ramp(f0_hz, *_BASS_HZ[::-1])


class MultibandExcitation(nn.Module):
    """In place of the pulse former of section 2.1.2, a WaveNet that gives gains, not samples.

    The filters after it change once a frame. All that is quicker is its work: attacks, bursts,
    shimmer, and breath that pulses with the voice.
    """

    analysis: Tensor
    synthesis: Tensor
    to_coefficients: Tensor
    harmonics: Tensor
    to_cosines: Tensor

    def __init__(self, grid: Grid, width: int, layers: int) -> None:
        super().__init__()
        self.grid, self.hop, step = grid, grid.mel.hop_length // SUBFRAMES, grid.step_length
        inputs, outputs = 2 * PHASE_HARMONICS + NOISE_INPUTS, 2 * len(BAND_CENTRES_HZ)
        self.wavenet = WaveNetBlock(inputs, width, outputs, layers, CONDITIONS)
        nn.init.zeros_(self.wavenet.end.weight)
        self.context_seconds = (2**layers + 2) * step / grid.mel.sample_rate
        self._noise_rate = Fraction(NOISE_INPUTS * grid.mel.sample_rate, step)
        # Sine windows around a real DFT with odd frequencies, which inverts itself.
        times = torch.arange(2 * step).double()
        cycles = (times[:step] + 0.5) / 2 / step
        angles = 2 * math.pi * times[:, None] * cycles
        basis = torch.cat([angles.cos(), angles.sin()], dim=1) / step**0.5
        analysis = (math.pi * times / 2 / step).sin()[:, None] * basis
        hz = (cycles * grid.mel.sample_rate).repeat(2)
        for name, values in {
            "analysis": analysis,
            "synthesis": analysis.T,
            "to_coefficients": dsp.interpolation_matrix(torch.tensor(BAND_CENTRES_HZ), hz),
            "harmonics": torch.arange(1, PHASE_HARMONICS + 1).repeat(2),
            "to_cosines": torch.tensor([math.pi / 2, 0]).repeat_interleave(PHASE_HARMONICS),
        }.items():
            self.register_buffer(name, values.float().contiguous(), persistent=False)

    def forward(
        self, phase: Tensor, f0_hz: Tensor, conditioning: Tensor, strength: Tensor, call: Call
    ) -> tuple[Tensor, Tensor]:
        """The pulses and the noise, each (batch, time).

        `phase` in cycles, `f0_hz` and the WaveNet's `strength` are (batch, subframes).
        `conditioning` has channels too.
        """
        rate, step = self.grid.mel.sample_rate, self.grid.step_length
        if phase.shape == f0_hz.shape and is_fast(self, phase, f0_hz):
            pulses = map_rows(self._fast_pulses, phase, f0_hz / self.grid.control_rate_hz)
            cycles, hz = self._upsampled(phase, f0_hz, self.hop // step)
        else:
            cycles, hz = self._upsampled(phase, f0_hz, self.hop)
            pulses, cycles, hz = dsp.pulse_train(cycles, hz, rate), cycles[:, ::step], hz[:, ::step]
        log_gains = self._log_gains(cycles, hz, conditioning, call)
        strength = dsp.upsample_frames(strength, self.hop // step)[..., None]
        pulse_gains, noise_gains = (strength * log_gains).exp().chunk(2, dim=-1)
        noise = call.noise(pulses.shape[1], rate, phase)
        return self._shaped(pulses, pulse_gains), self._shaped(noise, noise_gains)

    def _upsampled(self, phase: Tensor, f0_hz: Tensor, factor: int) -> tuple[Tensor, Tensor]:
        cycles = dsp.upsample_phase(phase, f0_hz, self.grid.control_rate_hz, factor)
        return cycles, dsp.upsample_frames(f0_hz, factor)

    def _fast_pulses(self, phase: np.ndarray, advance: np.ndarray) -> np.ndarray:
        """One row's pulse train. Time is counted in subframes, whose rate is then whole."""
        out = np.empty(len(phase) * self.hop, np.float32)
        oscillator.pulse_train(phase, advance, np.ones_like(phase), (1, self.hop), out)
        return out

    def _log_gains(self, phase: Tensor, f0_hz: Tensor, conditioning: Tensor, call: Call) -> Tensor:
        """The WaveNet's nepers (batch, steps, 2 * bands), for the pulses and then for the noise.

        `phase` and `f0_hz` come for each step.
        """
        step_rate_hz = self.grid.mel.sample_rate / self.grid.step_length
        # Each harmonic fades before the steps would alias it.
        fades = ramp(f0_hz[..., None] * self.harmonics, 0.5 * step_rate_hz, 0.4 * step_rate_hz)
        angles = self.to_cosines.addcmul(phase[..., None], self.harmonics, value=2 * math.pi)
        noise = call.noise(NOISE_INPUTS * phase.shape[1], self._noise_rate, phase, _NOISE_STREAM)
        noise = noise.unflatten(1, (-1, NOISE_INPUTS)).expand(phase.shape[0], -1, -1)
        outputs = self._network(torch.cat([fades * angles.sin(), noise], -1), conditioning, call)
        return limited(_OUTPUT_SCALE * outputs.to(phase), MAX_GAIN_NEPERS)

    def _network(self, signal: Tensor, conditioning: Tensor, call: Call) -> Tensor:
        if not is_fast_in_int16(block := self.wavenet, signal, conditioning):
            with call.autocast(signal):
                return block(signal, conditioning)
        taps = {"dilated": 3, "skip": len(block.dilated)}
        layers = {
            name: packed(layer, taps.get(name.partition(".")[0], 1))
            for name, layer in block.named_modules()
            if isinstance(layer, nn.Linear)
        }
        fast = partial(wavenet_block, layers, block.start.out_features)
        return map_rows(fast, signal, conditioning)[..., : block.end.out_features]

    def _shaped(self, samples: Tensor, gains: Tensor) -> Tensor:
        step, matrices = (
            self.grid.step_length,
            (self.analysis, self.to_coefficients, self.synthesis),
        )
        if samples.shape[1] == step * gains.shape[1] and is_fast(self, samples, gains):
            return map_rows(partial(shaped, tuple(map(layout_of, matrices))), samples, gains)
        steps = samples.unflatten(1, (-1, step))
        coefficients = torch.cat([F.pad(steps, (0, 0, 1, -1)), steps], dim=-1) @ self.analysis
        frames = (coefficients * (gains @ self.to_coefficients)) @ self.synthesis
        early, late = frames.chunk(2, dim=-1)
        return (late + F.pad(early, (0, 0, -1, 1))).flatten(1)
