"""The mel corrector, for sound whose harmonics need not lie where the mel's do."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import torch
from torch import Tensor

from zoo import Call, dsp
from zoo.kernels.dispatch import is_fast_in_int16
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.rows import as_array, row_by_row
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.fast.mel_corrector import CorrectorNetwork
from zoo_mbexwn.networks.inputs import rise, scaled_mel
from zoo_mbexwn.networks.multiband.bands import Bands
from zoo_mbexwn.synthesis.compact.mel_corrector import MOMENTUM, MelCorrector
from zoo_mbexwn.synthesis.refinement import MAX_ERROR_NEPERS, Refinement

Goal = Mapping[str, Tensor]
"""What to correct towards, each (batch, frames, bands or 1): the log `mel`, and its `level`.

With `detail`, only that share of the mel counts. For the rest, the sound's power is spread over
`width_hz` and held against `envelope`, knowing its `f0_hz` and how far it is `voiced`.
`weights` scale each frame's whole correction.
"""
_UNLIMITED_NEPERS = 30.0


class GuidedCorrector(MelCorrector):
    """A `MelCorrector` that may match only the mel's envelope, and may leave frames alone."""

    def __init__(self, width: int, layers: int, mel: MelConfig) -> None:
        # The top band's gain fades out at Nyquist, so that the guessed bands go along with it.
        fade_hz = mel.sample_rate / 2 + 1 - mel.max_hz
        super().__init__(width, layers, Refinement(1, fade_hz, mel, _UNLIMITED_NEPERS))
        self.bands = Bands(mel)

    def _broad_error(self, own: Tensor, goal: Goal) -> Tensor:
        error = goal["envelope"] - self.bands.envelope(own, goal["level"], goal["width_hz"])
        # Under a raised pitch the mel has its fundamental, and we have only noise to raise.
        harmonics = self.bands.centres_hz / goal["f0_hz"]
        most = self.bands.read(error, goal["f0_hz"]) * (2 * harmonics - 1).clamp(0, 1)
        return error - torch.where(harmonics < 1, goal["voiced"], 0.0) * (error - most).relu()

    def _inputs(self, own: Tensor, goal: Goal) -> tuple[Tensor, Tensor, Tensor]:
        """The error of the log mel `own`, the scaled mel that it should be, and its slope."""
        error = goal["mel"] - own
        if "detail" in goal:
            error = torch.lerp(self._broad_error(own, goal), error, goal["detail"])
        error = error.clamp(-MAX_ERROR_NEPERS, MAX_ERROR_NEPERS)
        wanted = scaled_mel(own + error - goal["level"])
        return error, wanted, rise(wanted, dim=-1)

    def correction(self, own: Tensor, goal: Goal, call: Call) -> tuple[Tensor, Tensor]:
        """The log gain and the phase in radians (batch, frames, bins), for the log mel `own`."""
        (error, wanted, slope), weights = self._inputs(own, goal), goal.get("weights", 1.0)
        log_gain, phase = self._network(torch.stack([2 * error, wanted, 3 * slope], -1), call)
        to_bins = self.plain.bands_to_bins
        return (weights * (error + log_gain)) @ to_bins, (weights * phase) @ to_bins

    def corrected(self, samples: Tensor, goal: Goal, call: Call, rounds: int = 1) -> Tensor:
        """Filter `samples` (batch, time) so many times."""
        if is_fast_in_int16(self, samples, *goal.values()) and self.head.in_features % COLUMNS == 0:
            return row_by_row(partial(self._fast_row, rounds), {**goal, "samples": samples})

        def response(difference: Tensor) -> Tensor:
            return dsp.from_log_polar(*self.correction(goal["mel"] - difference, goal, call))

        return self.plain.plain_rounds(rounds, MOMENTUM, response, samples, goal["mel"])

    def _fast_row(self, rounds: int, goal: Goal) -> Tensor:
        weights = as_array(goal["weights"][0]) if "weights" in goal else np.float32(1)

        def steer(difference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            inputs = self._inputs(goal["mel"] - torch.from_numpy(difference), goal)
            error, wanted, slope = (as_array(values[0]) for values in inputs)
            log_gain, phase = CorrectorNetwork(self, wanted, slope).steer(error)
            return weights * log_gain, weights * phase

        samples, mel = as_array(goal["samples"][0]), as_array(goal["mel"][0])
        return torch.from_numpy(self.plain.fast_rounds(rounds, MOMENTUM, steer, samples, mel))[None]
