"""Which bands a voice's recordings hold. A telephone leaves none under 300 Hz or over 4 kHz."""

import torch
from torch import Tensor

# All levels are in log10 magnitude, against a frame's own level.
_MIDDLE_BANDS, _TOP_BANDS = slice(10, 48), slice(-4, None)
# Vowels fall steeply by nature, but breaths and consonants stay near their level in the middle.
_TOP_VOICED, _TOP_FALL, _EDGE_VOICED, _EDGE_FALL = -2.2, 0.9, -2.0, 0.3
# A voice's lowest band is about as strong as its fundamental.
_BOTTOM_VOICED, _BOTTOM_EDGE = -0.6, -0.1
_FADE_BANDS = 3
# No line is narrower than a telephone's, so a voice that fades before 2.8 kHz is dull by nature.
_LOWEST_EDGE_BAND = 46


def held_bands(mean_shapes: Tensor) -> Tensor:
    """From 1 for a band that is there to 0 for one that was cut off, (batch, 1, bands).

    `mean_shapes` (batch, 2, bands) are those of the voiced and of the unvoiced frames.
    """
    voiced, unvoiced = mean_shapes.detach().split(1, dim=1)
    bands = torch.arange(voiced.shape[-1], dtype=voiced.dtype, device=voiced.device)
    fall = unvoiced[..., _MIDDLE_BANDS].mean(dim=-1, keepdim=True) - unvoiced
    lacks_top = (voiced[..., _TOP_BANDS].amax(-1, True) < _TOP_VOICED) & (
        fall[..., _TOP_BANDS].amin(-1, True) > _TOP_FALL
    )
    last = (bands * ((fall < _EDGE_FALL) | (voiced > _EDGE_VOICED))).amax(-1, True)
    lacks_top = lacks_top & (last >= _LOWEST_EDGE_BAND)
    first = (voiced > _BOTTOM_EDGE).to(voiced).argmax(-1, True)
    top = ((last - bands) / _FADE_BANDS).clamp(0, 1).where(lacks_top, 1)
    bottom = ((bands - first + 1) / _FADE_BANDS).clamp(0, 1)
    return top * bottom.where(voiced[..., :1] < _BOTTOM_VOICED, 1)
