"""Conversion to the voice of a `reference`, by nearest-neighbour matching of wav2vec2 frames."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder, ZooError, dsp
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, shift_pitch
from zoo_diffworld.analysis.reference import REFERENCE, Reference, read_reference
from zoo_diffworld.analysis.reference_cache import cached
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.retired.knn_matching import Take, convert_by_matching
from zoo_diffworld.retired.wav2vec2 import SAMPLE_RATE, Wav2Vec2, Wav2Vec2Config
from zoo_diffworld.specs import CONVERTED_MEL, F0, TARGET_F0, TRAINED_RATE, WORLD_MEL


@functools.lru_cache(maxsize=4)
def _target(reference: Reference, config: Wav2Vec2Config, device: torch.device) -> Take:
    def heard() -> dict[str, Tensor]:
        waveform = dsp.resample(reference.samples.to(device), TRAINED_RATE, SAMPLE_RATE)
        return {"content": Wav2Vec2(config)({"waveform": waveform}, Call())["wav2vec2"][0]}

    with torch.inference_mode(False), torch.no_grad():
        content = cached(reference.samples, (config, device), heard)["content"].to(device)
        return Take(reference.world_mel[0].to(device), reference.f0_hz[0].to(device), content)


class KnnDecoder(Decoder):
    """Converts by `convert_by_matching`, and so has no weights. It is not in the paper."""

    Config = Wav2Vec2Config
    compiles = False
    provides = (TARGET_F0, CONVERTED_MEL)
    options = (replace(REFERENCE, required=True), AUTO_PITCH_SHIFT)
    not_differentiable = MappingProxyType(
        {
            "wav2vec2": "it only chooses frames",
            "world_mel": "its change is found by a search, and counts as a constant",
        }
    )
    max_real_time_factor = 0.2

    def __init__(self, config: Wav2Vec2Config | None = None) -> None:
        super().__init__(config)
        self.requires = (F0, WORLD_MEL, self.config.spec())

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands), and `target_f0` (batch, frames) in Hz."""
        if not (source := call.options.get("reference")):
            raise ZooError(f"it needs a reference: {REFERENCE.help}.")
        reference, mel, f0_hz = read_reference(source), features["world_mel"], features["f0"]
        target = _target(reference, self.config, mel.device)

        def converted(frames: slice) -> Tensor:
            own = mel[:, frames]
            content = features["wav2vec2"][:, frames.start // 2 : frames.stop // 2 + 1]
            rows = zip(own.float(), f0_hz[:, frames].float(), content.float(), strict=True)
            made = torch.stack([convert_by_matching(Take(*row), target) for row in rows])
            return made.to(own) + (own - own.detach())

        semitones = call.options.get("pitch_shift", "auto")
        level_db = frame_by_frame(timbre.level_db, mel)
        return {
            "target_f0": shift_pitch(f0_hz, semitones, reference.register_hz, level_db),
            "converted_mel": VoiceStatistics.by_sections(converted, mel.shape[1]),
        }
