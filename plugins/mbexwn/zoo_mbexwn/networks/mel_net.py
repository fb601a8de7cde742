"""What the F0 net and both VTF nets are built on: a ConvNeXt trunk and a linear head."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Call, Decoder
from zoo.kernels.dispatch import is_fast_in_int16
from zoo.kernels.int16_layers import packed
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.rows import as_array, map_rows
from zoo.parts.layers import ConvNeXt
from zoo_mbexwn.fast.convnext import Norm, convnext
from zoo_mbexwn.networks.elementwise import within
from zoo_mbexwn.networks.inputs import rise, scaled_mel
from zoo_mbexwn.specs import Grid


def arrays_of(layer: Any) -> tuple[np.ndarray, np.ndarray]:
    """A layer's weight and bias."""
    return as_array(layer.weight), as_array(layer.bias)


def _norm(layer: nn.LayerNorm) -> Norm:
    return *arrays_of(layer), layer.eps


class MelNet(Decoder):
    """A network that reads the normalized mel."""

    max_real_time_factor = 0.15
    shares_passes = True
    grid: Grid

    def _add_layers(self, inputs: int, outputs: int) -> None:
        """`inputs` counts the mel's bands, and what `_outputs` is given besides."""
        self.trunk = ConvNeXt(inputs + 1, self.config.width, self.config.blocks)
        self.head = nn.Linear(self.config.width, outputs)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        # The slopes of the level and of the pitch reach one frame further.
        return (self.trunk.context_frames + 1) / self.grid.frame_rate_hz

    def _outputs(self, features: Mapping[str, Tensor], call: Call, *others: Tensor) -> Tensor:
        """The head's (batch, frames, outputs). `others` come for each frame or each subframe."""
        mel = scaled_mel(features["normalized_mel"])
        # The level's slope is what normalization took out of the mel.
        parts = mel, 3 * within(rise(features["level"]), -2, 2), *others
        inputs = torch.cat([part.reshape(*mel.shape[:2], -1) for part in parts], dim=-1)
        if is_fast_in_int16(self, inputs) and self.config.width % COLUMNS == 0:
            return map_rows(self._fast, self.trunk._stacked(inputs))
        with call.autocast(inputs):
            hidden = self.trunk(inputs)
        return self.head(hidden)

    def _layers(self, form: Callable[[nn.Module], Any]) -> tuple[Any, list[Any], Norm, Any]:
        """The network as the compiled loops take it, with each linear layer in that `form`."""
        trunk: Any = self.trunk
        blocks = [
            (
                arrays_of(block.mix_frames),
                _norm(block.norm),
                form(block.expand),
                form(block.contract),
            )
            for block in trunk.blocks
        ]
        return form(trunk.embed), blocks, _norm(trunk.norm), form(self.head)

    def _fast(self, stacked: np.ndarray) -> np.ndarray:
        return convnext(*self._layers(packed), stacked)[:, : self.head.out_features]
