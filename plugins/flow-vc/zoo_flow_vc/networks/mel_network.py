"""From content, pitch, level and a voice to a mel: its expected value, then a flow for the rest."""

import functools
import itertools
import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.kernels.int16_layers import Linear
from zoo_diffworld.api import whisper
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.blocks import (
    CONTENT_CHANNELS,
    HEADS,
    STYLE_CHANNELS,
    Blend,
    Block,
    Lookup,
    Voice,
    plain_norm,
    zeroed,
)
from zoo_flow_vc.specs import BANDS

QUIETEST_NEPERS = -4.5
"""The network is not told how much further under the phrase's level a frame lies."""
RESIDUAL_NEPERS = 0.6
"""The unit of the flow, which makes what the expected mel lacks."""
_MELODY_CHANNELS, _TIME_CHANNELS = 3, 64
_CONTENT_NOISE = 0.35
_LOUD_NEPERS = -3.0
_MEL_CENTRE, _MEL_SPREAD = -5.0, 2.5
# Early on, the flow only shrinks its noise. So it starts here, with noise of the size that it has.
_START_TIME, _START_NOISE = 0.25, 0.82


def _melody(f0_hz: Tensor, levels: Tensor) -> Tensor:
    """Pitch, voicing and level (batch, frames, 3), each of about unit size."""
    voiced = (f0_hz > dsp.MIN_VOICED_HZ).to(levels.dtype)
    octaves = (f0_hz.clamp(min=mels.LOWEST_HZ) / mels.LOWEST_HZ).log() / math.log(2)
    loudness = levels.clamp(min=QUIETEST_NEPERS) / 1.5 + 1
    return torch.stack([(octaves - 2.3) * voiced, voiced, loudness], dim=-1)


def _paired(values: Tensor) -> Tensor:
    return torch.cat([values[:, ::2], values[:, 1::2]], dim=-1)


def _perceptron(inputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 256), nn.GELU(), nn.Linear(256, STYLE_CHANNELS))


class Expectation(NamedTuple):
    """The expected `mel`, and what the flow is given: (batch, frames, ...) and a `style`."""

    mel: Tensor
    conditioning: Tensor
    style: Tensor


