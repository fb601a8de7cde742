"""The generator of `mbexwn-44k`, which sings any pitch and can move the formants."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.authoring import FORMANT_SHIFT
from zoo.parts.layers import smoothed
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.elementwise import affine, held, ramp
from zoo_mbexwn.networks.multiband_vtf_net import voiced_share
from zoo_mbexwn.specs import GRIDS, SUBFRAMES, MelName
from zoo_mbexwn.synthesis.excitation import wavenet_strength
from zoo_mbexwn.synthesis.generator import SourceFilterConfig, SourceFilterGenerator
from zoo_mbexwn.synthesis.mel_corrector import Goal
from zoo_mbexwn.synthesis.refinement import CREAK_SUBFRAMES, held_creak
from zoo_mbexwn.synthesis.retuning import Pitch, retuned, steadied, stretched
from zoo_mbexwn.synthesis.vocal_tract import FullBandTract

# One filter cannot move a harmonic, so it only needs ours to lie under the mel's. Many rounds
# can, so they stop at the least change of pitch.
_OVERLAP_HZ, _SAME_PITCH_NEPERS = 12.0, 0.002
_CREAK_HZ = 65.0
_MEASURED_FRAMES, _SURELY_BLURRED_LOGIT = 17, -2.0
_IN_SUBFRAMES = "f0", "voicing", "target_f0", "detuning", "phase", "conditioning"
_INPUTS = (
    *("level", *_IN_SUBFRAMES),
    *("harmonic_gains", "harmonic_phases", "noise_gains", "restored_mel", "trust", "measured"),
    "normalized_mel",
)


@dataclass(frozen=True)
class MultibandGeneratorConfig(SourceFilterConfig):
    """More rounds at a lower share of the rate, and the mel."""

    refine: int = 24
    refinement_decimation: int = 8
    mel: MelName = "openvpi"


def _nearby_most(values: Tensor) -> Tensor:
    """The most of (batch, frames, 1) under each frame's window."""
    # `max_pool1d` would tie a compiled graph to one length.
    return F.max_pool2d(values[:, None], (3, 1), 1, (1, 0)).squeeze(1)


