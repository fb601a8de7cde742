"""The mel's bands as an axis of frequency. Values are (batch, frames, bands)."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import as_array, map_rows
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.fast import bands as fast
from zoo_mbexwn.networks.elementwise import within

QUIETEST_NEPERS = -12.0
"""Of a band, beside its frame's level. Running sums could not hold the power of a lower one."""
_TABLE_STEP_HZ = 4.0


class Box(NamedTuple):
    """A span around each band."""

    positions: Tensor
    """Where each starts, and then where each ends, among the borders."""
    widths_hz: Tensor
    taps: tuple[Tensor, ...] | None = None
    """Outside the fast path: what all means over these spans share."""


def _lines(values: Tensor) -> Tensor:
    """(2, points): the offset and the slope of the line from each value to the next."""
    slopes = F.pad(values.double().diff(), (0, 1))
    return torch.stack([values - slopes * torch.arange(len(values)), slopes])


class Bands(nn.Module):
    """Reads and smooths values over the bands, by widths in Hz that change from frame to frame."""

    centres_hz: Tensor
    widths_hz: Tensor
    centre_table: Tensor
    border_table: Tensor
    hz_table: Tensor
    own_ends: Tensor
    sides: Tensor
    widths_above: Tensor
    tap_offsets: Tensor
    tap_slopes: Tensor

    def __init__(self, mel: MelConfig) -> None:
        super().__init__()
        edges_hz = mel.edges_hz()
        borders_hz = (edges_hz[1:] + edges_hz[:-1]) / 2
        table_hz = torch.arange(0, mel.max_hz, _TABLE_STEP_HZ)

        def table(known_hz: Tensor) -> Tensor:
            places = torch.arange(len(known_hz)).float()
            return _lines(places @ dsp.interpolation_matrix(known_hz, table_hz))

        centres_hz, widths_hz = edges_hz[1:-1], borders_hz.diff()
        sides = torch.tensor([[-0.5], [0.5]])

        for name, values in {
            "centres_hz": centres_hz,
            "widths_hz": widths_hz,
            "centre_table": table(centres_hz),
            "border_table": table(borders_hz),
            "hz_table": _lines(borders_hz),
            "own_ends": (centres_hz + sides * widths_hz) / _TABLE_STEP_HZ,
            "sides": sides / _TABLE_STEP_HZ,
            # From the top, where a spectrum is weakest, so that its strong bands swamp no others.
            "widths_above": widths_hz[:, None].expand(-1, len(borders_hz)).tril(),
            # A span is what lies above its start, less what lies above its end.
            "tap_offsets": torch.tensor([[1, -1], [0, 0]])[..., None],
            "tap_slopes": torch.tensor([[-1, 1], [1, -1]])[..., None],
        }.items():
            self.register_buffer(name, values.float(), persistent=False)

    def _looked_up(self, table: Tensor, positions: Tensor) -> Tensor:
        """Read a table of `_lines`."""
        if is_fast(self, positions):
            found = torch.from_numpy(fast.read_table(table.numpy(), as_array(positions).ravel()))
        else:
            cells = positions.long().clamp(0, table.shape[1] - 1).flatten()
            offsets, slopes = table.gather(1, cells.expand(2, -1))
            found = offsets.addcmul(slopes, positions.flatten())
        return found.view(positions.shape)

    def read(self, values: Tensor, hz: Tensor) -> Tensor:
        """The values at other frequencies (..., points). The ends are held."""
        return dsp.sample_bins(values, self._looked_up(self.centre_table, hz / _TABLE_STEP_HZ))

    def between_harmonics(self, values: Tensor, f0_hz: Tensor) -> Tensor:
        """The values at the harmonics of `f0_hz` (batch, frames, 1), joined by straight lines."""
        harmonics = within(self.centres_hz / f0_hz, 1)
        below = harmonics.detach().floor()
        both = self.read(values, torch.cat([below, below + 1], dim=-1) * f0_hz)
        lower, upper = both.chunk(2, dim=-1)
        return lower.lerp(upper, harmonics - below)

    def box(self, width_hz: Tensor) -> Box:
        """The spans of `width_hz` (batch, frames, 1) around the bands, for `mean`."""
        more_hz = (width_hz - self.widths_hz).relu()
        ends = self.own_ends.addcmul(more_hz.unsqueeze(-2), self.sides).flatten(-2)
        positions = self._looked_up(self.border_table, ends)
        low_hz, high_hz = self._looked_up(self.hz_table, positions).chunk(2, dim=-1)
        box = Box(positions, high_hz - low_hz)
        return box if is_fast(self, width_hz) else Box(positions, box.widths_hz, self._taps(box))

    def _taps(self, box: Box) -> tuple[Tensor, ...]:
        """The matrix of running sums, the four sums that each span reads, and their weights."""
        bands = self.widths_above.shape[0]
        below = box.positions.long().clamp(0, bands - 1)
        along = (box.positions.double() - below).unflatten(-1, (1, 2, -1))
        weights = self.tap_offsets.addcmul(along, self.tap_slopes).flatten(-3, -2)
        index = torch.cat([below, below + 1], dim=-1)
        return self.widths_above.double(), index, weights / box.widths_hz.unsqueeze(-2)

    def _is_fast(self, box: Box, *values: Tensor) -> bool:
        may_be = is_fast(self, *values, box.positions)
        return may_be and all(own.shape == box.widths_hz.shape for own in values)

    def mean(self, values: Tensor, box: Box) -> Tensor:
        """The mean over each span. One as wide as the pitch removes the ripple of harmonics."""
        if self._is_fast(box, values):
            return map_rows(partial(fast.box_means, self.widths_hz.numpy()), values, *box[:2])
        to_sums, index, weights = self._taps(box) if box.taps is None else box.taps
        above = values.double() @ to_sums
        read = above.gather(-1, index.expand(*above.shape[:-1], -1)).unflatten(-1, (4, -1))
        return (read * weights).sum(dim=-2).to(values.dtype)

    def means(self, values: Sequence[Tensor], box: Box) -> Sequence[Tensor]:
        """The `mean` of each, in as many steps as one takes."""
        if self._is_fast(box, *values):
            return [self.mean(own, box) for own in values]
        return self.mean(torch.stack(list(values)), box).unbind()

    def envelope(self, mel: Tensor, level: Tensor, box: Box) -> Tensor:
        """The log `mel`, with its power spread by a triangle that is twice as wide as the `box`."""
        power = (2 * within(mel - level, QUIETEST_NEPERS)).exp()
        return level.add(within(self.mean(self.mean(power, box), box), 1e-12).log(), alpha=0.5)

    def log_power(self, mel: Tensor) -> Tensor:
        """About the log of each frame's power, as (batch, frames, 1)."""
        return torch.logsumexp(2 * mel + self.widths_hz.log(), dim=-1, keepdim=True)
