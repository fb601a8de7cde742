"""Equation 8, less the adversarial term, which the training loop adds."""

import torch
from torch import Tensor

from zoo import Call
from zoo.training import Batch, Outcome
from zoo_diffworld.api import spectrogram_loss, timbre
from zoo_rtsvc_filter.networks.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.specs import BANDS, MEL, TRAINED_RATE
from zoo_rtsvc_filter.synthesis.paper import filtering

_MSE_WEIGHT = 10.0
# Of the loss that keeps a band which was never recorded as it is.
_UNRECORDED_WEIGHT = 0.02


def _mel_loss(made: Tensor, batch: Batch) -> Tensor:
    """On (batch, voices, frames, bands), with less weight on pauses and on the deepest valleys."""
    hz = MEL.centres_hz[:BANDS].to(made)
    recorded = hz < 0.92 * batch["bandwidth_hz"][:, None, None, None]
    wanted = batch["target_mel"].where(recorded, batch["world_mel"][:, None])
    level = timbre.level(wanted)
    weights = (1 + 0.5 * (level - level.amax(dim=2, keepdim=True))).clamp(min=0.15)
    weights = weights * batch["has_target"][..., None, None]
    heights = (1.2 + 0.3 * (wanted - level)).clamp(min=0.2)
    weights = weights * heights.where(recorded, _UNRECORDED_WEIGHT)
    return _MSE_WEIGHT * (weights * (made - wanted).square()).sum() / weights.sum()


class Objectives:
    """The losses of section 2.4. A batch starts with `own` stretches of the model's voices."""

    def __init__(self, decoder: FilterDecoder, own: int) -> None:
        self.decoder, self.own = decoder, own

    def _converted(self, batch: Batch, call: Call) -> Tensor:
        encoded, mel = self.decoder.run_trunk(batch, call), batch["world_mel"]
        voices = torch.eye(self.decoder.config.voices).to(mel)[:, None]
        return self.decoder.painter(
            encoded[:, None], mel[:, None], batch["target_f0"], voices, call
        )

    def features(self, batch: Batch, call: Call) -> Outcome:
        """The squared error of the mel, for every voice that has a target."""
        return Outcome({"mel": _mel_loss(self._converted(batch, call), batch)})

    def audio(self, batch: Batch, call: Call) -> Outcome:
        """That, and the spectrogram loss of the own stretches, filtered by the decoder's error."""
        converted, is_own = self._converted(batch, call), batch["has_target"][: self.own]
        made, true, f0_hz = (
            values[: self.own][is_own]
            for values in (converted, batch["target_mel"], batch["target_f0"])
        )
        target = batch["samples"][: self.own]
        log_gains = filtering.timbre_filter(true, made, TRAINED_RATE)
        log_level = filtering.level_change(true, made)
        generated = filtering.apply_gains(
            target, target, log_gains, log_level, f0_hz > 0, TRAINED_RATE
        )
        target = target[:, : generated.shape[1]]
        losses = {
            "mel": _mel_loss(converted, batch),
            "spectrograms": spectrogram_loss(generated, target),
        }
        return Outcome(losses, generated, target)
