"""The losses: equations 1, 2 and 5, and a loss on the envelope beside them."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Audio, Call, Model, dsp
from zoo.parts.analyzers import register_hz
from zoo.training import Batch, Outcome
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc.networks.decoder import EnvelopeDecoder, levelled
from zoo_unsup_wavenet_svc.networks.encoder import MelEncoder
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.specs import MEL
from zoo_unsup_wavenet_svc.training.crops import noise_loss

_ENVELOPE_WEIGHT = 10.0
_COUNTED_HARMONICS = 12
# Keeps the confusion network from using up the bound on the gradient.
_CONFUSION_SCALE = 0.1


def envelope_loss(shape: Tensor, batch: Batch) -> Tensor:
    """Pauses and valleys count less. The first harmonics, which carry the power, count again."""
    wanted, f0_hz = timbre.shape(batch["world_mel"]), batch["f0"][..., None]
    level = batch["level"][..., None]
    weights = (1 + 0.5 * (level - level.amax(dim=1, keepdim=True))).clamp(min=0.15)
    weights = weights * (1.2 + 0.4 * wanted).clamp(min=0.2)
    errors = weights * F.smooth_l1_loss(shape, wanted, reduction="none", beta=0.2)
    harmonics_hz = f0_hz * torch.arange(1, _COUNTED_HARMONICS + 1, device=f0_hz.device)
    positions = MEL.positions(harmonics_hz)
    at_harmonics = dsp.sample_bins(errors, positions) * (f0_hz > dsp.MIN_VOICED_HZ)
    return _ENVELOPE_WEIGHT * (errors.mean() + 0.5 * at_harmonics.mean()) / weights.mean()


@dataclass(frozen=True)
class Objective:
    """The losses of a stage. `latent_noise` is the spread of the noise added to the latent."""

    model: Model
    confusion_weight: float
    latent_noise: float
    backtranslated: int = 0
    """How many of a batch's segments the encoder hears as converted to their mixup singers."""
    sampled: int = 0
    """How many of those are sampled and analyzed. The others stop at the envelope."""

    def excitation(self, batch: Batch, call: Call) -> Outcome:
        """The WaveNet alone, on true envelopes."""
        return Outcome({"waveform": noise_loss(self.model, batch, call)})

    @torch.no_grad()
    def _converted(self, batch: Batch, call: Call) -> tuple[Tensor, Tensor]:
        """Equation 4 for the first segments: the mel and the pitch that analysis finds in each."""
        own = {name: values[: self.backtranslated] for name, values in batch.items()}
        singer, target_hz = self.model.part(Singers).blend(own["mixup"])
        ratios = (target_hz / register_hz(own["f0"])).nan_to_num(1.0)
        f0_hz = own["f0"] * ratios[:, None].clamp(0.4, 2.5)
        latent = self.model.part(MelEncoder).encode(own["world_mel"], own["f0"], call)
        features = {
            "latent": latent,
            "singer": singer[:, None].expand(*latent.shape[:2], -1),
            "target_f0": f0_hz,
            "level": own["level"],
        }
        mel = levelled(self.model.part(EnvelopeDecoder).shape(features, call), f0_hz, own["level"])
        if count := self.sampled:
            features = {**own, **features, "converted_mel": mel}
            features = {name: values[:count] for name, values in features.items()}
            plain, parts = Call(call.options), self.model.components
            features |= parts["wavenet"](features, plain)
            audio = Audio(parts["filter"](features, plain), self.model.sample_rate)
            found = self.model.analyze(audio)
            mel[:count] = found["world_mel"][:, : mel.shape[1]]
            f0_hz[:count] = found["f0"][:, : mel.shape[1]]
        return mel, f0_hz

    def autoencoder(self, batch: Batch, call: Call) -> Outcome:
        """Reconstruction and confusion, with the WaveNet's loss if the batch has crops."""
        singers = self.model.part(Singers)
        singers.keep_in_unit_ball()
        mel = batch.get("perturbed_mel", batch["world_mel"])
        f0_hz = batch.get("perturbed_f0", batch["f0"])
        if count := self.backtranslated:
            new_mel, new_hz = self._converted(batch, call)
            mel, f0_hz = torch.cat([new_mel, mel[count:]]), torch.cat([new_hz, f0_hz[count:]])
        latent = self.model.part(MelEncoder).encode(mel, f0_hz, call)
        if self.model.training:
            latent = latent + self.latent_noise * torch.randn_like(latent)
        singer = singers.table[batch["singer"]][:, None]
        features = {**batch, "latent": latent, "singer": singer, "target_f0": batch["f0"]}
        shape = self.model.part(EnvelopeDecoder).shape(features, call)
        losses = {"envelope": envelope_loss(shape, batch)}
        # The confusion network never hears a conversion.
        weight = self.confusion_weight / _CONFUSION_SCALE
        confusion = singers.confusion.loss(latent[count:], batch["singer"][count:], weight)
        losses["confusion"] = _CONFUSION_SCALE * confusion
        if "noise_subbands" in batch:
            losses["waveform"] = noise_loss(self.model, batch, call)
        return Outcome(losses)
