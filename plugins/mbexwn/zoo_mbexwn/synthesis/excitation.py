"""The multi-band excitation: pulses and noise, which a WaveNet shapes in time, band by band."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.kernels.banded_matmul import layout_of, product
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import as_array, map_rows
from zoo_mbexwn.fast import excitation as fast
from zoo_mbexwn.fast import sources
from zoo_mbexwn.specs import CONDITIONS, SUBFRAMES, Grid
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock

Array = np.ndarray
BAND_CENTRES_HZ = (0, 700, 1400, 2400, 3800, 6000, 9000, 14_000)
PHASE_HARMONICS, NOISE_INPUTS = 3, 2
MAX_GAIN_NEPERS = 4.0
_OUTPUT_SCALE = 0.5
_NOISE_STREAM = 1
_BASS_HZ, _CLEAR_LOGITS = (64.0, 68.0), (4.0, 6.0)


def _ramp(values: Tensor, low: float, high: float) -> Tensor:
    return ((values - low) / (high - low)).clamp(0, 1)


def wavenet_strength(f0_hz: Tensor, voicing: Tensor) -> Tensor:
    """From 0 to 1, by the mel's own pitch and the logits of its voicing, each (batch, subframes).

    Recordings under 68 Hz are nearly all creak, so the WaveNet would roughen a clear bass note too.
    """
    return 1 - _ramp(voicing, *_CLEAR_LOGITS) * (1 - _ramp(f0_hz, *_BASS_HZ))


class MultibandExcitation(nn.Module):
    """In place of the pulse former of section 2.1.2, a WaveNet that gives gains, not samples.

    The filters after it change once a frame. All that is quicker is its work: attacks, bursts,
    shimmer, and breath that pulses with the voice.
    """

    analysis: Tensor
    synthesis: Tensor
    to_coefficients: Tensor

    def __init__(self, grid: Grid, width: int, layers: int) -> None:
        super().__init__()
        if min(width, layers) < 1 or layers > 16:
            raise ValueError("the WaveNet needs a width, and from 1 to 16 layers")
        self.grid, step = grid, grid.step_length
        inputs, outputs = 2 * PHASE_HARMONICS + NOISE_INPUTS, 2 * len(BAND_CENTRES_HZ)
        self.wavenet = WaveNetBlock(inputs, width, outputs, layers, CONDITIONS)
        nn.init.zeros_(self.wavenet.end.weight)
        self.context_seconds = (2**layers + 2) * step / grid.mel.sample_rate
        # Sine windows around a real DFT with odd frequencies, which inverts itself.
        times, cycles = (
            torch.arange(2 * step).double(),
            (torch.arange(step).double() + 0.5) / 2 / step,
        )
        angles = 2 * math.pi * times[:, None] * cycles
        basis = torch.cat([angles.cos(), angles.sin()], dim=1) / step**0.5
        analysis = (math.pi * times / 2 / step).sin()[:, None] * basis
        hz = (cycles * grid.mel.sample_rate).repeat(2)
        for name, values in {
            "analysis": analysis,
            "synthesis": analysis.T,
            "to_coefficients": dsp.interpolation_matrix(torch.tensor(BAND_CENTRES_HZ), hz),
        }.items():
            self.register_buffer(name, values.float().contiguous(), persistent=False)

    def forward(
        self, phase: Tensor, f0_hz: Tensor, conditioning: Tensor, strength: Tensor, call: Call
    ) -> tuple[Tensor, Tensor]:
        """The pulses and the noise, each (batch, time).

        `phase` in cycles, `f0_hz` and the WaveNet's `strength` are (batch, subframes).
        `conditioning` has channels too.
        """
        mel, control_rate = self.grid.mel, float(self.grid.control_rate)
        hop, step = mel.hop_length // SUBFRAMES, self.grid.step_length
        noise = call.noise(phase.shape[1] * hop, mel.sample_rate, phase)
        roughness_rate = Fraction(NOISE_INPUTS * mel.sample_rate, step)
        count = NOISE_INPUTS * noise.shape[1] // step
        roughness = call.noise(count, roughness_rate, phase, _NOISE_STREAM).view(
            1, -1, NOISE_INPUTS
        )
        if is_fast(self, phase, f0_hz, conditioning, strength):
            inputs = phase, f0_hz / control_rate, conditioning, strength, noise, roughness
            made = map_rows(self._fast, *inputs)
            return made[:, 0], made[:, 1]

        def upsampled(factor: int) -> tuple[Tensor, Tensor]:
            cycles = dsp.upsample_phase(phase, f0_hz, control_rate, factor)
            return cycles, dsp.upsample_frames(f0_hz, factor)

        log_gains = self._log_gains(*upsampled(hop // step), roughness, conditioning, call)
        gains = (dsp.upsample_frames(strength, hop // step)[..., None, None] * log_gains).exp()
        pulses = dsp.pulse_train(*upsampled(hop), mel.sample_rate)
        return self._shaped(pulses, gains[:, :, 0]), self._shaped(noise, gains[:, :, 1])

    def _fast(
        self,
        phase: Array,
        advance: Array,
        conditioning: Array,
        strength: Array,
        noise: Array,
        roughness: Array,
    ) -> Array:
        """One row's pulses and noise (2, time). Time is counted in subframes, a whole rate."""
        if (
            not len(phase) == len(advance) == len(conditioning) == len(strength)
        ):  # the loops check no bounds
            raise ValueError("the excitation's controls differ in length")
        signal = fast.wavenet_inputs(PHASE_HARMONICS, roughness, phase, advance)
        batches = (torch.from_numpy(values[None]) for values in (signal, conditioning))
        outputs = as_array(self.wavenet(*batches))[0]
        both = fast.limited_gains(_OUTPUT_SCALE, MAX_GAIN_NEPERS, outputs)
        if strength.min() < 1:
            subframes = np.arange(len(both)) * (len(strength) / len(both))
            both **= np.interp(subframes, np.arange(len(strength)), strength)[:, None]
        gains = np.split(both, 2, axis=1)
        pulses = sources.pulse_train(phase, advance, (1, len(noise) // len(phase)))
        layouts = tuple(map(layout_of, (self.analysis, self.to_coefficients, self.synthesis)))
        return np.stack(list(map(partial(fast.shaped, layouts), (pulses, noise), gains)))

    def _log_gains(
        self, phase: Tensor, f0_hz: Tensor, roughness: Tensor, conditioning: Tensor, call: Call
    ) -> Tensor:
        """From the phase and the pitch (batch, steps) to nepers (batch, steps, 2, bands)."""
        rate, step = self.grid.mel.sample_rate, self.grid.step_length
        harmonics = torch.arange(1, PHASE_HARMONICS + 1).to(phase)
        # Each harmonic fades before the steps would alias it.
        fades = (5 - 10 * f0_hz[..., None] * harmonics * (step / rate)).clamp(0, 1)
        angles = 2 * math.pi * phase[..., None] * harmonics
        parts = fades * angles.cos(), fades * angles.sin(), roughness.expand(len(phase), -1, -1)
        signal = torch.cat(parts, dim=-1)
        with call.autocast(signal):
            outputs = self.wavenet(signal, conditioning)
        log_gains = MAX_GAIN_NEPERS * (outputs.to(phase) * (_OUTPUT_SCALE / MAX_GAIN_NEPERS)).tanh()
        return log_gains.unflatten(-1, (2, -1))

    def _shaped(self, samples: Tensor, gains: Tensor) -> Tensor:
        step = self.grid.step_length
        steps = F.pad(samples, (step, 0)).unflatten(1, (-1, step))
        coefficients = product(torch.cat([steps[:, :-1], steps[:, 1:]], dim=-1), self.analysis)
        frames = product(coefficients * product(gains, self.to_coefficients), self.synthesis)
        return (frames[..., step:] + F.pad(frames[:, 1:, :step], (0, 0, 0, 1))).flatten(1)
