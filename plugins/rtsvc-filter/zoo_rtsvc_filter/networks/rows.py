"""A take as the converter sees it: a row of content, pitch, loudness and shape every 20 ms."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.authoring import uploaded
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.fast.constants import (
    DEEPEST_VALLEY,
    LEVEL_FORGETTING,
    LEVEL_PRIOR,
    QUIETEST,
    TYPICAL_LEVEL,
)
from zoo_rtsvc_filter.networks.content import CausalContent, step_frames
from zoo_rtsvc_filter.networks.memory import BLOCK_STEPS, Memory
from zoo_rtsvc_filter.specs import FILTER_BANDS


def step_inputs(features: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """What `rows_of_steps` reads, of features (batch, frames, ...). Every even frame is a step."""
    mel = features["world_mel"][:, ::2, :FILTER_BANDS]
    return *step_frames(features["mfcc"]), features["f0"][:, ::2], mel


def rows_of_steps(
    content: CausalContent, before: Tensor, mfcc: Tensor, f0_hz: Tensor, mel: Tensor, memory: Memory
) -> Tensor:
    """Rows (batch, steps, channels) with the columns of diffworld's `voice_frames`.

    The loudness is against that of the vowels so far.
    """
    pitch, level = pitch_inputs(f0_hz), timbre.level(mel)
    voiced, above = pitch[..., 1:], level - TYPICAL_LEVEL
    weights = voiced * 100 ** above.clamp(max=8)
    vowels = memory.running_mean("vowels", above, weights, LEVEL_FORGETTING * voiced, LEVEL_PRIOR)
    loudness = F.softplus((above - vowels).clamp(max=1) - QUIETEST, beta=4) + QUIETEST
    shape = F.softplus(mel - level - DEEPEST_VALLEY, beta=4) + DEEPEST_VALLEY
    return torch.cat([content(before, mfcc, f0_hz, memory), pitch, loudness, shape], dim=-1)


@torch.no_grad()
def rows_of_take(content: CausalContent, take: Mapping[str, Tensor]) -> Tensor:
    """The rows (steps, channels) of what `measure` found."""
    like, memory = content.project.weight, Memory()
    names = "f0", "mfcc", "world_mel"
    inputs = step_inputs({name: uploaded(take[name][None], like.device).to(like) for name in names})
    blocks = zip(*(values.split(BLOCK_STEPS, dim=1) for values in inputs), strict=True)
    return torch.cat([rows_of_steps(content, *block, memory)[0] for block in blocks])  # type: ignore[call-arg]
