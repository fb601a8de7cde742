"""The conditioned WaveNet of section 3.3, teacher-forced."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo_unsup_wavenet_svc import mu_law
from zoo_unsup_wavenet_svc.wavenet.taps import ECHOES, RECENT, Guides, gather_taps

TILE = 32
"""The sampler works on this many channels at once."""
FREEDOM = 7.0
MIN_SPREAD = 0.04
TAP_GAIN = 0.25


class _Layer(nn.Module):
    def __init__(self, width: int, dilation: int, is_last: bool) -> None:
        super().__init__()
        self.dilation = dilation
        self.dilated = nn.Linear(2 * width, 2 * width, bias=False)
        self.residual = None if is_last else nn.Linear(width, width, bias=False)

    def forward(self, hidden: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
        earlier = F.pad(hidden, (0, 0, self.dilation, 0))[:, : hidden.shape[1]]
        mixed = self.dilated(torch.cat([earlier, hidden], dim=-1))
        mixed = (mixed.unflatten(1, (bias.shape[1], -1)) + bias[:, :, None]).flatten(1, 2)
        content, gate = mixed.chunk(2, dim=-1)
        gated = content.tanh() * gate.sigmoid()
        return hidden if self.residual is None else hidden + self.residual(gated), gated


class WaveNet(nn.Module):
    """The logits of each sample's mu-law code, given the samples before it.

    With `guide_channels` it also predicts the sample linearly from its taps, by weights of its own
    choosing, and adds a bump there to the logits. A small network would never learn so sharp a one.
    """

    levels: Tensor
    log_widths: Tensor

    def __init__(
        self,
        condition_channels: int,
        *,
        blocks: int,
        layers: int,
        width: int,
        skip_width: int,
        guide_channels: int = 0,
        full_scale: float = 1.0,
    ) -> None:
        super().__init__()
        if min(blocks, layers, width, skip_width) < 1 or width % TILE or skip_width % TILE:
            raise ValueError(f"a WaveNet needs a layer, and widths that are multiples of {TILE}")
        if layers > 16:
            raise ValueError("a block has at most 16 layers, as each doubles the dilation")
        self.width, self.skip_width, self.full_scale = width, skip_width, full_scale
        self.tap_count = RECENT + ECHOES + guide_channels if guide_channels else 0
        dilations = [2**layer for layer in range(layers)] * blocks
        self.embed = nn.Embedding(mu_law.CODES, width)
        self.trunk = nn.ModuleList(
            _Layer(width, dilation, index == len(dilations) - 1)
            for index, dilation in enumerate(dilations)
        )
        self.condition = nn.Linear(condition_channels, 2 * width * len(dilations) + skip_width)
        # Every layer's skip convolution and their sum, as one product.
        self.skip = nn.Linear(width * len(dilations), skip_width, bias=False)
        self.hidden = nn.Linear(skip_width, skip_width)
        self.output = nn.Linear(skip_width, mu_law.CODES)
        levels = mu_law.decode(torch.arange(mu_law.CODES))
        self.register_buffer("levels", full_scale * levels, persistent=False)
        self.register_buffer("log_widths", (1 + 255 * levels.abs()).log(), persistent=False)
        with torch.no_grad():
            # Neighbouring codes start alike.
            self.embed.weight.copy_(
                torch.linspace(-1, 1, mu_law.CODES)[:, None] * torch.randn(width)
            )
        if self.tap_count:
            self.embed_taps = nn.Linear(self.tap_count, width, bias=False)
            self.predict = nn.Linear(skip_width, self.tap_count + 1)
            with torch.no_grad():
                for weights in (*self.predict.parameters(), *self.output.parameters()):
                    weights.mul_(0.05)

    @property
    def layers(self) -> list[_Layer]:
        return [layer for layer in self.trunk if isinstance(layer, _Layer)]

    def encode(self, samples: Tensor) -> Tensor:
        return mu_law.encode(samples / self.full_scale)

    def taps(self, codes: Tensor, guides: Guides) -> Tensor:
        return gather_taps(self.levels[codes], guides)

    def forward(self, codes: Tensor, condition: Tensor, guides: Guides | None = None) -> Tensor:
        """(batch, time, 256) for `codes` (batch, time). A frame of `condition` spans a hop."""
        fed = F.pad(codes, (1, -1), value=mu_law.SILENT_CODE)
        taps = None if guides is None else self.taps(codes, guides)
        return self.logits(fed, taps, condition, Call())

    def logits(self, fed: Tensor, taps: Tensor | None, condition: Tensor, call: Call) -> Tensor:
        """From each sample's previous code and its taps, which may reach back before the frames."""
        with call.autocast(condition):
            *biases, last_bias = self.biases(condition)
            hidden = self.embed(fed).to(last_bias.dtype)
            if taps is not None:
                hidden = hidden + self.embed_taps(taps)
            skips = []
            for layer, bias in zip(self.trunk, biases, strict=True):
                hidden, gated = layer(hidden, bias)
                skips.append(gated)
            summed = self.skip(torch.cat(skips, dim=-1)).unflatten(1, (condition.shape[1], -1))
            hidden = F.relu(self.hidden(F.relu(summed + last_bias[:, :, None]))).flatten(1, 2)
            logits = self.output(hidden)
        if taps is None:
            return logits.to(condition.dtype)
        predicted = self.predict(hidden.to(taps.dtype))
        centre = TAP_GAIN * (predicted[..., :-1] * taps).sum(dim=-1, keepdim=True)
        sharpness = FREEDOM**-0.5 / (MIN_SPREAD + F.softplus(predicted[..., -1:]))
        # Student's density, whose tails keep a surprise from swamping the gradient.
        distance = torch.addcmul(-centre * sharpness, self.levels, sharpness)
        return torch.add(
            logits + self.log_widths, distance.square().log1p(), alpha=-(FREEDOM + 1) / 2
        )

    def biases(self, condition: Tensor) -> tuple[Tensor, ...]:
        """What each layer's 1x1 convolution, and then the head's, makes of the frames."""
        return self.condition(condition).split(
            [2 * self.width] * len(self.trunk) + [self.skip_width], -1
        )

    def with_gradient(
        self, codes: Tensor, condition: Tensor, guides: Guides | None = None
    ) -> Tensor:
        """The samples of `codes`, with the gradient of their teacher-forced expectation."""
        expected = self(codes, condition, guides).softmax(dim=-1) @ self.levels
        return self.levels[codes] + (expected - expected.detach())
