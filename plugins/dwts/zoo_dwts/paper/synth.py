"""The synthesizer of section 3.1 at 16 kHz, and DDSP's filtered noise."""

import math
from collections.abc import Mapping
from fractions import Fraction

import torch
from torch import Tensor, nn

from zoo import Call, FeatureSpec, Synth, dsp
from zoo.authoring import constant
from zoo_dwts import specs
from zoo_dwts.specs import FRAME_RATE
from zoo_dwts.synthesis.band_limit import harmonic_gains
from zoo_dwts.synthesis.wavetables import WavetableConfig, read_waves

SAMPLE_RATE = 16_000
HOP = SAMPLE_RATE // FRAME_RATE
NOISE_MAGNITUDES = FeatureSpec("noise_magnitudes", "gain", Fraction(FRAME_RATE), 65)
_START_SPREAD = 0.01


def _filtered_noise(magnitudes: Tensor, call: Call) -> Tensor:
    """Each hop of white noise through its frame's windowed filter of linear phase."""
    taps, length = torch.fft.fftshift(torch.fft.irfft(magnitudes), -1), magnitudes.shape[1] * HOP
    taps, size = taps * constant(torch.hann_window, taps.shape[2], like=taps), 2 * HOP
    # At the power of DDSP's noise, which is uniform from -1 to 1.
    noise = call.noise(length, SAMPLE_RATE, taps).view(1, -1, HOP) / math.sqrt(3)
    pieces = torch.fft.irfft(torch.fft.rfft(noise, size) * torch.fft.rfft(taps, size))
    return dsp.overlap_add(pieces, HOP)[:, taps.shape[2] // 2 :][:, :length]


class PaperSynth(Synth):
    """Equation 2, with tables whose samples are the weights. They start as faint noise."""

    Config = WavetableConfig
    sample_rate = SAMPLE_RATE

    def __init__(self, config: WavetableConfig | None = None) -> None:
        super().__init__(config)
        count, length = self.config.tables, self.config.length
        if count < 1 or length < 4 or length & (length - 1):
            raise ValueError("it needs a table, and a length from 4 up that is a power of two")
        controls = (specs.AMPLITUDE, specs.attention_spec(count), specs.FREQUENCY, specs.PHASE)
        self.requires = (*controls, NOISE_MAGNITUDES)
        self.tables = nn.Parameter(_START_SPREAD * torch.randn(count, length))

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * 160), with no harmonic above half the rate."""
        mixed = (features["amplitude"][..., None] * features["attention"]) @ self.tables
        spectra = math.sqrt(2) * torch.fft.rfft(mixed, norm="forward")[..., 1:-1]
        spectra = spectra * harmonic_gains(features["frequency"], SAMPLE_RATE, spectra.shape[2])
        phase = dsp.upsample_phase(features["phase"], features["frequency"], FRAME_RATE, HOP)
        harmonic = read_waves(spectra, phase.unflatten(1, (-1, HOP)), self.config.length)
        return harmonic + _filtered_noise(features["noise_magnitudes"], call)
