"""The waveform that the conversion filter works on: the source, at the target's pitch."""

from collections.abc import Mapping
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder, FollowsRate, dsp
from zoo.authoring import uploaded
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import waveform_spec
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.specs import (
    APERIODICITY,
    FORMANT_RATIO,
    SOURCE_F0,
    SOURCE_MEL,
    TARGET_F0,
    TRAINED_RATE,
    RateConfig,
    source_waveform_spec,
)
from zoo_diffworld.synthesis.psola import psola
from zoo_diffworld.synthesis.resynthesis import resynthesize
from zoo_diffworld.synthesis.synth import WorldSynth


class Carrier(FollowsRate, Decoder):
    """Moves the recording's pitch and formants by PSOLA, which keeps its own pulses and breath.

    A recording's harmonics cannot be scaled apart from its noise. So with a `harmonic_gain` or a
    `noise_gain` other than 1, WORLD's synthesis takes the recording's place.
    """

    Config = RateConfig
    options = WorldSynth.options
    reads_in_chunks = ("aperiodicity",)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("source_f0", "target_f0", "formant_ratio"), "they only place the grains")
        | dict.fromkeys(("source_mel", "aperiodicity"), "only WORLD's synthesis reads it")
    )
    max_real_time_factor = 0.1
    compiles = False

    def declare(self) -> None:
        source = source_waveform_spec(self.sample_rate)
        self.requires = (source, SOURCE_F0, TARGET_F0, FORMANT_RATIO, SOURCE_MEL, APERIODICITY)
        self.provides = (waveform_spec(self.sample_rate, "carrier"), source)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The `carrier` (batch, time), and the `source_waveform` whose level the output keeps."""
        samples, f0_hz, target_hz, ratios, mel, aperiodicity = (features[n] for n in self.inputs)
        if any(call.options.get(option.name, 1) != 1 for option in self.options):
            rows = torch.where(f0_hz > dsp.MIN_VOICED_HZ, ratios, 1.0)

            def envelope(own: Tensor, ratio: Tensor) -> Tensor:
                moved = TRAINED_MEL.warp(own.flatten(0, 1)[:, None], ratio.reshape(-1, 1))
                return TRAINED_MEL.decompress(moved.view_as(own))

            made = resynthesize(target_hz, frame_by_frame(envelope, mel, rows), aperiodicity, call)
            made = dsp.resample(made, TRAINED_RATE, self.sample_rate, samples.shape[1])
            return {"carrier": made, "source_waveform": made}
        # The grains are placed by a loop on the CPU. One copy for the batch waits least.
        takes, own_hz, wanted_hz = samples.cpu(), f0_hz.detach().cpu(), target_hz.detach().cpu()
        shifted = [
            psola(take, self.sample_rate, *settings)[None]
            for take, *settings in zip(takes, own_hz, wanted_hz, ratios[:, 0].tolist(), strict=True)
        ]
        carrier = shifted[0] if len(shifted) == 1 else torch.cat(shifted)
        return {"carrier": uploaded(carrier, samples.device), "source_waveform": samples}
