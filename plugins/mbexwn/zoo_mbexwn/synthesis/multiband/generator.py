"""The generator of `mbexwn-44k`: a shaped excitation, two filters, and the mel corrector."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth
from zoo.authoring import FORMANT_SHIFT
from zoo.parts.layers import smoothed
from zoo_mbexwn.networks.multiband.bands import Bands
from zoo_mbexwn.networks.multiband.vtf_net import voiced_share
from zoo_mbexwn.specs import GRIDS, SUBFRAMES, MelName
from zoo_mbexwn.synthesis.excitation import MultibandExcitation, wavenet_strength
from zoo_mbexwn.synthesis.multiband.corrector import Goal, GuidedCorrector
from zoo_mbexwn.synthesis.multiband.retuning import Pitch, retuned, steadied, stretched
from zoo_mbexwn.synthesis.multiband.vocal_tract import FrameFilters
from zoo_mbexwn.synthesis.refinement import (
    CREAK_SUBFRAMES,
    Refinement,
    held_creak,
    refine_option,
    split_rounds,
)

# One filter cannot move a harmonic, so it only needs ours to lie under the mel's. Many rounds
# can, so they stop at the least change of pitch.
_OVERLAP_HZ, _SAME_PITCH_NEPERS = 12.0, 0.002
_CREAK_HZ = 65.0
_MEASURED_FRAMES, _SURELY_BLURRED_LOGIT = 17, -2.0
_INPUTS = (
    *("level", "f0", "voicing", "target_f0", "detuning", "phase", "conditioning"),
    *("harmonic_gains", "harmonic_phases", "noise_gains", "restored_mel", "trust", "measured"),
    "normalized_mel",
)


@dataclass(frozen=True)
class MultibandGeneratorConfig:
    """The sizes of the WaveNet and the correctors, the rounds of refinement, and the mel."""

    wavenet_width: int = 32
    wavenet_layers: int = 4
    corrector_width: int = 16
    corrector_layers: int = 4
    refine: int = 24
    """The default of the option."""
    learned_rounds: int = 1
    """How many of the last refinement rounds a second corrector steers."""
    refinement_decimation: int = 8
    """The other rounds run at this fraction of the sample rate."""
    mel: MelName = "openvpi"


def _nearby_most(values: Tensor) -> Tensor:
    """The most of (batch, frames, 1) under each frame's window."""
    return F.max_pool1d(values[:, None, :, 0], 3, 1, 1)[:, 0, :, None]


