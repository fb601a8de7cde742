"""The shipped F0 net: it classifies pitch, then averages around the likeliest class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from zoo import Call
from zoo.kernels.dispatch import needs_plain_path
from zoo_mbexwn.networks.mel_net import MelNet
from zoo_mbexwn.specs import GRIDS, MAX_F0_HZ, MIN_F0_HZ, SUBFRAMES, MelName

CLASSES = 256
_LOG_HZ_PER_CLASS = math.log(MAX_F0_HZ / MIN_F0_HZ) / (CLASSES - 1)
_AVERAGED_CLASSES = 5  # to each side of the peak
# Three times the RMS error of the integer path, between two logits of one hill and of two.
_TIE_LOGITS, _FAR_TIE_LOGITS = 0.0015, 0.005
_RIVALS, _HARMLESS_HZ = 3, 0.1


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
        return _around(logits, logits.argmax(dim=-1, keepdim=True))
    # NumPy's is vectorized, and ten times as fast.
    return _around(logits, torch.from_numpy(logits.detach().numpy().argmax(axis=-1, keepdims=True)))


def _around(logits: Tensor, peak: Tensor) -> Tensor:
    """The mean pitch in Hz of the classes near `peak` (..., 1)."""
    offsets = torch.arange(-_AVERAGED_CLASSES, _AVERAGED_CLASSES + 1, device=logits.device)
    near = (peak + offsets).clamp(0, CLASSES - 1)
    mean_class = (logits.gather(-1, near).softmax(dim=-1) * near).sum(dim=-1)
    return MIN_F0_HZ * (mean_class * _LOG_HZ_PER_CLASS).exp()


def _near_ties(logits: Tensor) -> Tensor:
    """The frames of (frames, subframes, classes) in which another pitch is almost as likely."""
    is_near = logits.numpy() > logits.amax(dim=-1, keepdim=True).numpy() - _FAR_TIE_LOGITS
    frames, subframes = torch.from_numpy(is_near.sum(axis=-1, dtype="int16") > 1).nonzero().T
    heights, peaks = (tied := logits[frames, subframes]).topk(1 + _RIVALS)
    f0_hz = _around(tied[:, None].expand(-1, 1 + _RIVALS, -1), peaks[..., None])
    gaps, distances, changes_hz = ((own - own[:, :1]).abs() for own in (heights, peaks, f0_hz))
    is_tie = gaps < torch.where(distances > _AVERAGED_CLASSES, _FAR_TIE_LOGITS, _TIE_LOGITS)
    return frames[(is_tie & (changes_hz > _HARMLESS_HZ)).any(dim=1)].unique()


class CompactF0Net(MelNet):
    """In place of the F0-Net of section 2.1.2, a classifier of pitch and voicing, twice a frame."""

    Config = CompactF0Config

    def __init__(self, config: CompactF0Config | None = None) -> None:
        super().__init__(config)
        self.grid = grid = GRIDS[self.config.mel]
        self.requires = grid.specs("normalized_mel", "level")
        self.provides = grid.specs("f0", "voicing")
        self._add_layers(grid.mel.bands, SUBFRAMES * (CLASSES + 1))

    def _settled(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """Floats decide near ties, as the phase would carry a wrong pitch to the take's end."""
        for given, made in zip(inputs, outputs, strict=True):
            if len(frames := _near_ties(made.unflatten(-1, (SUBFRAMES, -1))[..., :CLASSES])):
                made[frames] = self.head(self.trunk.at_frames(given[None], frames))[0]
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
