"""The decoder's output head, which alone knows the voices."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo.dsp import sample_bins
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.specs import BANDS, MEL

STRETCH_WIDTH = 32
MAX_LOG_STRETCH = 0.3
STRETCH_STEPS = 25
SHAPE_SCALE, LEVEL_SCALE = 0.5, 0.3


def stretch_table() -> Tensor:
    """Where each band is read from, (steps, bands), for stretches from the least to the most."""
    centres_hz = MEL.centres_hz[:BANDS]
    ratios = torch.linspace(-MAX_LOG_STRETCH, MAX_LOG_STRETCH, STRETCH_STEPS).exp()
    return MEL.positions(centres_hz / ratios[:, None], BANDS)


class OutputHead(nn.Module):
    """Stretches the source's mel and corrects it. Drawn anew, the formants would blur."""

    table: Tensor

    def __init__(self, inputs: int, width: int, voices: int) -> None:
        super().__init__()
        if width < 1:
            raise ValueError("the output head's width must be at least 1")
        self.width = width
        self.trunk = nn.ModuleDict(
            {
                "heard": nn.Linear(inputs, STRETCH_WIDTH + width),
                "frame": nn.Linear(BANDS + 2, width, bias=False),
                "deeper": nn.Linear(width, width, bias=False),
            }
        )
        # For each voice: a bias of the stretch and of both layers, and a gain between the layers.
        self.embeddings = nn.Parameter(0.3 * torch.randn(voices, STRETCH_WIDTH + 3 * width))
        self.stretch = nn.Linear(STRETCH_WIDTH, 1)
        self.project = nn.Linear(width, BANDS + 1)
        for weights in (*self.stretch.parameters(), *self.project.parameters()):
            nn.init.normal_(weights, std=1e-3)
        self.register_buffer("table", stretch_table(), persistent=False)

    def forward(
        self, encoded: Tensor, world_mel: Tensor, target_f0_hz: Tensor, voice: Tensor, call: Call
    ) -> Tensor:
        """The converted mel (..., bands), from the trunk's output and shares (..., voices)."""
        sizes = [STRETCH_WIDTH, *[self.width] * 3]
        stretch_bias, first_bias, gain, second_bias = (voice @ self.embeddings).split(sizes, dim=-1)
        with call.autocast(encoded):
            for_stretch, context = self.trunk["heard"](encoded).split(sizes[:2], dim=-1)
        stretch = self.stretch(F.silu(for_stretch + stretch_bias)).tanh()
        place = (stretch + 1) * (STRETCH_STEPS - 1) / 2
        steps = torch.arange(STRETCH_STEPS, device=place.device).to(place)
        shares = (1 - (place - steps).abs()).relu()
        positions = shares @ self.table
        warped = timbre.shape(sample_bins(world_mel, positions))

        pitch = pitch_inputs(target_f0_hz)
        with call.autocast(encoded):
            hidden = self.trunk["frame"](torch.cat([timbre.scaled_shape(warped), pitch], dim=-1))
            hidden = F.silu(hidden + context + first_bias.to(hidden)) * (1 + gain).to(hidden)
            hidden = hidden + F.silu(self.trunk["deeper"](hidden) + second_bias.to(hidden))
            outputs = self.project(hidden).to(world_mel)
        level = timbre.level(world_mel) + (LEVEL_SCALE * outputs[..., -1:]).tanh()
        return timbre.shape(warped + SHAPE_SCALE * outputs[..., :-1]) + level
