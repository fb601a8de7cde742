"""The generator of `mbexwn-vo`, which sings the mel's own pitch."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from zoo import Call, dsp
from zoo.kernels.dispatch import is_fast
from zoo_mbexwn.specs import CONTROL_RATE, FILTER_CONTROLS, GRIDS, MEL_CONFIG, SAMPLE_RATE
from zoo_mbexwn.synthesis.excitation import wavenet_strength
from zoo_mbexwn.synthesis.generator import SourceFilterConfig, SourceFilterGenerator
from zoo_mbexwn.synthesis.refinement import CREAK_SUBFRAMES, held_creak
from zoo_mbexwn.synthesis.vocal_tract import VocalTract

_GRID, _HOP = GRIDS["mbexwn"], SAMPLE_RATE // CONTROL_RATE
_WINDOW_LENGTH, _FFT_SIZE = 600, 768
_FADE_HZ, _CREAK_HZ = 300.0, 55.0


class CompactGenerator(SourceFilterGenerator):
    """A source-filter vocoder at 24 kHz, whose filters change twice a frame."""

    Config = SourceFilterConfig

    def __init__(self, config: SourceFilterConfig | None = None) -> None:
        super().__init__(config)
        names = "mel", "normalized_mel", "f0", "phase", "conditioning", "voicing"
        self.requires = (*_GRID.specs(*names), *FILTER_CONTROLS)
        self.not_differentiable = {"voicing": "it only tells creak from a clear bass note"}
        stft = dsp.Stft(_WINDOW_LENGTH, _HOP, _FFT_SIZE)
        self._add_blocks(_GRID, VocalTract(MEL_CONFIG, stft), _FADE_HZ)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        blocks = self._context_seconds(options, _WINDOW_LENGTH / SAMPLE_RATE)
        return max(blocks, bool(options.get("refine")) * CREAK_SUBFRAMES / 2 / CONTROL_RATE)

    def _sources(self, features: Mapping[str, Tensor], call: Call) -> tuple[Tensor, Tensor]:
        f0_hz, strength = features["f0"], wavenet_strength(features["f0"], features["voicing"])
        return self.excitation(features["phase"], f0_hz, features["conditioning"], strength, call)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) from both mels, the pitch and the filters."""
        controls = (features[spec.name] for spec in FILTER_CONTROLS)
        goal = {name: features[name] for name in ("mel", "normalized_mel")}
        samples = self.vocal_tract(*self._sources(features, call), *controls)
        samples, (plain, learned) = self.corrector(samples, goal, call), self._rounds(call)
        if not plain + learned:
            return samples
        refined = self.refiner(self.refinement(samples, goal["mel"], plain), goal, call, learned)
        if is_fast(self.vocal_tract, samples, refined) and features["f0"].min() >= _CREAK_HZ:
            return refined
        creak = held_creak(features["f0"], features["voicing"], _CREAK_HZ).to(samples)
        return refined.lerp(samples, dsp.upsample_frames(creak, _HOP))
