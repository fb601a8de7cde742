"""`Bands` for a graph: in float32 alone, and with no index spread over several rows."""

from collections.abc import Sequence

from torch import Tensor

from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.networks.bands import _TABLE_STEP_HZ, Bands, Box


def _cells(positions: Tensor, last: int) -> Tensor:
    # Clamped as integers, so that a NaN does not become a wild index.
    return positions.int().clamp(0, last)


class Float32Bands(Bands):
    """Its `envelope` is as good in a faint band beside a loud one as that from sums in float64."""

    to_sums: Tensor
    widths_below: Tensor

    def __init__(self, mel: MelConfig) -> None:
        super().__init__(mel)
        self.count = mel.bands
        self.register_buffer("to_sums", self.widths_above.sign(), persistent=False)
        below = self.widths_hz[:, None].expand(-1, self.count).triu(1)
        self.register_buffer("widths_below", below, persistent=False)

    def _looked_up(self, table: Tensor, positions: Tensor) -> Tensor:
        cells, points = _cells(positions, int(table.shape[1]) - 1), int(positions.shape[-1])
        offsets, slopes = (row.gather(0, cells.view(-1)).view(1, -1, points) for row in table)
        return offsets + slopes * positions

    def read(self, values: Tensor, hz: Tensor) -> Tensor:
        positions = self._looked_up(self.centre_table, hz / _TABLE_STEP_HZ)
        below = _cells(positions, self.count - 2)
        low, high = values.gather(-1, below), values.gather(-1, below + 1)
        return low + (high - low) * (positions - below.float())

    def _taps(self, box: Box) -> tuple[Tensor, ...]:
        """Each span's first band and its last, and how far into them it starts and ends."""
        ends = box.positions.split(self.count, dim=-1)
        cells = [_cells(end, self.count - 1) for end in ends]
        return *cells, *(end - own.float() for end, own in zip(ends, cells, strict=True))

    def mean(self, values: Tensor, box: Box) -> Tensor:
        """Of powers, which may lie twelve decades apart, or of any other values."""
        first, last, start, end = box.taps or self._taps(box)
        areas, second = values * self.widths_hz, first + 1
        # A span within one band has no last one, and nothing between.
        is_wide, beyond = (last - first).clamp(max=1).float(), last.maximum(second)
        head, tail = end.maximum(is_wide) - start, is_wide * end
        total = areas.gather(-1, first) * head + areas.gather(-1, last) * tail
        # Adding this rounds the areas so coarsely that their running sums are exact.
        large = 2 * areas.abs().sum(dim=-1, keepdim=True)
        coarse = areas + large - large
        for part in (coarse, areas - coarse):
            above = part @ self.to_sums
            total = total + (above.gather(-1, second) - above.gather(-1, beyond))
        return total / box.widths_hz

    def _log_mean(self, values: Tensor, box: Box) -> Tensor:
        """`mean` in half the steps, for values of one magnitude, such as logs."""
        first, last, start, end = box.taps or self._taps(box)
        areas, below = values * self.widths_hz, values @ self.widths_below
        low, high = (
            below.gather(-1, cells) + areas.gather(-1, cells) * along
            for cells, along in ((first, start), (last, end))
        )
        return (high - low) / box.widths_hz

    def means(self, values: Sequence[Tensor], box: Box) -> Sequence[Tensor]:
        """Only the first may be a power."""
        return [self.mean(values[0], box), *(self._log_mean(own, box) for own in values[1:])]
