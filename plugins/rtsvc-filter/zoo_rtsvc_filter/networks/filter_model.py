"""The neural filter model of Figure 2: from a step's features to the controls of its filter."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from zoo.parts.layers import pitch_inputs
from zoo_rtsvc_filter.fast.psola import SPEED_RANGE
from zoo_rtsvc_filter.networks import difference
from zoo_rtsvc_filter.networks.content import CausalContent
from zoo_rtsvc_filter.networks.decoder import EnvelopeDecoder
from zoo_rtsvc_filter.networks.memory import Memory
from zoo_rtsvc_filter.networks.post_filter import PostFilter
from zoo_rtsvc_filter.networks.voice_table import (
    CONTENT,
    LOUDNESS,
    OCTAVES,
    Units,
    look_up,
    look_up_own,
)


class Voice(NamedTuple):
    """A target, as the decoder needs it."""

    table: Tensor
    embedding: Tensor
    held_bands: Tensor
    register_hz: Tensor | float


class Wish(NamedTuple):
    """What the source is to become."""

    table: Tensor
    """The voice's, (batch, ROWS, COLUMNS)."""
    embedding: Tensor
    """(batch, 1, width). Zeros for a voice that was not trained."""
    target_hz: Tensor
    """(batch, steps)."""
    mix: Tensor
    formant_shift: Tensor
    """As a ratio. Like `mix`, it broadcasts against (batch, steps, 1)."""
    held_bands: Tensor | float = 1.0
    """`bands_of` the voice. A band that its recordings lack stays the source's."""


class FilterModel(nn.Module):
    """Predicts each step's envelope twice: in the source's voice so far, and in the target's."""

    def __init__(self) -> None:
        super().__init__()
        self.content = CausalContent()
        self.units = Units()
        self.decoder = EnvelopeDecoder()
        self.post_filter = PostFilter()

    def forward(
        self, rows: Tensor, wish: Wish, memory: Memory, uses_psola: bool = True
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The log10 gains (batch, steps, bands), the change of level, and the grains' speed.

        The last two have one channel.
        """
        last, pitch = memory.delayed("content", rows[..., CONTENT]), pitch_inputs(wish.target_hz)
        own = self.decoder(rows, last, look_up_own(self.units(rows), rows, memory))
        query = torch.cat([rows[..., CONTENT], pitch, rows[..., LOUDNESS]], dim=-1)
        target = self.decoder(query, last, look_up(self.units(query), wish.table), wish.embedding)
        target = own + wish.held_bands * (target - own)
        between = difference.formant_ratio(own, target, rows, memory)
        # The shifter passes no gradient to its speed, so training would see half of the effect.
        between = between.detach() if self.training else between
        # The grains' speed moves the formants as far as it can, and the filter does the rest.
        speed = (between**wish.mix * wish.formant_shift).clamp(
            *SPEED_RANGE if uses_psola else (1, 1)
        )
        moves = between, wish.mix, wish.formant_shift, speed
        gains = difference.timbre_filter(own, target, rows, *moves)
        if uses_psola:
            # Far up, harmonics are too sparse to carry what it restores, and it raises only noise.
            share = 1 - (pitch[..., :1] - rows[..., OCTAVES]).clamp(0, 1)
            gains = gains + share * self.post_filter(rows, pitch[..., :1], speed)
        balance = wish.mix * difference.level_balance(own, target, rows, memory)
        kept = difference.kept_share(wish.table)
        return difference.finished(gains, wish.target_hz[..., None], kept, memory), balance, speed
