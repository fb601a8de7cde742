"""The compact generator: pulses and noise, the vocal-tract filter, and the mel corrector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from torch import Tensor, nn

from zoo import Call, Synth, dsp
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import map_rows
from zoo_mbexwn import specs
from zoo_mbexwn.fast import sources
from zoo_mbexwn.networks.inputs import scaled_mel
from zoo_mbexwn.specs import CONTROL_RATE, SAMPLE_RATE, WAVETABLE_RATE
from zoo_mbexwn.synthesis.compact.mel_corrector import MelCorrector
from zoo_mbexwn.synthesis.compact.vocal_tract import VocalTract
from zoo_mbexwn.synthesis.excitation import MultibandExcitation, wavenet_strength
from zoo_mbexwn.synthesis.pulse_former import PulseFormer
from zoo_mbexwn.synthesis.refinement import (
    CREAK_SUBFRAMES,
    Refinement,
    held_creak,
    refine_option,
    split_rounds,
)

# Pulses of unit area have an RMS of about 0.1.
_WAVENET_SCALE = 0.05
_VOCAL_TRACT_SECONDS = 0.025
_CREAK_HZ = 55.0


@dataclass(frozen=True)
class CompactGeneratorConfig:
    """The sizes of the WaveNet and the correctors, and the rounds of refinement."""

    wavenet_width: int = 16
    wavenet_blocks: int = 2
    wavenet_layers: int = 2
    corrector_width: int = 16
    corrector_layers: int = 4
    refine: int = 16
    """The default of the option."""
    learned_rounds: int = 2
    """How many of the last refinement rounds a second corrector steers."""
    refinement_decimation: int = 4
    """The other rounds run at this fraction of the sample rate."""
    wavenet_output: Literal["subbands", "gains"] = "subbands"
    """Samples to add to the pulses, as in the paper, or from one block gains for each band."""


class CompactGenerator(Synth):
    """A source-filter vocoder, in which the generator of Figure 1 only corrects a pulse train."""

    Config = CompactGeneratorConfig
    max_real_time_factor = 0.5
    keeps_pitch_hz = (55, 1400)
    sample_rate = SAMPLE_RATE

    def __init__(self, config: CompactGeneratorConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.options = (refine_option(config.refine),)
        self.requires = (
            *(specs.MEL, specs.NORMALIZED_MEL, specs.F0, specs.phase_spec(CONTROL_RATE)),
            *(specs.HARMONIC_GAINS, specs.HARMONIC_PHASES, specs.NOISE_GAINS),
        )
        width, layers = config.wavenet_width, config.wavenet_layers
        if config.wavenet_output == "gains":
            self.requires += (specs.CONDITIONING, specs.VOICING)
            self.not_differentiable = {"voicing": "it only tells creak from a clear bass note"}
            self.excitation = MultibandExcitation(specs.GRIDS["mbexwn"], width, layers)
            self._wavenet_seconds = self.excitation.context_seconds
        else:
            self.pulse_former = PulseFormer(width, config.wavenet_blocks, layers)
            self._wavenet_seconds = self.pulse_former.context_seconds
            # The WaveNet adds a correction to a plain pulse train, and starts with none.
            nn.init.zeros_(self.pulse_former.post_net.weight)
            nn.init.zeros_(self.pulse_former.post_net.bias)
        self.vocal_tract = VocalTract()
        self.corrector = MelCorrector(config.corrector_width, config.corrector_layers)
        self.refinement = Refinement(config.refinement_decimation)
        self.refiner = MelCorrector(config.corrector_width, config.corrector_layers)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        network = self._wavenet_seconds + self.corrector.context_seconds
        plain, learned = split_rounds(options, self.config.learned_rounds)
        refinement = self.refinement.context_seconds(plain) + learned * self.refiner.context_seconds
        creak = CREAK_SUBFRAMES / 2 / CONTROL_RATE
        return max(network + _VOCAL_TRACT_SECONDS + refinement, creak)

    def _pulses(self, phase: Tensor, f0_hz: Tensor) -> tuple[Tensor, ...]:
        """The phase and the pitch at the wavetables' rate, and the full-band pulse train."""
        if is_fast(self.vocal_tract, phase, f0_hz):
            upsampled = map_rows(sources.at_wavetable_rate, phase, f0_hz)
            return *upsampled.unbind(1), map_rows(sources.pulse_train, phase, f0_hz)
        factor, stride = SAMPLE_RATE // CONTROL_RATE, SAMPLE_RATE // WAVETABLE_RATE
        phase = dsp.upsample_phase(phase, f0_hz, CONTROL_RATE, factor)
        f0_hz = dsp.upsample_frames(f0_hz, factor)
        return phase[:, ::stride], f0_hz[:, ::stride], dsp.pulse_train(phase, f0_hz, SAMPLE_RATE)

    def _pulses_and_noise(
        self, features: Mapping[str, Tensor], call: Call
    ) -> tuple[Tensor, Tensor]:
        phase, f0_hz = features["phase"], features["f0"]
        if self.config.wavenet_output == "gains":
            strength = wavenet_strength(f0_hz, features["voicing"])
            return self.excitation(phase, f0_hz, features["conditioning"], strength, call)
        phase, f0_hz, pulses = self._pulses(phase, f0_hz)
        formed = self.pulse_former(phase, f0_hz, scaled_mel(features["normalized_mel"]), call)
        noise = call.noise(pulses.shape[1], SAMPLE_RATE, pulses)
        return pulses.add(formed, alpha=_WAVENET_SCALE), noise

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) at 24 kHz.

        It reads both mels (batch, frames, bands), `f0` in Hz and `phase` in cycles (batch,
        subframes), and the filters' controls (batch, subframes, FILTER_BANDS).
        """
        mel, normalized_mel = features["mel"], features["normalized_mel"]
        samples = self.vocal_tract(*self._pulses_and_noise(features, call), features)
        samples = self.corrector(samples, mel, normalized_mel, call)
        plain, learned = split_rounds(call.options, self.config.learned_rounds)
        refined = self.refinement(samples, mel, plain)
        refined = self.refiner(refined, mel, normalized_mel, call, learned)
        f0_hz = features["f0"]
        if is_fast(self.vocal_tract, samples, refined) and f0_hz.min() >= _CREAK_HZ:
            return refined
        # Without the logits of voicing, any large number says that all is voiced.
        creak = held_creak(f0_hz, features.get("voicing", f0_hz), _CREAK_HZ).to(samples)
        return refined.lerp(samples, dsp.upsample_frames(creak, SAMPLE_RATE // CONTROL_RATE))
