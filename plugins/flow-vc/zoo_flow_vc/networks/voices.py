"""The voices that a model stores: the means of clusters of examples, which tell no words."""

import torch
from torch import Tensor, nn

from zoo_diffworld.api import cluster_means
from zoo_flow_vc.networks.blocks import CONTENT_CHANNELS, STYLE_CHANNELS, Voice
from zoo_flow_vc.specs import BANDS

CENTRES = 256
_PAIRS_PER_CENTRE = 10
_UNUSED_LOG_WEIGHT = -1e4


class VoiceTable(nn.Module):
    """A row for each stored voice. Training moves its examples, its style and its colour."""

    log_weights: Tensor
    registers_hz: Tensor
    held: Tensor

    def __init__(self, count: int, width: int) -> None:
        super().__init__()
        self.examples = nn.Parameter(torch.zeros(count, CENTRES, width))
        self.content = nn.Parameter(torch.zeros(count, CENTRES, CONTENT_CHANNELS))
        self.style = nn.Parameter(torch.zeros(count, STYLE_CHANNELS))
        self.colour = nn.Parameter(torch.zeros(count, BANDS))
        self.register_buffer("log_weights", torch.zeros(count, CENTRES))
        self.register_buffer("registers_hz", torch.full((count,), 220.0))
        self.register_buffer("held", torch.ones(count, BANDS))

    def forward(self, rows: Tensor | slice) -> Voice:
        """The voices in these rows, as a batch."""
        return Voice(*(getattr(self, name)[rows] for name in Voice._fields))

    @torch.no_grad()
    def store(self, row: int, voice: Voice, register_hz: Tensor, held: Tensor) -> None:
        """Pool a voice that was enrolled from its recordings, with a batch of one, into a row."""
        pairs = torch.cat([voice.examples[0], voice.content[0]], dim=-1)
        pairs = pairs[pairs[:, -1].argsort()]
        centres, counts = cluster_means(pairs, pairs, CENTRES, _PAIRS_PER_CENTRE)
        self.examples[row] = centres[:, :-CONTENT_CHANNELS]
        self.content[row] = centres[:, -CONTENT_CHANNELS:]
        self.log_weights[row] = counts.log().clamp(min=_UNUSED_LOG_WEIGHT)
        self.style[row], self.colour[row] = voice.style[0], voice.colour[0]
        self.registers_hz[row], self.held[row] = register_hz, held
