"""Equation 11 at the input's own rate: a changing filter on the carrier, at the source's level."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, FollowsRate, Synth, dsp
from zoo.authoring import can_read, constant
from zoo.parts.analyzers import waveform_spec
from zoo.parts.dynamics import frame_dynamics, matching_gains
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.specs import (
    CONVERSION_FRAME_RATE,
    FILTER_BANDS,
    FILTER_GAIN,
    LEVEL_CHANGE,
    RateConfig,
    source_waveform_spec,
)
from zoo_diffworld.synthesis.filter_plan import start_sample

# So many frames' spectra stay in a processor's cache.
_CPU_BLOCK_FRAMES = 100


def _responses(sample_rate: int, size: int, bands: int) -> Tensor:
    """Two matrices (2, bands, bins), from log10 gains to the log gain and the minimum phase."""
    hz = torch.fft.rfftfreq(size, 1 / sample_rate)
    gains = math.log(10) * dsp.interpolation_matrix(TRAINED_MEL.centres_hz[:bands], hz)
    return torch.stack([gains, dsp.log_response(dsp.causal_cepstrum(gains, size // 2), size).imag])


class ConversionFilter(FollowsRate, Synth):
    """A minimum-phase filter every 10 ms. The top band's gain holds up to half the sample rate."""

    Config = RateConfig
    max_real_time_factor = 0.05
    keeps_pitch_hz = (55.0, 1400.0)

    def declare(self) -> None:
        carrier = waveform_spec(self.sample_rate, "carrier")
        self.requires = (carrier, source_waveform_spec(self.sample_rate), FILTER_GAIN, LEVEL_CHANGE)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 1.7

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The converted audio (batch, time)."""
        carrier, source, gains, level_change = (features[name] for name in self.inputs)
        rate, length = self.sample_rate, carrier.shape[1]
        hop = rate // CONVERSION_FRAME_RATE
        size = 2 ** math.ceil(math.log2(4 * hop))
        # The filters lie on a grid of the whole signal, so that chunks agree.
        offset = start_sample(call, rate) % hop
        count = (offset + length) // hop + 2
        places = (torch.arange(count, device=gains.device) * hop - offset) / rate
        controls = torch.cat([gains, level_change[..., None]], dim=-1)
        controls = F.pad(controls.mT, (0, 1), mode="replicate")
        controls = dsp.sample_bins(controls, places * CONVERSION_FRAME_RATE).mT
        to_gain, to_phase = constant(_responses, rate, size, FILTER_BANDS, like=gains)
        padding = (hop + offset, count * hop - offset - length)
        frames = F.pad(carrier, padding).unfold(1, 2 * hop, hop)
        window = constant(torch.hann_window, 2 * hop, like=carrier)
        made = carrier.new_zeros(len(carrier), count * hop + size)
        block = _CPU_BLOCK_FRAMES if can_read(carrier) else count
        for first in range(0, count, block):
            own = controls[:, first : first + block, :-1]
            spectra = torch.fft.rfft(frames[:, first : first + block] * window, size)
            spectra = spectra * dsp.from_log_polar(own @ to_gain, own @ to_phase)
            piece = dsp.overlap_add(torch.fft.irfft(spectra, size), hop)
            made[:, first * hop : first * hop + piece.shape[1]] += piece
        made, source = made[:, : (count + 1) * hop], F.pad(source, padding)
        found, wanted = frame_dynamics(made, hop), frame_dynamics(source, hop)
        scales = matching_gains(found, wanted, controls[..., -1])
        return (made[:, hop:] * dsp.upsample_frames(scales, hop))[:, offset : offset + length]
