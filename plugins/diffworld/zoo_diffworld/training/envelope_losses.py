"""The losses on a predicted envelope: equation 12, squared and absolute, and a discriminator."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

from zoo.training import Adversary, Batch, Outcome
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_frames import BANDS, LOUDNESS, OCTAVES, SHAPE, VOICED

_DB_PER_DECADE = 20
_SQUARED_WEIGHT = 10.0
_WIDTH = 96


def recorded_bands(mel: Tensor, bandwidth_hz: Tensor) -> Tensor:
    """Which bands (batch, 1, bands) of `mel` lie within each row's `bandwidth_hz` (batch,)."""
    return TRAINED_MEL.centres_like(mel)[: mel.shape[-1]] < 0.92 * bandwidth_hz[:, None, None]


def squared_mel_loss(
    made: Tensor, wanted: Tensor, recorded: Tensor, other_weight: float = 0
) -> Tensor:
    """Equation 12, with less weight on pauses and on the deepest valleys.

    Bands that were not `recorded` have `other_weight`.
    """
    level = timbre.level(wanted)
    weights = (1 + 0.5 * (level - level.amax(dim=1, keepdim=True))).clamp(min=0.15)
    weights = weights * (1.2 + 0.3 * (wanted - level)).clamp(min=0.2).where(recorded, other_weight)
    return _SQUARED_WEIGHT * (weights * (made - wanted).square()).sum() / weights.sum()


def envelope_outcome(mel: Tensor, batch: Batch) -> Outcome:
    """The error of `mel` (batch, frames, bands) in dB. Pauses and deep valleys count for less."""
    rows = batch["rows"]
    shape, wanted = timbre.shape(mel), rows[..., SHAPE]
    heard = (1 + 0.55 * rows[..., LOUDNESS]).clamp(0.08, 1)
    # By the mean of both, or the weights would pull the prediction upwards.
    weights = heard * (1 + 0.4 * (wanted + shape.detach()) / 2).clamp(min=0.2)
    level_error = (timbre.level(mel) - rows[..., LOUDNESS]).abs()
    losses = {
        "shape": _DB_PER_DECADE * (weights * (shape - wanted).abs()).sum() / weights.sum(),
        "level": 0.4 * _DB_PER_DECADE * (heard * level_error).sum() / heard.sum(),
    }
    known = torch.cat([rows[..., OCTAVES], rows[..., VOICED], rows[..., LOUDNESS]], dim=-1)
    generated, target = (
        torch.cat([heard * (values + 1.2), known], dim=-1) for values in (shape, wanted)
    )
    return Outcome(losses, generated, target)


class EnvelopeDiscriminator(nn.Module):
    """Tells real runs of envelopes from predicted ones, as equations 16 to 19 do for audio."""

    def __init__(self) -> None:
        super().__init__()
        inputs = (2 * BANDS + 2, _WIDTH, _WIDTH)
        self.hidden = nn.ModuleList(
            weight_norm(nn.Conv1d(size, _WIDTH, 3, padding=2**n, dilation=2**n))
            for n, size in enumerate(inputs)
        )
        self.score = weight_norm(nn.Conv1d(_WIDTH, 1, 1))

    def forward(self, frames: Tensor) -> list[list[Tensor]]:
        """(batch, frames, bands + 3) to each layer's activations, with the scores last."""
        signal, activations = torch.cat([frames, 4 * frames[..., :BANDS].diff()], dim=-1).mT, []
        for layer in self.hidden:
            signal = F.leaky_relu(layer(signal), 0.2)
            activations.append(signal)
        return [[*activations, self.score(signal)]]


def envelope_adversary() -> Adversary:
    """A new discriminator, with its optimizer and the weights of its losses."""
    judge = EnvelopeDiscriminator()
    optimizer = torch.optim.Adam(judge.parameters(), 5e-4, (0.5, 0.9))
    return Adversary(judge, optimizer, adversarial_weight=0.3, feature_matching_weight=2.0)
