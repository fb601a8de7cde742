"""Moving the source's envelope towards a converted one."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from zoo import Call, Decoder, Option
from zoo_diffworld.chains import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.compression import decompress_envelope
from zoo_diffworld.conversion import timbre
from zoo_diffworld.power import LEVELLING_SECONDS, frame_power, with_power
from zoo_diffworld.shift import FORMANT_SHIFT, Shift, ShiftConfig, shift_formants

MIX = Option("mix", float, 1.0, "from the source's timbre (0) to the target's (1)", 0, 1)
_ENVELOPE = Shift(ShiftConfig(TRAINED_RATE, CONVERSION_FRAME_RATE)).envelope_spec


class Morph(Decoder):
    """Applies the change of mel as a gain, so `mix=0` leaves the source's envelope whole."""

    requires = (timbre.F0, timbre.TARGET_F0, _ENVELOPE, timbre.WORLD_MEL, timbre.CONVERTED_MEL)
    provides = (timbre.F0, _ENVELOPE)
    options = (MIX, FORMANT_SHIFT)
    max_real_time_factor = 0.03

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return LEVELLING_SECONDS + 1 / CONVERSION_FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        mix, f0_hz = call.options.get("mix", 1.0), features["target_f0"]
        source, converted = features["world_mel"], features["converted_mel"]
        gains = decompress_envelope(mix * (converted - source), TRAINED_RATE)
        envelope = shift_formants(
            features["envelope"] * gains, call.options.get("formant_shift", 0)
        )
        # New harmonics land elsewhere on the envelope, which must not change the loudness.
        level_gain = 100 ** (mix * (timbre.level(converted) - timbre.level(source))[..., 0])
        power = frame_power(features["envelope"], features["f0"], TRAINED_RATE) * level_gain
        envelope = with_power(envelope, f0_hz, power, TRAINED_RATE, CONVERSION_FRAME_RATE)
        return {"f0": f0_hz, "envelope": envelope}