class Enrolment(nn.Module):
    """Turns each pair of a recording's frames into an example, and their mean into a style."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = Linear(2 * (2 * BANDS + _MELODY_CHANNELS) + CONTENT_CHANNELS, width)
        self.blocks = nn.Sequential(*(Block(width, 5, is_styled=False) for _ in range(2)))
        self.style = _perceptron(width)
        self.studio = nn.Parameter(0.1 * torch.randn(STYLE_CHANNELS))

    def forward(
        self, mel: Tensor, content: Tensor, f0_hz: Tensor, is_given: Tensor, studio: Tensor | float
    ) -> Voice:
        """Only the pairs that `is_given` (batch, pairs) count. `studio` asks for clean sound."""
        levels = mels.level(mel)
        weights = is_given.repeat_interleave(2, dim=1) * ((levels > _LOUD_NEPERS).to(mel) + 1e-3)
        weights = (weights / weights.sum(dim=1, keepdim=True))[..., None]
        colour = (mel * weights).sum(dim=1, keepdim=True)
        rows = torch.cat([(mel - colour) / 1.5, mels.comb(f0_hz), _melody(f0_hz, levels)], dim=-1)
        examples = self.embed(torch.cat([_paired(rows), content], dim=-1)).to(mel.dtype)
        examples, weights = plain_norm(self.blocks(examples)), weights[:, ::2]
        style = self.style((examples * weights).sum(dim=1) / weights.sum(dim=1))
        log_weights = is_given.to(mel).log()
        return Voice(examples, content, log_weights, style + studio * self.studio, colour[:, 0])


class Flow(nn.Module):
    """Conditional flow matching (Lipman and others, 2023), from noise to the mel's residual."""

    def __init__(self, width: int, blocks: int) -> None:
        super().__init__()
        self.time = _perceptron(_TIME_CHANNELS)
        self.embed = Linear(BANDS, width, bias=False)
        self.blocks = nn.ModuleList(Block(width, 7) for _ in range(blocks))
        self.head = zeroed(Linear(width, 2 * BANDS))

    def forward(self, residual: Tensor, time: Tensor, expected: Expectation) -> Tensor:
        """The velocity of `residual` (batch, frames, bands), at a `time` (batch or 1,) up to 1."""
        rates = 10 ** torch.linspace(0, 2.5, _TIME_CHANNELS // 2, device=time.device)
        angles = time[:, None] * rates.to(time.dtype)
        style = self.time(torch.cat([angles.sin(), angles.cos()], dim=-1)) + expected.style
        hidden = (self.embed(residual) + expected.conditioning).to(residual.dtype)
        for block in self.blocks:
            hidden = block(hidden, style)
        offset, gain = self.head(hidden).to(residual.dtype).chunk(2, dim=-1)
        return offset + gain * residual

    def sample(self, expected: Expectation, noise: Tensor, steps: int) -> Tensor:
        """The mel after so many of Euler's steps from unit `noise`. With none, the expected one."""
        if not steps:
            return expected.mel
        residual = (_START_NOISE * noise).expand_as(expected.mel)
        times = (_START_TIME + (1 - _START_TIME) * step / steps for step in range(steps + 1))
        for time, later in itertools.pairwise(times):
            residual = residual + (later - time) * self(
                residual, noise.new_full((1,), time), expected
            )
        return expected.mel + RESIDUAL_NEPERS * residual


class MelNetwork(nn.Module):
    """All mels are `normalized` and `in_pairs`. What Whisper `heard` is (batch, pairs, 512)."""

    def __init__(self, width: int, blocks: int) -> None:
        super().__init__()
        if width < 1 or width % HEADS or blocks < 1:
            raise ValueError(f"it needs a block, and a width that {HEADS} divides")
        self.bottleneck = Linear(whisper.WIDTH, CONTENT_CHANNELS)
        self.enrolment = Enrolment(width)
        self.embed = Linear(2 * _MELODY_CHANNELS + CONTENT_CHANNELS, width)
        self.blocks = nn.ModuleList(Block(width, 5) for _ in range(blocks))
        self.lookups = nn.ModuleList(Lookup(width) for _ in range(0, blocks, 2))
        self.split, self.harmonics = (
            Linear(width, 2 * width),
            Linear(BANDS + _MELODY_CHANNELS, width),
        )
        self.fine, self.head = Block(width, 7), zeroed(Linear(width, 2 * BANDS))
        self.condition = Linear(2 * BANDS + width, width)
        self.flow = Flow(width, blocks)

    def _content(self, heard: Tensor) -> Tensor:
        content = plain_norm(self.bottleneck(heard).to(heard.dtype))
        # Noise keeps what is left of the speaker from getting through.
        return content + _CONTENT_NOISE * torch.randn_like(content) if self.training else content

    def enrol(
        self,
        mel: Tensor,
        heard: Tensor,
        f0_hz: Tensor,
        is_given: Tensor | None = None,
        studio: Tensor | float = 1.0,
    ) -> Voice:
        """The voice of a recording, with an example for each pair of its frames."""
        is_given = torch.ones_like(heard[..., 0]) if is_given is None else is_given
        return self.enrolment(mel, self._content(heard), f0_hz, is_given, studio)

    def forward(self, heard: Tensor, f0_hz: Tensor, levels: Tensor, blend: Blend) -> Expectation:
        """What the voices would make of the content, at a pitch and `levels` (batch, frames)."""
        content, melody, comb = self._content(heard), _melody(f0_hz, levels), mels.comb(f0_hz)
        # A stored voice has a batch of one, and the source's own has a row for each take.
        style = functools.reduce(torch.add, (share * voice.style for share, voice in blend))
        colour = functools.reduce(torch.add, (share * voice.colour for share, voice in blend))
        hidden = self.embed(torch.cat([_paired(melody), content], dim=-1)).to(heard.dtype)
        for index, block in enumerate(self.blocks):
            hidden = block(hidden, style)
            if index % 2 == 0:
                hidden = self.lookups[index // 2](hidden, content, blend)
        hidden = self.split(plain_norm(hidden)).reshape(hidden.shape[0], -1, int(hidden.shape[2]))
        hidden = (hidden + self.harmonics(torch.cat([comb, melody], dim=-1))).to(heard.dtype)
        hidden = plain_norm(self.fine(hidden, style))
        shape, depth = self.head(hidden).to(heard.dtype).chunk(2, dim=-1)
        mel = colour[:, None] + 2 * shape + (0.5 + depth) * comb
        # In training, the flow's loss must not bend the expected mel.
        seen = ((mel.detach() if self.training else mel) - _MEL_CENTRE) / _MEL_SPREAD
        return Expectation(mel, self.condition(torch.cat([seen, comb, hidden], dim=-1)), style)