class MultibandGenerator(Synth):
    """A source-filter vocoder that sings at any pitch. It matches the mel where that agrees."""

    Config = MultibandGeneratorConfig
    max_real_time_factor = 0.5
    keeps_pitch_hz = (55, 1400)
    not_differentiable = MappingProxyType(
        {
            "detuning": "it has a kink at 0, where it mostly lies",
            "measured": "it only switches refinement on or off",
        }
    )

    def __init__(self, config: MultibandGeneratorConfig | None = None) -> None:
        super().__init__(config)
        config, self.grid = self.config, GRIDS[self.config.mel]
        mel, corrector = self.grid.mel, (config.corrector_width, config.corrector_layers)
        self.sample_rate, self.requires = mel.sample_rate, self.grid.specs(*_INPUTS)
        self.options = (FORMANT_SHIFT, refine_option(config.refine))
        self.bands = Bands(mel)
        self.excitation = MultibandExcitation(
            self.grid, config.wavenet_width, config.wavenet_layers
        )
        self.filters = FrameFilters(mel)
        self.corrector = GuidedCorrector(*corrector, mel)
        self.refinement = Refinement(config.refinement_decimation, mel=mel)
        self.refiner = GuidedCorrector(*corrector, mel)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        network = self.excitation.context_seconds + self.corrector.context_seconds
        plain, learned = split_rounds(options, self.config.learned_rounds)
        refinement = self.refinement.context_seconds(plain) + learned * self.refiner.context_seconds
        refinement += bool(plain + learned) * CREAK_SUBFRAMES / 2 / self.grid.control_rate
        return network + 2 * self.grid.mel.window_length / self.sample_rate + refinement

    def _with_margins(self, features: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """One more frame before the first, which may lie after the first sample, and at the end."""
        padded = {}
        for spec in self.requires:
            values, count = features[spec.name], int(spec.frame_rate / self.grid.frame_rate)
            ends = [values[:, :1]] * count, [values[:, -1:]] * count
            padded[spec.name] = torch.cat([*ends[0], values, *ends[1]], dim=1)
        phase, f0_hz = features["phase"], features["target_f0"]
        seconds = torch.arange(1, SUBFRAMES + 1).to(phase) / float(self.grid.control_rate)
        before = phase[:, :1] - f0_hz[:, :1] * seconds.flip(0)
        after = phase[:, -1:] + f0_hz[:, -1:] * seconds
        return padded | {"phase": torch.cat([before % 1, phase, after % 1], dim=1)}

    def _goal(self, features: Mapping[str, Tensor], pitch: Pitch, formants: float) -> Goal:
        """The mel's envelope, and its detail where that is trusted and lies under our harmonics."""
        mel, level = features["restored_mel"], features["level"][..., None]
        centres_hz = self.bands.centres_hz
        overlap = (-(centres_hz * pitch.detuning / _OVERLAP_HZ).square()).exp()
        under_both = (4 - 6 * centres_hz / torch.minimum(pitch.own_hz, pitch.hz)).clamp(0, 1)
        detail = features["trust"] * (1 - pitch.voiced * (1 - overlap) * (1 - under_both))
        width_hz = pitch.voiced * torch.maximum(pitch.own_hz * formants, pitch.hz)
        envelope = self.bands.envelope(mel, level, width_hz / formants)
        if formants != 1:
            envelope, detail = stretched(self.bands, envelope, formants), 0 * detail
            envelope = envelope + (self.bands.log_power(mel) - self.bands.log_power(envelope)) / 2
        return {
            "mel": mel,
            "level": level,
            "envelope": envelope,
            "width_hz": width_hz,
            "detail": detail,
            "f0_hz": pitch.hz,
            "voiced": pitch.voiced,
        }

    def _refined(
        self, samples: Tensor, features: Mapping[str, Tensor], pitch: Pitch, call: Call
    ) -> Tensor:
        """Refine the frames that keep their pitch, if the mel is one that real audio has."""
        plain, learned = split_rounds(call.options, self.config.learned_rounds)
        level = features["level"][..., None]
        creak = held_creak(features["f0"], features["voicing"], _CREAK_HZ)[:, ::SUBFRAMES, None]
        is_same = (1 - pitch.detuning / _SAME_PITCH_NEPERS).relu() * (1 - creak)
        measured = smoothed(features["measured"][..., None], _MEASURED_FRAMES)
        # These reach 0, as over many rounds even a small weight would add up.
        weights = torch.maximum(is_same, 1 - 2 * pitch.voiced)
        weights = weights * (1 - measured / _SURELY_BLURRED_LOGIT).clamp(0, 1)
        goal = {"mel": features["normalized_mel"] + level, "level": level, "weights": weights}
        samples = self.refinement(samples, goal["mel"], plain, weights)
        return self.refiner.corrected(samples, goal, call, learned)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) from the controls of the VTF net and the pitch."""
        mel, formants = self.grid.mel, 2 ** (call.options.get("formant_shift", 0) / 12)
        features = self._with_margins(features)
        own_hz, hz, detuning = (
            features[name][:, ::SUBFRAMES, None] for name in ("f0", "target_f0", "detuning")
        )
        voiced = _nearby_most(voiced_share(features["voicing"]))
        pitch = Pitch(own_hz, hz, _nearby_most(detuning.abs()), voiced)
        gains, noise_gains = retuned(
            self.bands, features["harmonic_gains"], features["noise_gains"], pitch, formants
        )
        phases = stretched(self.bands, features["harmonic_phases"], formants)
        strength = wavenet_strength(features["f0"], features["voicing"])
        conditioning = steadied(self.bands, features["conditioning"], pitch, formants)
        excitation = self.excitation(
            features["phase"], features["target_f0"], conditioning, strength, call
        )
        samples = self.filters(*excitation, gains, phases, noise_gains)
        samples = self.corrector.corrected(samples, self._goal(features, pitch, formants), call)
        if call.options.get("refine") and formants == 1:
            samples = self._refined(samples, features, pitch, call)
        return samples[:, mel.hop_length - mel.first_centre : -mel.hop_length - mel.first_centre]
