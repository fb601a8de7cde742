"""What the F0 net and both VTF nets are built on: a ConvNeXt trunk and a linear head."""

from collections.abc import Mapping
from functools import partial
from typing import Any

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


def _norm(layer: nn.LayerNorm) -> Norm:
    return as_array(layer.weight), as_array(layer.bias), layer.eps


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
            outputs = self._fast(self.trunk, inputs)[..., : self.head.out_features]
            return self._settled(inputs, outputs)
        with call.autocast(inputs):
            hidden = self.trunk(inputs)
        return self.head(hidden)

    def _settled(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """The integers' `outputs`. A net that makes decisions computes the close ones again."""
        return outputs

    def _fast(self, trunk: Any, inputs: Tensor) -> Tensor:
        blocks = []
        for block in trunk.blocks:
            mix = as_array(block.mix_frames.weight), as_array(block.mix_frames.bias)
            blocks.append((mix, _norm(block.norm), packed(block.expand), packed(block.contract)))
        layers = packed(trunk.embed), blocks, _norm(trunk.norm), packed(self.head)
        return map_rows(partial(convnext, *layers), trunk._stacked(inputs))
