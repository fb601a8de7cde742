"""A filter that a network sets from the error of the mel so far."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo.kernels.dispatch import is_fast, is_fast_in_int16
from zoo.kernels.int16_layers import packed
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.rows import as_array, map_rows
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.fast.mel_corrector import convolutions
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.elementwise import ramp, within
from zoo_mbexwn.networks.inputs import rise, scaled_mel
from zoo_mbexwn.synthesis.refinement import MAX_ERROR_NEPERS, Refinement

Goal = Mapping[str, Any]
"""What to correct towards, each (batch, frames, bands or 1): the log `mel`, and either its `level`
or the `normalized_mel`.

With `detail`, only that share of the mel counts. For the rest, the sound's power is spread over
the `box` and held against `envelope`, knowing its `f0_hz` and how far it is `voiced`.
`weights` scale each frame's whole correction.
"""
_MOMENTUM = 0.6
_UNLIMITED_NEPERS = 30.0


class MelCorrector(nn.Module):
    """Learned mel refinement, by convolutions over frames and bands. It is not in the paper.

    Untrained, it filters by the ratio of the wanted mel to the measured one. The top band's gain
    fades out over `fade_hz` above it.
    """

    def __init__(self, width: int, layers: int, mel: MelConfig, fade_hz: float) -> None:
        super().__init__()
        if width < 1:
            raise ValueError("the corrector's width must be at least 1")
        self.plain, self.bands = Refinement(1, fade_hz, mel, _UNLIMITED_NEPERS), Bands(mel)
        self.start = nn.Conv2d(3, width, 3, padding=1)
        self.band_bias = nn.Parameter(torch.zeros(mel.bands, width))
        self.layers = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(layers))
        self.head = nn.Linear(width, 2)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.context_seconds = ((layers + 1) * mel.hop_length + mel.window_length) / mel.sample_rate

    def forward(self, samples: Tensor, goal: Goal, call: Call, rounds: int = 1) -> Tensor:
        """Filter `samples` (batch, time) so many times."""
        if not rounds:
            return samples
        tensors = (own for own in goal.values() if isinstance(own, Tensor))
        steer, fast = partial(self.correction, goal, call), is_fast(self, samples, *tensors)
        return self.plain.steered(samples, goal["mel"], steer, rounds, _MOMENTUM, fast)

    def correction(self, goal: Goal, call: Call, error: Tensor) -> tuple[Tensor, Tensor]:
        """The log gain and the phase in radians, for the goal's log mel less that of the sound.

        All are (batch, frames, bands).
        """
        own = goal["mel"] - error if "level" in goal else None
        if own is not None and "detail" in goal:
            error = torch.lerp(self._broad_error(own, goal), error, goal["detail"])
        error = within(error, -MAX_ERROR_NEPERS, MAX_ERROR_NEPERS)
        wanted = goal["normalized_mel"] if own is None else own + error - goal["level"]
        wanted = scaled_mel(wanted)
        inputs = torch.stack([2 * error, wanted, 3 * rise(wanted)], dim=-1)
        log_gain, phase = self._network(inputs, call)
        if "weights" not in goal:
            return error + log_gain, phase
        return goal["weights"] * (error + log_gain), goal["weights"] * phase

    def _broad_error(self, own: Tensor, goal: Goal) -> Tensor:
        error = goal["envelope"] - self.bands.envelope(own, goal["level"], goal["box"])
        # Under a raised pitch the mel has its fundamental, and we have only noise to raise.
        harmonics = self.bands.centres_hz / goal["f0_hz"]
        most = self.bands.read(error, goal["f0_hz"]) * ramp(harmonics, 0.5, 1)
        return error - (harmonics < 1) * goal["voiced"] * (error - most).relu()

    def _network(self, inputs: Tensor, call: Call) -> tuple[Tensor, ...]:
        if is_fast_in_int16(self, inputs) and self.head.in_features % COLUMNS == 0:
            layers = [packed(layer, 3) for layer in (self.start, *self.layers)]
            hidden = map_rows(partial(convolutions, layers, as_array(self.band_bias)), inputs)
            # This way round, so narrow a product is three times as fast.
            outputs = self.head.weight @ hidden.flatten(0, 2).T + self.head.bias[:, None]
            return outputs.view(2, *hidden.shape[:3])[..., :-1].unbind()
        with call.autocast(inputs):
            hidden = self.start(inputs.permute(0, 3, 1, 2))
            hidden += self.band_bias.T[:, None]
            for layer in self.layers:
                hidden = layer(F.silu(hidden)).add_(hidden)
        return self.head(hidden.permute(0, 2, 3, 1).to(inputs.dtype)).unbind(-1)