class MultibandGenerator(SourceFilterGenerator):
    """A source-filter vocoder that sings at any pitch. It matches the mel where that agrees."""

    Config = MultibandGeneratorConfig
    options = (FORMANT_SHIFT,)
    not_differentiable = MappingProxyType(
        {
            "detuning": "it has a kink at 0, where it mostly lies",
            "measured": "it only switches refinement on or off",
        }
    )
    margin_seconds: Tensor

    def __init__(self, config: MultibandGeneratorConfig | None = None) -> None:
        super().__init__(config)
        grid = GRIDS[self.config.mel]
        mel, self.requires, self.bands = grid.mel, grid.specs(*_INPUTS), Bands(grid.mel)
        tract = FullBandTract(mel, dsp.Stft(mel.window_length, mel.hop_length, mel.fft_size))
        # The top band's gain fades out at Nyquist, so that the guessed bands go along with it.
        self._add_blocks(grid, tract, fade_hz=mel.sample_rate / 2 + 1 - mel.max_hz)
        seconds = torch.stack([torch.arange(-SUBFRAMES, 0), torch.arange(SUBFRAMES) + 1])
        self.register_buffer("margin_seconds", seconds / grid.control_rate_hz, persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        mel, creak_seconds = self.grid.mel, CREAK_SUBFRAMES / 2 / self.grid.control_rate_hz
        # The controls look a frame further than the filters do, and lie half a frame late.
        tract_seconds = (mel.window_length + 1.5 * mel.hop_length) / mel.sample_rate
        return self._context_seconds(options, tract_seconds, creak_seconds)

    def _with_margins(self, features: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """One more frame before the first, which may lie after the first sample, and at the end."""
        counts = {name: SUBFRAMES if name in _IN_SUBFRAMES else 1 for name in _INPUTS}
        padded = {name: held(features[name], count, count) for name, count in counts.items()}
        before, after = self.margin_seconds
        seconds = torch.cat([before, torch.zeros_like(features["phase"][0]), after])
        return padded | {"phase": padded["phase"].addcmul(padded["target_f0"], seconds) % 1}

    def _goal(self, features: Mapping[str, Tensor], pitch: Pitch, formants: float) -> Goal:
        """The mel's envelope, and its detail where that is trusted and lies under our harmonics."""
        mel, level = features["restored_mel"], features["level"][..., None]
        bands, change_hz = self.bands, pitch.hz / formants - pitch.own_hz
        # The change is mostly 0. There this has half the slope, and `relu` would have none.
        raised_hz = (change_hz + change_hz.abs()) / 2
        width_hz = pitch.voiced * (pitch.own_hz + raised_hz)
        envelope = bands.envelope(mel, level, box := bands.box(width_hz))
        if formants == 1:
            overlap = (-(bands.centres_hz * (pitch.detuning / _OVERLAP_HZ)).square()).exp()
            over_either = ramp(bands.centres_hz / (pitch.hz - raised_hz), 1 / 2, 2 / 3)
            detail = features["trust"] * (pitch.voiced * (overlap - 1) * over_either + 1)
        else:
            box, detail = bands.box(width_hz * formants), 0 * features["trust"]
            envelope = stretched(bands, envelope, formants)
            envelope = envelope + (bands.log_power(mel) - bands.log_power(envelope)) / 2
        return {
            "mel": mel,
            "level": level,
            "envelope": envelope,
            "box": box,
            "detail": detail,
            "f0_hz": pitch.hz,
            "voiced": pitch.voiced,
        }

    def _refined(
        self, samples: Tensor, features: Mapping[str, Tensor], pitch: Pitch, call: Call
    ) -> Tensor:
        """Refine the frames that keep their pitch, if the mel is one that real audio has."""
        plain, learned = self._rounds(call)
        level = features["level"][..., None]
        creak = held_creak(features["f0"], features["voicing"], _CREAK_HZ)[:, ::SUBFRAMES, None]
        is_same = ramp(pitch.detuning, _SAME_PITCH_NEPERS, 0) * (1 - creak)
        measured = smoothed(features["measured"][..., None], _MEASURED_FRAMES)
        # These reach 0, as over many rounds even a small weight would add up.
        weights = torch.maximum(is_same, affine(pitch.voiced, -2, 1))
        weights = weights * ramp(measured, _SURELY_BLURRED_LOGIT, 0)
        goal = {"mel": features["normalized_mel"] + level, "level": level, "weights": weights}
        samples = self.refinement(samples, goal["mel"], plain, weights)
        return self.refiner(samples, goal, call, learned)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) from the controls of the VTF net and the pitch."""
        mel, formants = self.grid.mel, 2 ** (call.options.get("formant_shift", 0) / 12)
        is_moved = features["target_f0"] is not features["f0"] or formants != 1
        features = self._with_margins(features)
        own_hz, hz, detuning = (
            features[name][:, ::SUBFRAMES, None] for name in ("f0", "target_f0", "detuning")
        )
        voiced = _nearby_most(voiced_share(features["voicing"]))
        pitch = Pitch(own_hz, hz, _nearby_most(detuning.abs()), voiced)
        gains, noise_gains = features["harmonic_gains"], features["noise_gains"]
        conditioning = features["conditioning"]
        if is_moved:
            gains, noise_gains = retuned(self.bands, gains, noise_gains, pitch, formants)
            conditioning = steadied(self.bands, conditioning, pitch, formants)
        phases = stretched(self.bands, features["harmonic_phases"], formants)
        strength = wavenet_strength(features["f0"], features["voicing"])
        excitation = self.excitation(
            features["phase"], features["target_f0"], conditioning, strength, call
        )
        samples = self.vocal_tract(*excitation, gains, phases, noise_gains)
        samples = self.corrector(samples, self._goal(features, pitch, formants), call)
        if any(self._rounds(call)) and formants == 1:
            samples = self._refined(samples, features, pitch, call)
        return samples[:, mel.hop_length - mel.first_centre : -mel.hop_length - mel.first_centre]
