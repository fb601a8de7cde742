"""Distillation: targets for a trained decoder, made by the kNN matching of `diffworld.matcher`.

An autoencoder never meets another voice at its input, and so takes a real one for a way of singing,
to be kept. These examples show it what to remove.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from zoo import Call
from zoo.training import Recording, has_fast_bfloat16
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.global_variance import GlobalVarianceConfig, postfilter_change
from zoo_diffworld.networks.knn_decoder import content_of
from zoo_diffworld.networks.knn_matching import Take, convert_by_matching
from zoo_diffworld.networks.morph import guarded_level_change
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.networks.wav2vec2 import Wav2Vec2Config
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.recordings import FRAME_FEATURES

_HOP = TRAINED_RATE // CONVERSION_FRAME_RATE
_EXCERPT_FRAMES = 800
_TARGET_FRAMES = 9000


def excerpt(recording: Recording) -> tuple[Recording, int]:
    """The middle of a long recording, an even number of frames, and the frame where it starts."""
    total = len(recording["f0"])
    start = max(0, (total - _EXCERPT_FRAMES) // 2)
    frames = max(2, min(total, _EXCERPT_FRAMES) // 2 * 2)
    index = (start + torch.arange(frames)).clamp(max=total - 1)
    samples = recording["samples"][start * _HOP : (start + frames) * _HOP]
    cut = {name: recording[name][index] for name in FRAME_FEATURES if name in recording}
    return {**recording, **cut, "samples": samples}, start


@dataclass
class KnnDistillation:
    """Converts recordings by kNN matching, and runs wav2vec2 on `device`.

    A recording holds `samples` at 24 kHz, and `f0` and `world_mel` at 100 frames a second. A voice
    is a list of recordings, and is analyzed once.
    """

    device: torch.device
    _targets: dict[tuple[int, ...], Take] = field(default_factory=dict)
    _examples: dict[tuple[int, ...], list[Tensor]] = field(default_factory=dict)

    def _take(self, recording: Recording) -> Take:
        piece, call = excerpt(recording)[0], Call(bfloat16=has_fast_bfloat16(self.device))
        content = content_of(piece["samples"].to(self.device), Wav2Vec2Config(), call).cpu()
        index = torch.arange(len(piece["f0"]) // 2).clamp(max=len(content) - 1)
        gain = piece["samples"].square().mean().clamp(min=1e-12).log10() / 2
        return Take(piece["world_mel"] - gain, piece["f0"], content[index])

    def _target(self, recordings: Sequence[Recording]) -> Take:
        if (key := tuple(map(id, recordings))) not in self._targets:
            frames = sum(min(len(recording["f0"]), _EXCERPT_FRAMES) for recording in recordings)
            takes = [self._take(item) for item in recordings[:: max(1, frames // _TARGET_FRAMES)]]
            columns = zip(
                *((take.world_mel, take.f0_hz, take.content) for take in takes), strict=True
            )
            self._targets[key] = Take(*map(torch.cat, columns))
        return self._targets[key]

    def convert(self, source: Recording, voices: Sequence[Sequence[Recording]]) -> list[Tensor]:
        """The mel (frames, bands) of the source's `excerpt`, in each of the voices."""
        take = replace(self._take(source), world_mel=excerpt(source)[0]["world_mel"])
        return [convert_by_matching(take, self._target(voice)) for voice in voices]

    def postfiltered(
        self, source: Recording, voices: Sequence[Sequence[Recording]]
    ) -> list[Tensor]:
        """`convert`, then the global-variance post-filter and the guard on the level of `Morph`."""
        cut, examples = excerpt(source)[0], []
        own, f0_hz = cut["world_mel"], cut["f0"]
        for recordings, mel in zip(voices, self.convert(source, voices), strict=True):
            voice, take = self._target(recordings), VoiceStatistics(mel, f0_hz)
            spread = postfilter_change(take, voice.mean, voice.covariance, GlobalVarianceConfig())
            gain = guarded_level_change(own[None], mel[None], f0_hz[None])[0, :, None]
            examples.append(take.shapes + spread + timbre.level(own) + gain)
        return examples

    def examples(self, source: Recording, voices: Sequence[Sequence[Recording]]) -> list[Tensor]:
        """What `convert` gives, computed once for each source."""
        if (key := (id(source), *(id(voice[0]) for voice in voices))) not in self._examples:
            self._examples[key] = self.convert(source, voices)
        return self._examples[key]
