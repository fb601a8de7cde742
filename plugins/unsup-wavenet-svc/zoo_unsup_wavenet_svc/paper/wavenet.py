"""The conditioned WaveNet of section 3.3, on mu-law codes."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, dsp
from zoo_unsup_wavenet_svc.networks.gated_stack import CachedStack, GatedStack, float_array
from zoo_unsup_wavenet_svc.paper import mu_law

# Rarer codes are never drawn: together, they would click every few seconds.
_MIN_LOG_ODDS = -10


class WaveNet(GatedStack):
    """The logits of each sample's mu-law code, given the samples before it."""

    levels: Tensor
    """The sample that each code stands for."""

    def __init__(
        self, condition_channels: int, *, blocks: int, layers: int, width: int, skip_width: int
    ) -> None:
        super().__init__(blocks, layers, width, skip_width)
        self.embed = nn.Embedding(mu_law.CODES, width)
        self.build(condition_channels)
        self.output = nn.Linear(skip_width, mu_law.CODES)
        self.register_buffer("levels", mu_law.decode(torch.arange(mu_law.CODES)), persistent=False)
        with torch.no_grad():
            # Neighbouring codes start alike.
            ramp = torch.linspace(-1, 1, mu_law.CODES)[:, None]
            self.embed.weight.copy_(ramp * torch.randn(width))

    def forward(self, codes: Tensor, condition: Tensor, call: Call) -> Tensor:
        """The logits (batch, time, 256) of `codes` (batch, time), teacher-forced.

        `condition` is (batch, frames, channels), and each of its frames spans as many samples.
        """
        fed = F.pad(codes, (1, -1), value=mu_law.SILENT_CODE)
        with call.autocast(condition):
            return self.output(self.activations(self.embed(fed), condition)).to(condition.dtype)

    @torch.no_grad()
    def draw(self, condition: Tensor, hop: int, temperature: float, seed: int) -> Tensor:
        """Sample the codes (frames * hop,) of one signal, for `condition` (frames, channels)."""
        stack, embeddings = CachedStack(self, self.output), float_array(self.embed.weight)
        biases, codes = float_array(self.condition(condition)), [mu_law.SILENT_CODE]
        log_widths = float_array((255 * self.levels.abs()).log1p())
        uniforms = torch.special.ndtr(dsp.white_noise(0, len(biases) * hop, seed))
        for time, uniform in enumerate(uniforms.numpy()):
            logits = stack.step(embeddings[codes[-1]], biases[time // hop])
            # The density is tempered, and not the codes' widths.
            log_odds = (logits - log_widths) / temperature + log_widths
            log_odds -= log_odds.max()
            totals = (np.exp(log_odds) * (log_odds > _MIN_LOG_ODDS)).cumsum()
            codes.append(int(totals.searchsorted(uniform * totals[-1])))
        return torch.tensor(codes[1:], device=condition.device)
