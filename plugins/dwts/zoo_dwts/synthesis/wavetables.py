"""Equation 2: a dictionary of wavetables, mixed by attention and read at a fractional index."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.authoring import can_read
from zoo_dwts.synthesis.band_limit import MAX_HARMONICS
from zoo_dwts.synthesis.harmonic import HarmonicSynth

_MAX_READ_LENGTH, _IMAGE_LEVEL = 8192, 1e-4
# So many frames' copies stay in the processor's cache. Elsewhere, tiles only bound the memory.
_CPU_TILE_FRAMES, _TILE_FRAMES = 64, 512
_SINGLE_SHARE, _TOP_HARMONIC = 0.6, 70


@dataclass(frozen=True)
class WavetableConfig:
    """The paper's N and L: how many tables there are, and the samples of each."""

    tables: int = 20
    length: int = 512


def waves(spectra: Tensor, length: int) -> Tensor:
    """One period (..., length) from the complex RMS of its harmonics."""
    bins = F.pad(math.sqrt(0.5) * spectra, (1, length // 2 - spectra.shape[-1]))
    return torch.fft.irfft(bins, length, norm="forward")


def read_waves(spectra: Tensor, phase: Tensor, length: int) -> Tensor:
    """Play `spectra` (batch, frames, harmonics) at `phase` (batch, frames, hop), in cycles.

    It gives (batch, frames * hop), by linear interpolation in tables of `length` samples, a power
    of two. Mixing comes first, so memory grows with frames times length, not samples times length.
    """
    hop, position = phase.shape[2], F.pad(phase * length, (0, 0, 1, 1))
    # A frame's table sounds in the hop before it and in the hop after it.
    position = torch.cat([position[:, :-1], position[:, 1:]], dim=2)
    spectra, pieces = torch.cat([spectra, spectra[:, -1:]], dim=1), []
    frames = _CPU_TILE_FRAMES if phase.is_cpu else _TILE_FRAMES
    for tile, places in zip(spectra.split(frames, 1), position.split(frames, 1), strict=True):
        tables, below = waves(tile, length), places.detach().floor()
        index = below.long()
        low, high = (tables.gather(2, own & (length - 1)) for own in (index, index + 1))
        pieces.append(low.lerp(high, places - below))
    before, after = torch.cat(pieces, dim=1).chunk(2, dim=2)
    ramp = torch.arange(hop, dtype=phase.dtype, device=phase.device) / hop
    return after[:, :-1].lerp(before[:, 1:], ramp).flatten(1)


def _first_places(numbers: Tensor, tables: int) -> Tensor:
    """Which table each harmonic starts in: one each for the low ones, then ever wider bands."""
    singles = max(1, round(_SINGLE_SHARE * tables))
    above = (numbers / singles).log() / math.log(max(_TOP_HARMONIC / singles, 3))
    places = torch.where(numbers <= singles, numbers, singles + (tables - singles) * above)
    return places.clamp(max=tables) - 1


class WavetableSynth(HarmonicSynth):
    """The differentiable wavetable synthesizer of section 3.1.

    Each table is learned as the log level and the phase of its harmonics, and has an RMS of one.
    Learned as samples, every step would add white noise, which drowns harmonics at -60 dB.
    It is plain torch, as compiled loops made the whole model only 1.02 times as fast.
    """

    Config = WavetableConfig

    def __init__(self, config: WavetableConfig | None = None) -> None:
        config = config or WavetableConfig()
        if config.tables < 1 or not 4 <= config.length <= 2 * MAX_HARMONICS:
            raise ValueError(f"it needs a table, and a length from 4 to {2 * MAX_HARMONICS}")
        super().__init__(config, config.tables)
        # They start all in one phase, so that none cancel.
        numbers = torch.arange(1.0, config.length // 2)
        places = _first_places(numbers, config.tables)
        distances = (places - torch.arange(config.tables)[:, None]).abs()
        self.log_levels = nn.Parameter(-3 * distances - numbers.log())
        self.phases = nn.Parameter((math.pi * numbers**2 / config.length).repeat(config.tables, 1))

    @torch.no_grad()
    def start_from_noise(self) -> None:
        """Make each table a period of white noise, as the paper starts them."""
        spectra = torch.randn(self.log_levels.shape, dtype=torch.complex64)
        self.log_levels.copy_(spectra.abs().log())
        self.phases.copy_(spectra.angle())

    def table_spectra(self) -> Tensor:
        """The complex RMS of each harmonic of each table, (tables, harmonics)."""
        return torch.polar(((2 * self.log_levels).log_softmax(dim=1) / 2).exp(), self.phases)

    def tables(self, length: int | None = None) -> Tensor:
        """The dictionary, (tables, length)."""
        return waves(self.table_spectra(), length or self.config.length)

    def spectra(self, weights: Tensor) -> Tensor:
        """Mix the tables' spectra by `weights` (..., tables), into (..., harmonics, 2)."""
        parts = weights @ torch.view_as_real(self.table_spectra()).flatten(1)
        return parts.unflatten(-1, (-1, 2))

    def _read_length(self) -> int:
        """Linear interpolation leaves images of harmonic k at (k / length) squared.

        So tables are read from copies long enough to put those at -80 dB, or -60 dB at the worst.
        """
        if not can_read(self.log_levels):
            return _MAX_READ_LENGTH
        levels = self.table_spectra().detach().abs().nan_to_num()
        images = (levels * torch.arange(1, levels.shape[1] + 1).square()).norm(dim=1).max().item()
        least = max(self.config.length, math.sqrt(images / _IMAGE_LEVEL))
        return min(2 ** math.ceil(math.log2(least)), _MAX_READ_LENGTH)

    def play(self, spectra: Tensor, phase: Tensor) -> Tensor:
        """Read each frame's mixed table, into (batch, frames * hop)."""
        return read_waves(spectra, phase, self._read_length())
