"""A filter that a network sets from the error of the mel so far."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.kernels.dispatch import is_fast_in_int16
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.rows import map_rows
from zoo_mbexwn.fast.mel_corrector import CorrectorNetwork
from zoo_mbexwn.networks.inputs import rise, scaled_mel
from zoo_mbexwn.specs import FRAME_RATE
from zoo_mbexwn.synthesis.refinement import Refinement

Array = np.ndarray
MOMENTUM = 0.6
_FADE_HZ = 300.0


class MelCorrector(nn.Module):
    """Learned mel refinement, by convolutions over frames and bands. It is not in the paper.

    Untrained, it filters by the ratio of the wanted mel to the measured one.
    """

    def __init__(self, width: int, layers: int, plain: Refinement | None = None) -> None:
        super().__init__()
        if width < 1:
            raise ValueError("the corrector's width must be at least 1")
        self.plain = plain or Refinement(fade_hz=_FADE_HZ)
        self.start = nn.Conv2d(3, width, 3, padding=1)
        self.band_bias = nn.Parameter(torch.zeros(len(self.plain.bands_to_bins), width))
        self.layers = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(layers))
        self.head = nn.Linear(width, 2)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.context_seconds = (layers + 5) / FRAME_RATE

    def forward(
        self, samples: Tensor, mel: Tensor, normalized_mel: Tensor, call: Call, rounds: int = 1
    ) -> Tensor:
        """Bring `samples` (batch, time) towards the log `mel` (batch, frames, bands)."""
        if not rounds:
            return samples
        wanted = scaled_mel(normalized_mel)
        slope = rise(wanted, dim=-1)
        if is_fast_in_int16(self, samples, mel, wanted) and self.head.in_features % COLUMNS == 0:
            return map_rows(partial(self._fast_rounds, rounds), samples, mel, wanted, slope)
        to_bins = self.plain.bands_to_bins

        def response(error: Tensor) -> Tensor:
            log_gain, phase = self._network(torch.stack([2 * error, wanted, 3 * slope], -1), call)
            return dsp.from_log_polar((error + log_gain) @ to_bins, phase @ to_bins)

        return self.plain.plain_rounds(rounds, MOMENTUM, response, samples, mel)

    def _fast_rounds(
        self, rounds: int, samples: Array, mel: Array, wanted: Array, slope: Array
    ) -> Array:
        steer = CorrectorNetwork(self, wanted, slope).steer
        return self.plain.fast_rounds(rounds, MOMENTUM, steer, samples, mel)

    def _network(self, inputs: Tensor, call: Call) -> tuple[Tensor, ...]:
        with call.autocast(inputs):
            hidden = self.start(inputs.permute(0, 3, 1, 2))
            hidden += self.band_bias.T[:, None]
            for layer in self.layers:
                hidden = layer(F.silu(hidden)).add_(hidden)
        return self.head(hidden.permute(0, 2, 3, 1).to(inputs.dtype)).unbind(-1)
