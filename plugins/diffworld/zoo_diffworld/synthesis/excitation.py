"""The source-excitation method of equation 11: a new envelope on the recording's own excitation."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth, dsp
from zoo.authoring import constant
from zoo.parts.analyzers import waveform_spec
from zoo_diffworld.specs import POWER_FLOOR, WorldComponent, fft_size

_WINDOW_HOPS = 4
_FILTER_RATE = 125
# Beyond 60 dB, the filter would only raise the window's leakage and the recording's noise.
_MAX_LOG_GAIN = 6.9


class ExcitationFilter(WorldComponent, Synth):
    """Filters the recording by the ratio of the new envelope to its own (equation 11)."""

    max_real_time_factor = 0.05
    compiles = False  # it builds its STFT for each call's rate
    keeps_pitch_hz = (55.0, 1400.0)

    def declare(self) -> None:
        envelopes = (self.source_envelope_spec, self.envelope_spec)
        self.requires = (waveform_spec(self.sample_rate), *envelopes)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.05 + 2 / self.config.frame_rate

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The filtered audio (batch, time), as long as `waveform`."""
        rate, frame_rate, samples = self.sample_rate, self.config.frame_rate, features["waveform"]
        frames = min(features[name].shape[1] for name in ("envelope", "source_envelope"))
        new, old = (
            features[name][:, :frames].clamp(min=POWER_FLOOR).log()
            for name in ("envelope", "source_envelope")
        )
        log_gain = ((new - old) / 2).clamp(max=_MAX_LOG_GAIN)
        # The STFT's frames lie on a grid of the whole signal, so that chunks agree.
        hop, length = rate // _FILTER_RATE, samples.shape[1]
        offset = round(call.start_seconds * rate) % hop
        stft = dsp.Stft(_WINDOW_HOPS * hop, hop, fft_size(rate))
        stft.window = constant(torch.hann_window, stft.window_length, like=samples)
        spectrum = stft(F.pad(samples, (offset, hop)))
        centres = torch.arange(spectrum.shape[1], device=samples.device) * hop - offset
        ticks = centres.clamp(min=0) * frame_rate
        before, after = (log_gain[:, (ticks // rate + n).clamp(max=frames - 1)] for n in (0, 1))
        gain = torch.lerp(before, after, (ticks % rate / rate).to(samples)[:, None]).exp()
        filtered = stft.inverse(spectrum * torch.complex(gain, torch.zeros_like(gain)))
        return filtered[:, offset : offset + length]
