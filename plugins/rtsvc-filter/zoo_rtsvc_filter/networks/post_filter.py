"""The formant-preserving post-filter of equation 2, learned from the shifter's own output.

The paper measures the shifted signal's envelope, and must wait for it. This foresees it.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo_rtsvc_filter.fast.constants import FULL_OCTAVES, RESOLVED_BANDS, TYPICAL_SHAPE
from zoo_rtsvc_filter.networks.decoder import harmonics
from zoo_rtsvc_filter.networks.voice_table import OCTAVES, SHAPE, VOICED
from zoo_rtsvc_filter.specs import FILTER_BANDS

WIDTH = 128


class PostFilter(nn.Module):
    """Gives back to a voiced frame's envelope what cutting it into grains takes away."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(FILTER_BANDS + 2 * RESOLVED_BANDS + 3, WIDTH)
        self.trunk = nn.Linear(WIDTH, WIDTH)
        self.project = nn.Linear(WIDTH, FILTER_BANDS)
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)

    def forward(self, rows: Tensor, target_octaves: Tensor, speed: Tensor) -> Tensor:
        """The log10 gains (batch, steps, bands). The other two inputs have one channel."""
        octaves, voiced, stretch = rows[..., OCTAVES], rows[..., VOICED], speed.log2()
        shift = (target_octaves - octaves).clamp(-2, 2)
        inputs = [
            1.5 * (rows[..., SHAPE] - TYPICAL_SHAPE),
            harmonics(octaves + stretch, voiced),
            harmonics(target_octaves, voiced),
            *(2 * octaves, 3 * shift, 8 * stretch),
        ]
        hidden = F.silu(self.trunk(F.silu(self.embed(torch.cat(inputs, dim=-1)))))
        share = voiced * ((shift.abs() + stretch.abs()) / FULL_OCTAVES).clamp(max=1)
        return 0.5 * share * self.project(hidden)
