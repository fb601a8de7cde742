"""What both shipped generators are made of: an excitation, two filters, and the mel corrector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from zoo import Call, Option, Synth
from zoo_mbexwn.specs import Grid
from zoo_mbexwn.synthesis.excitation import MultibandExcitation
from zoo_mbexwn.synthesis.mel_corrector import MelCorrector
from zoo_mbexwn.synthesis.refinement import Refinement
from zoo_mbexwn.synthesis.vocal_tract import VocalTract


@dataclass(frozen=True)
class SourceFilterConfig:
    """The sizes of the WaveNet and the correctors, and the rounds of refinement."""

    wavenet_width: int = 32
    wavenet_layers: int = 4
    corrector_width: int = 16
    corrector_layers: int = 4
    refine: int = 16
    """The default of the option."""
    learned_rounds: int = 1
    """How many of the last refinement rounds a second corrector steers."""
    refinement_decimation: int = 4
    """The other rounds run at this fraction of the sample rate."""


class SourceFilterGenerator(Synth):
    """In place of the generator of Figure 1, signal processing that networks only correct."""

    max_real_time_factor = 0.5
    shares_passes = True
    keeps_pitch_hz = (55, 1400)

    def _add_blocks(self, grid: Grid, vocal_tract: VocalTract, fade_hz: float) -> None:
        config, self.grid, self.sample_rate = self.config, grid, grid.mel.sample_rate
        meaning = "refinement rounds; 0 is the network alone"
        refine = Option("refine", int, config.refine, meaning, 0, 1000, changes_sound=False)
        self.options = (*self.options, refine)
        corrector = config.corrector_width, config.corrector_layers, grid.mel, fade_hz
        self.excitation = MultibandExcitation(grid, config.wavenet_width, config.wavenet_layers)
        self.vocal_tract = vocal_tract
        self.corrector = MelCorrector(*corrector)
        self.refinement = Refinement(config.refinement_decimation, mel=grid.mel)
        self.refiner = MelCorrector(*corrector)

    def _rounds(self, call: Call) -> tuple[int, int]:
        """How many of the option's rounds are plain, and how many after those are learned."""
        # An edit moves nearly all that is voiced, and tuning takes the rest from the recording.
        rounds = 0 if call.bend else call.options.get("refine", 0)
        learned = min(rounds, self.config.learned_rounds)
        return rounds - learned, learned

    def _context_seconds(
        self, options: Mapping[str, Any], tract_seconds: float, weights_seconds: float = 0.0
    ) -> float:
        """Given how far the vocal tract reads, and how far the weights of refinement do."""
        plain, learned = self._rounds(Call(options))
        draft = self.excitation.context_seconds + tract_seconds + self.corrector.context_seconds
        rounds = self.refinement.context_seconds(plain) + learned * self.refiner.context_seconds
        return max(draft, weights_seconds) + rounds if rounds else draft
