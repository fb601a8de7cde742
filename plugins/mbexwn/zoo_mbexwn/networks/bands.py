"""The mel's bands as an axis of frequency. Values are (batch, frames, bands)."""

from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import as_array, map_rows
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.fast import bands as fast

QUIETEST_NEPERS = -12.0
"""Of a band, beside its frame's level. Running sums could not hold the power of a lower one."""
_TABLE_STEP_HZ = 4.0

Box = tuple[Tensor, Tensor]
"""Where the span around each band starts and ends among the borders, and its width in Hz."""


class Bands(nn.Module):
    """Reads and smooths values over the bands, by widths in Hz that change from frame to frame."""

    centres_hz: Tensor
    widths_hz: Tensor
    borders_hz: Tensor
    centre_table: Tensor
    border_table: Tensor

    def __init__(self, mel: MelConfig) -> None:
        super().__init__()
        edges_hz = mel.edges_hz()
        borders_hz = (edges_hz[1:] + edges_hz[:-1]) / 2
        table_hz = torch.arange(0, mel.max_hz, _TABLE_STEP_HZ)

        def table(known_hz: Tensor) -> Tensor:
            places = torch.arange(len(known_hz)).float()
            return places @ dsp.interpolation_matrix(known_hz, table_hz)

        for name, values in {
            "centres_hz": edges_hz[1:-1],
            "widths_hz": borders_hz.diff(),
            "borders_hz": borders_hz,
            "centre_table": table(edges_hz[1:-1]),
            "border_table": table(borders_hz),
        }.items():
            self.register_buffer(name, values.float(), persistent=False)

    def _looked_up(self, table: Tensor, positions: Tensor) -> Tensor:
        if is_fast(self, positions):
            found = torch.from_numpy(fast.read_table(table.numpy(), as_array(positions).ravel()))
        else:
            found = dsp.sample_bins(table, positions.flatten())
        return found.view(positions.shape)

    def read(self, values: Tensor, hz: Tensor) -> Tensor:
        """The values at other frequencies (..., points). The ends are held."""
        return dsp.sample_bins(values, self._looked_up(self.centre_table, hz / _TABLE_STEP_HZ))

    def between_harmonics(self, values: Tensor, f0_hz: Tensor) -> Tensor:
        """The values at the harmonics of `f0_hz` (batch, frames, 1), joined by straight lines."""
        harmonics = (self.centres_hz / f0_hz).clamp(min=1)
        below = harmonics.detach().floor()
        both = self.read(values, torch.cat([below, below + 1], dim=-1) * f0_hz)
        lower, upper = both.chunk(2, dim=-1)
        return lower.lerp(upper, harmonics - below)

    def box(self, width_hz: Tensor) -> Box:
        """The spans of `width_hz` (batch, frames, 1) around the bands, for `mean`."""
        half_hz = torch.maximum(width_hz, self.widths_hz) / 2
        ends_hz = torch.cat([self.centres_hz - half_hz, self.centres_hz + half_hz], dim=-1)
        positions = self._looked_up(self.border_table, ends_hz / _TABLE_STEP_HZ)
        low_hz, high_hz = self._looked_up(self.borders_hz, positions).chunk(2, dim=-1)
        return positions, high_hz - low_hz

    def mean(self, values: Tensor, box: Box) -> Tensor:
        """The mean over each span. One as wide as the pitch removes the ripple of harmonics."""
        positions, widths_hz = box
        if values.shape == widths_hz.shape and is_fast(self, values, *box):
            return map_rows(partial(fast.box_means, self.widths_hz.numpy()), values, *box)
        # From the top, where a spectrum is weakest, so that its strong bands swamp no others.
        above = F.pad((values * self.widths_hz).double().flip(-1).cumsum(dim=-1).flip(-1), (0, 1))
        from_low, from_high = dsp.sample_bins(above, positions).chunk(2, dim=-1)
        return (from_low - from_high).to(values) / widths_hz

    def envelope(self, mel: Tensor, level: Tensor, width_hz: Tensor) -> Tensor:
        """The log `mel`, with its power spread by a triangle out to `width_hz` on each side."""
        box = self.box(width_hz)
        power = (2 * (mel - level).clamp(min=QUIETEST_NEPERS)).exp()
        return level + self.mean(self.mean(power, box), box).clamp(min=1e-12).log() / 2

    def log_power(self, mel: Tensor) -> Tensor:
        """About the log of each frame's power, as (batch, frames, 1)."""
        return torch.logsumexp(2 * mel + self.widths_hz.log(), dim=-1, keepdim=True)
