"""Small networks that score all candidate pitches with one set of weights, and the voicing."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.authoring import constant
from zoo.parts.layers import ConvNeXt
from zoo_diffworld.fast.pitch_sizes import (
    BINS,
    CHANNELS,
    FORGOTTEN_PER_FRAME,
    FRAME_WIDTH,
    LEAST_PEAK,
    SUMMARY_CHANNELS,
    WIDTH,
)

_DILATIONS = (1, 3)


class CandidateBlock(nn.Module):
    """Lets each candidate hear its neighbours in time and pitch, and its strongest rivals."""

    def __init__(self, dilation: int, is_causal: bool) -> None:
        super().__init__()
        self.frames_before = dilation * (2 if is_causal else 1)
        self.spread = nn.Conv2d(
            WIDTH, WIDTH, 3, padding=(self.frames_before, 1), dilation=(dilation, 1), groups=WIDTH
        )
        self.rivals = nn.Linear(WIDTH, WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        """(batch, frames, BINS, WIDTH) to the same."""
        spread = self.spread(hidden.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, : hidden.shape[1]]
        rivals = self.rivals(hidden.max(dim=2, keepdim=True).values)
        return hidden + self.mix(F.relu(spread + rivals))


class CandidateScorer(nn.Module):
    """The layers that work on each candidate pitch, which both forms of the tracker have."""

    def __init__(self, is_causal: bool) -> None:
        super().__init__()
        self.is_causal = is_causal
        self.expand = nn.Linear(CHANNELS, 2 * WIDTH)
        self.place = nn.Parameter(torch.zeros(BINS // 4, 1, 2 * WIDTH))
        self.contract = nn.Linear(2 * WIDTH, WIDTH)
        self.blocks = nn.Sequential(*(CandidateBlock(step, is_causal) for step in _DILATIONS))
        self.score = nn.Linear(WIDTH, 1)

    def places(self) -> Tensor:
        """A bias (BINS, channels) for each candidate, shared by those within a whole tone."""
        return self.place.expand(-1, 4, -1).flatten(0, 1)

    def candidates(self, evidence: Tensor) -> Tensor:
        """From the evidence to each candidate's features, (batch, frames, BINS, WIDTH)."""
        return self.blocks(self.contract(F.relu(self.expand(evidence) + self.places())))

    def scored(self, hidden: Tensor, bands: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The logits (batch, frames, BINS), and what tells the voicing, the pitch's octave last."""
        logits = 3 * self.score(hidden)[..., 0]
        chances, level = logits.detach().softmax(dim=-1), bands.amax(dim=-1, keepdim=True)
        return logits, [
            (chances[:, :, None] @ hidden)[:, :, 0],
            (bands - level).clamp(min=-7) / 2 + 1,
            level.clamp(min=-6) / 2,
            3 * chances.amax(dim=-1, keepdim=True) - 1,
            chances @ constant(torch.linspace, -2, 2, BINS, like=chances)[:, None],
        ]


class PitchNetwork(CandidateScorer):
    """From `pitch_evidence` to the logits of the pitch and of the voicing."""

    def __init__(self) -> None:
        super().__init__(is_causal=False)
        self.trunk = ConvNeXt(SUMMARY_CHANNELS, FRAME_WIDTH, 3)
        self.voicing = nn.Linear(FRAME_WIDTH, 1)

    def forward(self, hidden: Tensor, bands: Tensor) -> tuple[Tensor, Tensor]:
        """From the `candidates` to the logits (batch, frames, BINS) and (batch, frames).

        `bands` must be of a take whose loud frames have an RMS of about one.
        """
        logits, inputs = self.scored(hidden, bands)
        inputs.append((30 * inputs[-1].diff(dim=1, prepend=inputs[-1][:, :1])).tanh())
        return logits, 2 * self.voicing(self.trunk(torch.cat(inputs, dim=-1)))[..., 0]


class Memory(NamedTuple):
    """What the causal network keeps of the frames so far."""

    peak: Tensor
    """The highest band's recent level, (batch, 1, 1)."""
    octaves: Tensor | None = None
    state: Tensor | None = None


class CausalPitchNetwork(CandidateScorer):
    """`PitchNetwork` for a stream: it reads no later frame, and a GRU tells the voicing."""

    def __init__(self) -> None:
        super().__init__(is_causal=True)
        self.embed = nn.Linear(SUMMARY_CHANNELS, 2 * FRAME_WIDTH)
        self.trunk = nn.GRU(2 * FRAME_WIDTH, FRAME_WIDTH, batch_first=True)
        self.voicing = nn.Linear(FRAME_WIDTH, 1)

    def forward(
        self, hidden: Tensor, bands: Tensor, memory: Memory
    ) -> tuple[Tensor, Tensor, Memory]:
        """As `PitchNetwork`, for `bands` at any gain. It also gives the memory to go on with."""
        steps = torch.arange(1, bands.shape[1] + 1, dtype=bands.dtype, device=bands.device)
        forgotten = FORGOTTEN_PER_FRAME * steps[:, None]
        peaks = (bands.amax(dim=-1, keepdim=True) + forgotten).cummax(dim=1).values
        peaks = (peaks.maximum(memory.peak) - forgotten).clamp(min=LEAST_PEAK)
        logits, inputs = self.scored(hidden, bands - peaks + 2)
        octaves = inputs[-1]
        before = octaves[:, :1] if memory.octaves is None else memory.octaves
        inputs.append((30 * octaves.diff(dim=1, prepend=before)).tanh())
        heard, state = self.trunk(F.silu(self.embed(torch.cat(inputs, dim=-1))), memory.state)
        memory = Memory(peaks[:, -1:], octaves[:, -1:], state)
        return logits, 4 * self.voicing(heard)[..., 0], memory
