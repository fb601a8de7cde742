"""The shipped F0 net: it classifies pitch, then averages around the likeliest class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from zoo import Call
from zoo.kernels.dispatch import needs_plain_path
from zoo_mbexwn.fast.near_ties import convnext_at, near_ties
from zoo_mbexwn.networks.mel_net import MelNet, arrays_of
from zoo_mbexwn.specs import GRIDS, MAX_F0_HZ, MIN_F0_HZ, SUBFRAMES, MelName

CLASSES = 256
_LOG_HZ_PER_CLASS = math.log(MAX_F0_HZ / MIN_F0_HZ) / (CLASSES - 1)
_AVERAGED_CLASSES = 5  # to each side of the peak
_SCALE = (_AVERAGED_CLASSES, float(MIN_F0_HZ), _LOG_HZ_PER_CLASS)


@dataclass(frozen=True)
class CompactF0Config:
    """The size of the ConvNeXt trunk, and the mel that it reads."""

    width: int = 256
    blocks: int = 4
    mel: MelName = "mbexwn"


def to_class(f0_hz: Tensor) -> Tensor:
    """The fractional class of each pitch in Hz. The classes are evenly spaced in log frequency."""
    return (f0_hz / MIN_F0_HZ).log() / _LOG_HZ_PER_CLASS


def decode_f0(logits: Tensor) -> Tensor:
    """Logits (..., classes) to Hz. A mean over all classes would fall between two octaves."""
    if needs_plain_path(logits) or torch.jit.is_tracing():
        peak = logits.argmax(dim=-1, keepdim=True)
    else:  # NumPy's is vectorized, and ten times as fast
        peak = torch.from_numpy(logits.detach().numpy().argmax(axis=-1, keepdims=True))
    offsets = torch.arange(-_AVERAGED_CLASSES, _AVERAGED_CLASSES + 1, device=logits.device)
    near = (peak + offsets).clamp(0, CLASSES - 1)
    mean_class = (logits.gather(-1, near).softmax(dim=-1) * near).sum(dim=-1)
    return MIN_F0_HZ * (mean_class * _LOG_HZ_PER_CLASS).exp()


class CompactF0Net(MelNet):
    """In place of the F0-Net of section 2.1.2, a classifier of pitch and voicing, twice a frame."""

    Config = CompactF0Config

    def __init__(self, config: CompactF0Config | None = None) -> None:
        super().__init__(config)
        self.grid = grid = GRIDS[self.config.mel]
        self.requires = grid.specs("normalized_mel", "level")
        self.provides = grid.specs("f0", "voicing")
        self._add_layers(grid.mel.bands, SUBFRAMES * (CLASSES + 1))

    def _fast(self, stacked: np.ndarray) -> np.ndarray:
        """Floats decide near ties, as the phase would carry a wrong pitch to the take's end."""
        outputs = super()._fast(stacked)
        logits = outputs.reshape(len(outputs), SUBFRAMES, -1)[..., :CLASSES]
        if len(frames := near_ties(logits, logits.argmax(axis=-1), _SCALE)):
            outputs[frames] = convnext_at(*self._layers(arrays_of), stacked, frames)
        return outputs

    def logits(self, features: Mapping[str, Tensor], call: Call) -> tuple[Tensor, Tensor]:
        """The logits of pitch (batch, subframes, classes) and of voicing (batch, subframes)."""
        logits = self._outputs(features, call).reshape(len(features["level"]), -1, CLASSES + 1)
        pitch, voicing = logits.split([CLASSES, 1], dim=-1)
        return pitch, voicing.squeeze(-1)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give `f0` in Hz and the logit of `voicing`, each (batch, subframes).

        It reads `normalized_mel` (batch, frames, bands) and `level` (batch, frames).
        """
        pitch_logits, voicing = self.logits(features, call)
        return {"f0": decode_f0(pitch_logits), "voicing": voicing}
