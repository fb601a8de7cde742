"""A WaveNet that draws a sample of every subband at each step, from a mixture of Gaussians."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo.authoring import constant
from zoo.kernels.float_matmul import pack
from zoo_unsup_wavenet_svc.fast.sampling import draw_subbands
from zoo_unsup_wavenet_svc.networks.gated_stack import CachedStack, GatedStack, float_array
from zoo_unsup_wavenet_svc.specs import BANDS

MIXTURE_WEIGHTS = (0.15, 0.25, 0.25, 0.2, 0.12, 0.03)
"""They are fixed, so the noise alone picks a component, and a draw is smooth in its condition."""
_MAX_LOG_SPREAD = 5.0
_POWER_FLOOR = 0.05
_START_LOG_SPREADS = (-0.2, -0.1, 0.0, 0.05, 0.15, 0.3)


class SubbandWaveNet(GatedStack):
    """Each component has a spread for every band, so a click or a puff of breath spans them all.

    All have a mean of zero: a predicted mean rings, and the envelope's filter gives the colour.
    With its output at zero, it draws white noise of unit power.
    """

    def __init__(
        self,
        condition_channels: int,
        step_channels: int,
        *,
        blocks: int,
        layers: int,
        width: int,
        skip_width: int,
    ) -> None:
        super().__init__(blocks, layers, width, skip_width)
        self.embed = nn.Linear(BANDS, width, bias=False)
        self.embed_step = nn.Linear(step_channels, width, bias=False)
        self.build(condition_channels)
        self.output = nn.Linear(skip_width, len(MIXTURE_WEIGHTS) * BANDS)
        with torch.no_grad():
            self.output.weight.mul_(0.05)
            self.output.bias.copy_(torch.tensor(_START_LOG_SPREADS).repeat_interleave(BANDS))

    def forward(self, subbands: Tensor, steps: Tensor, condition: Tensor, call: Call) -> Tensor:
        """The log spreads (batch, time, components, BANDS) of `subbands`, teacher-forced.

        `steps` (batch, time, channels) and `condition` (batch, frames, channels) are known ahead.
        """
        fed = (F.pad(subbands, (0, 0, 1, -1)).square() + _POWER_FLOOR).log() / 2
        with call.autocast(condition):
            hidden = self.activations(self.embed(fed) + self.embed_step(steps), condition)
        outputs = self.output(hidden.to(subbands.dtype)).unflatten(-1, (-1, BANDS))
        return _MAX_LOG_SPREAD * (outputs / _MAX_LOG_SPREAD).tanh()


def surprise(subbands: Tensor, log_spreads: Tensor) -> Tensor:
    """The negative log likelihood (batch, time) under such a mixture, in nats for each sample."""
    distances = subbands[..., None, :] * (-log_spreads).exp()
    log_densities = -(distances.square() / 2 + log_spreads).sum(dim=-1)
    weights = constant(torch.tensor, MIXTURE_WEIGHTS, like=subbands)
    total = (log_densities + weights.log()).logsumexp(dim=-1)
    return math.log(2 * math.pi) / 2 - total / BANDS


def drawn(log_spreads: Tensor, components: Tensor, normals: Tensor) -> Tensor:
    """The samples (batch, time, BANDS) that `components` (batch, time) and `normals` make."""
    index = components[..., None, None].expand(-1, -1, 1, BANDS)
    return log_spreads.gather(-2, index)[..., 0, :].exp() * normals


class SubbandSampler:
    """Draws one signal from its start, block after block."""

    def __init__(self, network: SubbandWaveNet) -> None:
        self._network, self._stack = network, CachedStack(network, network.output)
        embed = float_array(pack(network.embed.weight))
        self._feedback = (embed, np.float32(_POWER_FLOOR), np.float32(_MAX_LOG_SPREAD))
        self._past = np.zeros(BANDS, np.float32)

    @torch.no_grad()
    def draw(self, steps: Tensor, condition: Tensor, components: Tensor, normals: Tensor) -> Tensor:
        """The next subbands (1, time, BANDS), for the inputs of the network and of `drawn`."""
        biases, embedded = self._network.condition(condition[0]), self._network.embed_step(steps[0])
        chosen, stack = components[0].cpu().numpy(), self._stack
        inputs = (float_array(biases), float_array(embedded), chosen, float_array(normals[0]))
        made = np.empty_like(inputs[-1])
        draw_subbands(stack.arrays, self._feedback, stack.time, inputs, self._past, made)
        stack.time += len(chosen)
        return torch.from_numpy(made)[None].to(normals)
