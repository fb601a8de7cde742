"""What the shipped models' F0 net is trained to do."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo_mbexwn.networks.f0_net import CLASSES, decode_f0, to_class

_TARGET_SPREAD_CLASSES = 1.0
_UNVOICED_WEIGHT = 0.05
_NEAR_CLASSES = 4.0


def f0_losses(
    pitch_logits: Tensor, voicing_logits: Tensor, f0_hz: Tensor, voiced: Tensor
) -> dict[str, Tensor]:
    """The losses of `pitch_logits` (batch, subframes, classes) and of `voicing_logits`.

    The latter and the labels are (batch, subframes). Cross-entropy finds the right peak, and the
    distance in classes sharpens it.
    """
    wanted = to_class(f0_hz).clamp(0, CLASSES - 1)
    classes = torch.arange(CLASSES, device=wanted.device)
    distances = ((classes - wanted[..., None]) / _TARGET_SPREAD_CLASSES).clamp(-8, 8)
    targets = (-0.5 * distances.square()).softmax(dim=-1)
    cross_entropy = -(targets * pitch_logits.log_softmax(dim=-1)).sum(dim=-1)
    weights = voiced + _UNVOICED_WEIGHT * (1 - voiced)
    error = (to_class(decode_f0(pitch_logits)) - wanted).abs().clamp(max=_NEAR_CLASSES)
    return {
        "f0_class": (weights * cross_entropy).sum() / weights.sum(),
        "f0_distance": (voiced * error).sum() / voiced.sum().clamp(min=1),
        "voicing": F.binary_cross_entropy_with_logits(voicing_logits, voiced),
    }
