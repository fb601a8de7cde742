"""The losses on a predicted envelope: equation 12 in absolute errors, and a discriminator."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

from zoo.training import Adversary, Batch, Outcome
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_frames import BANDS, LOUDNESS, OCTAVES, SHAPE, VOICED

_DB_PER_DECADE = 20
_WIDTH = 96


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
