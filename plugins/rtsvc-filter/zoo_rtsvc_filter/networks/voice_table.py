"""A voice as a table: for each of a few hundred learned kinds of sound, the mean of its examples.

That is nearest-neighbour matching as linear attention (Katharopoulos and others, 2020). A lookup
costs the same however much was heard, so the source's own table can grow while it speaks.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo_diffworld.api import held_bands, voice_frames
from zoo_rtsvc_filter.fast.constants import (
    COLUMNS,
    HEADS,
    LEAST_LOG_SHARE,
    OWN_DELAY_STEPS,
    OWN_FORGETTING,
    ROWS,
    UNITS,
)
from zoo_rtsvc_filter.networks.memory import Memory, fades

CONTENT, QUERY, SHAPE = voice_frames.CONTENT, voice_frames.QUERY, voice_frames.SHAPE
OCTAVES, VOICED, LOUDNESS = voice_frames.OCTAVES, voice_frames.VOICED, voice_frames.LOUDNESS
_SPLIT = [*[UNITS] * HEADS, 1, 1]


def heard(loudness: Tensor) -> Tensor:
    """How much a frame counts as an example. Pauses count for next to nothing."""
    return (4 * (loudness + 1.5)).sigmoid()


def entries(rows: Tensor) -> Tensor:
    """What the rows (..., channels) of `voice_frames` add to a table, (..., COLUMNS)."""
    values = torch.cat([rows[..., OCTAVES.start :], torch.ones_like(rows[..., :1])], dim=-1)
    return values * heard(rows[..., LOUDNESS])


def _by_head(shares: Tensor) -> list[Tensor]:
    """(..., ROWS) as the weights of four lookups: a head each, then the voiced and the unvoiced."""
    ones = torch.ones_like(shares[..., :1])
    return [*shares[..., :-2].split(UNITS, dim=-1), ones, ones]


class Units(nn.Module):
    """Shares a frame out among the table's rows, by its content, pitch and loudness."""

    def __init__(self) -> None:
        super().__init__()
        self.scores = nn.Linear(QUERY.stop, HEADS * UNITS)
        with torch.no_grad():
            # One head starts sharp and one broad.
            spreads = torch.tensor([0.17, 0.1]).repeat_interleave(UNITS)[:, None]
            self.scores.weight.normal_().mul_(spreads)[:, CONTENT.stop :] *= 3

    def forward(self, query: Tensor) -> Tensor:
        """From the columns `QUERY` of (..., channels) to the shares (..., ROWS)."""
        scores = 3 * self.scores(query[..., QUERY]).unflatten(-1, (HEADS, UNITS))
        shares = scores.log_softmax(dim=-1).clamp(min=LEAST_LOG_SHARE).exp().flatten(-2)
        return torch.cat([shares, query[..., VOICED], 1 - query[..., VOICED]], dim=-1)

    def table(self, examples: Tensor) -> Tensor:
        """The table (batch, ROWS, COLUMNS) of `examples` (batch, count, channels)."""
        return self(examples).transpose(1, 2) @ entries(examples)


def with_offsets(table: Tensor, offsets: Tensor) -> Tensor:
    """`table` with what training added to each row's mean shape, (..., ROWS, bands)."""
    return table + F.pad(offsets * table[..., -1:], (3, 1))


def bands_of(table: Tensor) -> Tensor:
    """The share (batch, 1, bands) of each band that the voice's recordings hold."""
    # With no unvoiced sound to go by, the voiced stands in.
    sums = table[:, -2:] + 1e-3 * table[:, -2:].flip(1)
    return held_bands(sums[..., 3:-1] / (sums[..., -1:] + 1e-9))


def look_up(shares: Tensor, table: Tensor) -> Tensor:
    """The sums (batch, steps, HEADS + 2, COLUMNS) that `shares` (batch, steps, ROWS) find."""
    parts = zip(_by_head(shares), table.split(_SPLIT, dim=1), strict=True)
    return torch.stack([weights @ rows for weights, rows in parts], dim=2)


def look_up_own(shares: Tensor, rows: Tensor, memory: Memory) -> Tensor:
    """`look_up` in the table of the earlier `rows`, as it stands at each step."""
    both = memory.delayed("waiting", torch.cat([shares, entries(rows)], dim=-1), OWN_DELAY_STEPS)
    earlier_shares, added = both.split([ROWS, COLUMNS], dim=-1)
    within, left = fades(OWN_FORGETTING * added[..., -1:])
    table = memory.get("own_table", shares.new_zeros(len(shares), ROWS, COLUMNS))
    parts = zip(_by_head(shares), earlier_shares.split(_SPLIT, dim=-1), strict=True)
    recent = [(weights @ keys.transpose(1, 2) * within) @ added for weights, keys in parts]
    newest = earlier_shares.transpose(1, 2) * within[:, -1:] @ added
    memory["own_table"] = left[:, -1:] * table + newest
    return left[..., None] * look_up(shares, table) + torch.stack(recent, dim=2)
