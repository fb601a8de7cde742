"""A take as the retrieval converter sees it: one row of content, pitch and envelope every 20 ms."""

from fractions import Fraction

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import FeatureSpec
from zoo.dsp import MIN_VOICED_HZ, sample_bins
from zoo.parts.layers import moving_mean, pitch_inputs
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.specs import FILTER_BANDS as BANDS

FRAME_RATE = 50
CONTENT_CHANNELS = 64
# The columns of a row.
CONTENT = slice(0, CONTENT_CHANNELS)
OCTAVES, VOICED, LOUDNESS = (slice(n, n + 1) for n in range(CONTENT_CHANNELS, CONTENT_CHANNELS + 3))
QUERY = slice(0, LOUDNESS.stop)
"""What is known of a frame before its envelope is: its content, pitch, voicing and loudness."""
SHAPE = slice(QUERY.stop, QUERY.stop + BANDS)
CHANNELS = SHAPE.stop
PREDICTIONS = (
    FeatureSpec("source_prediction", "log10 magnitude", Fraction(FRAME_RATE), BANDS),
    FeatureSpec("target_prediction", "log10 magnitude", Fraction(FRAME_RATE), BANDS),
    FeatureSpec("relative_loudness", "log10 magnitude", Fraction(FRAME_RATE)),
)

_PHRASE_FRAMES = 75
_DEEPEST_VALLEY, _QUIETEST = -4.0, -3.0


def warp_bands(mel: Tensor, ratios: Tensor | float) -> Tensor:
    """Move the formants of (batch, frames, BANDS) by `ratios`, which broadcast against it."""
    hz = TRAINED_MEL.centres_like(mel)[:BANDS]
    return sample_bins(mel, TRAINED_MEL.positions(hz / ratios, BANDS))


def _halved(values: Tensor) -> Tensor:
    """(batch, frames, channels) at 100 Hz to 50 Hz, by a triangular mean."""
    padded = torch.cat([values[:, :1], values, values[:, -1:]], dim=1)
    return (padded[:, :-2:2] + padded[:, 2::2]) / 4 + values[:, ::2] / 2


def _phrase_level(level: Tensor, voiced: Tensor) -> Tensor:
    """The level of the vowels around each frame, in log10 magnitude. All are (batch, frames, 1).

    In a pause it is that of the whole take, so that whatever lies there counts as quiet.
    """
    weights = (4.6 * level + (voiced + 1e-4).log()).softmax(dim=1)
    whole = (weights * level).sum(dim=1, keepdim=True)
    least = 1e-6 * weights.amax(dim=1, keepdim=True)
    values = (weights * level + least * whole) / (weights + least)
    return moving_mean(values, weights + least, _PHRASE_FRAMES)


def query_pitch(f0_hz: Tensor) -> Tensor:
    """`f0_hz` (batch, frames) at 100 Hz to the columns `OCTAVES` and `VOICED`."""
    return pitch_inputs(f0_hz[:, ::2])


def voice_frames(content: Tensor, f0_hz: Tensor, world_mel: Tensor) -> Tensor:
    """Rows (batch, frames, CHANNELS), of `content` at 50 Hz and the other two at 100 Hz."""
    mel = _halved(world_mel[..., :BANDS])
    level, voiced = timbre.level(mel), (f0_hz[:, ::2, None] > MIN_VOICED_HZ).to(mel)
    loudness = F.softplus(level - _phrase_level(level, voiced) - _QUIETEST, beta=4) + _QUIETEST
    shape = F.softplus(mel - level - _DEEPEST_VALLEY, beta=4) + _DEEPEST_VALLEY
    index = torch.arange(mel.shape[1], device=mel.device).clamp(max=content.shape[1] - 1)
    return torch.cat([content[:, index], query_pitch(f0_hz), loudness, shape], dim=-1)
