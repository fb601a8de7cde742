"""From a converted mel back to an envelope: the decompression of section 3.1."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Decoder
from zoo.authoring import FORMANT_SHIFT
from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.layers import smoothed
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.shift import shift_formants
from zoo_diffworld.specs import (
    CONVERSION_FRAME_RATE,
    CONVERTED_MEL,
    ENVELOPE,
    F0,
    MIX,
    POWER_FLOOR,
    TARGET_F0,
    TRAINED_RATE,
    WORLD_MEL,
)
from zoo_diffworld.synthesis.power import LEVELLING_SECONDS, frame_power, with_power

_SYLLABLE_FRAMES = 41
_ROOM_PER_MOVEMENT = 2.5
# A voiced frame this far under its surroundings, in log10 magnitude, is turned down no further.
_QUIET = 0.6


def _guarded_level_change(source: Tensor, converted: Tensor, f0_hz: Tensor) -> Tensor:
    """The change of level (batch, frames), in log10 magnitude, between two mels, with limits.

    In voiced frames it is no more than the source's own level moves there, and never leads into
    silence. A held note has no like in a speaker's recordings, and would otherwise pump or drop
    out.
    """
    level = timbre.level(source)
    change, power = timbre.level(converted) - level, 100**level
    loudness = level - (smoothed(power, 2 * _SYLLABLE_FRAMES + 1) + POWER_FLOOR).log10() / 2
    heard = 1.5 * (loudness / 1.5).tanh()
    movement = (
        _ROOM_PER_MOVEMENT
        * (
            smoothed((heard - smoothed(heard, _SYLLABLE_FRAMES)).square(), _SYLLABLE_FRAMES) + 1e-4
        ).sqrt()
    )
    room = torch.where(change > 0, movement, movement * (4 * (loudness + _QUIET)).sigmoid()) + 1e-3
    return torch.where(
        f0_hz > MIN_VOICED_HZ, (room * (change / room).tanh())[..., 0], change[..., 0]
    )


class Morph(Decoder):
    """Applies the change of mel as a gain, so `mix=0` leaves the source's envelope whole.

    The paper decompresses the converted mel itself, and has no `mix`.
    """

    requires = (F0, TARGET_F0, ENVELOPE, WORLD_MEL, CONVERTED_MEL)
    provides = (F0, ENVELOPE)
    options = (MIX, FORMANT_SHIFT)
    max_real_time_factor = 0.03

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return LEVELLING_SECONDS + (2 * _SYLLABLE_FRAMES + 1) / CONVERSION_FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The output's `f0` (batch, frames) in Hz, and its `envelope` (batch, frames, bins)."""
        mix, f0_hz = call.options.get("mix", 1.0), features["target_f0"]
        source, converted = features["world_mel"], features["converted_mel"]
        level_change = mix * _guarded_level_change(source, converted, f0_hz)
        shape_change = mix * (timbre.shape(converted) - timbre.shape(source))
        gains = TRAINED_MEL.decompress(shape_change + level_change[..., None])
        envelope = shift_formants(
            features["envelope"] * gains, call.options.get("formant_shift", 0)
        )
        # New harmonics land elsewhere on the envelope, which must not change the loudness.
        power = frame_power(features["envelope"], features["f0"], TRAINED_RATE) * 100**level_change
        envelope = with_power(envelope, f0_hz, power, TRAINED_RATE, CONVERSION_FRAME_RATE)
        return {"f0": f0_hz, "envelope": envelope}
