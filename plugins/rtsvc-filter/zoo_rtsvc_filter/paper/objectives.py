"""Equation 8, less the adversarial term, which the training loop adds."""

from torch import Tensor

from zoo import Call
from zoo.training import Batch, Outcome
from zoo_diffworld.api import recorded_bands, spectrogram_loss, squared_mel_loss
from zoo_rtsvc_filter.paper import filtering
from zoo_rtsvc_filter.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.specs import TRAINED_RATE

# Of the loss that keeps a band which was never recorded as it is.
_UNRECORDED_WEIGHT = 0.02


def _converted(decoder: FilterDecoder, batch: Batch, call: Call) -> Tensor:
    """The mel (batch, frames, bands), without the gains that the config adds in use."""
    encoded = decoder.run_trunk(batch, call)
    return decoder.painter(encoded, batch["world_mel"], batch["target_f0"], batch["voice"], call)


def _mel_loss(made: Tensor, batch: Batch) -> Tensor:
    recorded = recorded_bands(made, batch["bandwidth_hz"])
    wanted = batch["target_mel"].where(recorded, batch["world_mel"])
    return squared_mel_loss(made, wanted, recorded, _UNRECORDED_WEIGHT)


def on_features(decoder: FilterDecoder, batch: Batch, call: Call) -> Outcome:
    """The squared error of the mel."""
    return Outcome({"mel": _mel_loss(_converted(decoder, batch, call), batch)})


def on_audio(decoder: FilterDecoder, batch: Batch, call: Call) -> Outcome:
    """That, and the spectrogram loss of the recordings, filtered by the decoder's error."""
    made, true, samples = _converted(decoder, batch, call), batch["target_mel"], batch["samples"]
    frames = filtering.frames_of(samples, made.shape[1], TRAINED_RATE)
    changes = filtering.timbre_filter(true, made, TRAINED_RATE), filtering.level_change(true, made)
    generated = filtering.SpectralFilter(TRAINED_RATE)(frames, frames, *changes, batch["f0"] > 0)
    target = samples[:, : generated.shape[1]]
    losses = {"mel": _mel_loss(made, batch), "spectrograms": spectrogram_loss(generated, target)}
    return Outcome(losses, generated, target)
